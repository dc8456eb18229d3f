"""Taps for a delay that lies between the middle two of them."""

import math

import numpy as np

from ...common.errors import TapmillError
from ..filters import Array
from .model import Model
from .problem import Problem

# Combinations of taps that the model excites less than this, relatively, are left as Lagrange's.
_FAINTEST = 1e-9


def lagrange(taps: int, delays: Array) -> Array:
    """Polynomial interpolation. Like the other solvers of many delays, it gives a row for each."""
    positions = np.arange(taps)
    columns = []
    for tap in positions:
        others = np.delete(positions, tap)
        columns.append(np.prod((delays[:, np.newaxis] - others) / (tap - others), axis=1))
    return np.stack(columns, axis=1)


def closed_form(corner_radians: float, fraction: float) -> tuple[float, float, float]:
    """The optimum for a first-order model with unit gain: its two taps, and its norm.

    These are the paper's ratios of sinh, arranged so that they neither overflow nor cancel.
    """
    before, after, whole = (
        -math.expm1(-2 * corner_radians * span) for span in (fraction, 1 - fraction, 1)
    )
    return (
        math.exp(-corner_radians * fraction) * after / whole,
        math.exp(-corner_radians * (1 - fraction)) * before / whole,
        math.sqrt(corner_radians / 2 * before * after / whole),
    )


def least_squares(model: Model, taps: int, delays: Array) -> Array:
    """The least mean squared error. For a first-order model that is the closed form."""
    if len(model.poles) == 1:
        rows = np.zeros((len(delays), taps + 1))
        for row, delay in zip(rows, delays, strict=True):
            whole = int(delay)
            row[whole : whole + 2] = closed_form(abs(model.poles[0]), delay - whole)[:2]
        return rows[:, :taps]
    problem, starts = Problem(model, taps), lagrange(taps, delays)
    shortfalls = np.stack([problem.shortfall(*pair) for pair in zip(starts, delays, strict=True)])
    root_weights = np.sqrt(problem.weights)
    effects = (root_weights * np.sqrt(problem.power))[:, np.newaxis] * problem.basis
    wanted = (root_weights * shortfalls).T
    corrections = np.linalg.lstsq(_real_rows(effects), _real_rows(wanted), rcond=_FAINTEST)[0]
    # A whole delay is exact already, and rounding should not blur it.
    return starts + corrections.T * (delays[:, np.newaxis] % 1 != 0)


def minimax(model: Model, taps: int, delay: float) -> Array:
    """The least norm, as a second-order cone program for a correction to least squares."""
    import clarabel
    from scipy import sparse

    problem = Problem(model, taps, density=4)
    (start,) = least_squares(model, taps, np.array([delay]))
    scale, floor = problem.norm(start, delay), problem.floor(delay)
    if len(model.poles) == 1 or delay % 1 == 0 or scale <= floor.max() * (1 + 1e-7):
        return start
    # The unknowns are steps along orthonormal directions, which keeps the program well scaled.
    effects = np.sqrt(problem.power)[:, np.newaxis] * problem.basis
    _, strengths, directions = np.linalg.svd(_real_rows(effects), full_matrices=False)
    felt = strengths > _FAINTEST * strengths[0]
    steps = directions[felt].T / strengths[felt]
    effects, shortfall = effects @ steps, problem.shortfall(start, delay) / scale

    # Each frequency is a cone: the norm, which is the last unknown, bounds the other three rows.
    matrix = np.zeros((len(floor), 4, steps.shape[1] + 1))
    matrix[:, 0, -1], matrix[:, 1, :-1], matrix[:, 2, :-1] = -1, effects.real, effects.imag
    offsets = np.stack([0 * floor, shortfall.real, shortfall.imag, floor / scale], axis=1)
    unknowns = matrix.shape[-1]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((unknowns, unknowns)),
        np.eye(unknowns)[-1],
        sparse.csc_matrix(matrix.reshape(-1, unknowns)),
        offsets.ravel(),
        [clarabel.SecondOrderConeT(4)] * len(floor),
        settings,
    ).solve()
    if solution.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        raise TapmillError("the minimax design did not converge; use least squares, or fewer taps")
    return start + scale * steps @ solution.x[:-1]


def _real_rows(matrix: Array) -> Array:
    return np.concatenate([matrix.real, matrix.imag])
