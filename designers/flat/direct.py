"""Minimise the stopband's peak directly, among the filters that meet the linear conditions.

Each step solves a cone program for the response linearised in the denominator, within a trust
region. With no denominator the problem is convex, and the steps only refine the grid.
"""

import numpy as np

from ..filters import Array
from .problem import Problem, Solution

_GRID_POINTS_PER_ORDER = 2
_TOLERANCE = 1e-4  # Of the peak: a step that promises under 0.001 dB ends the search.


def minimise_peak(problem: Problem, most_iterations: int) -> Solution | None:
    """A local minimum of the peak, or nothing if the search does not reach one."""
    coefficients, directions = _feasible_set(problem)
    grid = np.concatenate(problem.grids(_GRID_POINTS_PER_ORDER))
    coefficients = _least_squares(problem, coefficients, directions, grid)
    tried = np.zeros(0)
    radius = 0.5
    for iteration in range(1, most_iterations + 1):
        angles, response = problem.maxima(coefficients)
        peak = np.abs(response).max(initial=0)
        if not 0 < peak < np.inf:
            return None
        points = np.concatenate([grid, angles, tried])
        step, promised = _best_step(problem, coefficients, directions, points, radius)
        if peak - promised <= _TOLERANCE * peak + problem.rounding_noise(coefficients, angles):
            return Solution(coefficients, "direct optimisation", iteration)
        new_angles, new_response = problem.maxima(coefficients + step)
        delivered = (peak - np.abs(new_response).max(initial=0)) / (peak - promised)
        # The peaks move with each step, so the next one must also hold where they have been.
        tried = np.concatenate([new_angles, angles, tried])[: 6 * len(angles)]
        if delivered > 0:
            coefficients = coefficients + step
        radius = min(2 * radius, 0.8) if delivered > 0.6 else radius / (1 if delivered > 0.2 else 3)
    return None


def _feasible_set(problem: Problem) -> tuple[Array, Array]:
    """One filter that meets the conditions, and the directions in which it goes on doing so."""
    leading = np.eye(1, problem.conditions.shape[1], problem.num_order + 1)
    system = np.vstack([leading, problem.conditions])
    left, sizes, right = np.linalg.svd(system)
    return right[: len(sizes)].T @ (left[0] / sizes), right[len(sizes) :].T


def _least_squares(problem: Problem, coefficients: Array, directions: Array, grid: Array) -> Array:
    """The least stopband energy, by Sanathanan and Koerner's reweighting."""
    numerator, denominator = problem.powers(grid)
    weights = np.ones(len(grid))
    for _ in range(4):
        rows = numerator * weights[:, None]
        rows = np.vstack([rows.real, rows.imag])
        shift = np.linalg.lstsq(
            rows @ problem.split(directions)[0], -rows @ problem.split(coefficients)[0]
        )[0]
        coefficients = coefficients + directions @ shift
        weights = 1 / np.maximum(np.abs(denominator @ problem.split(coefficients)[1]), 1e-9)
    return coefficients


def _best_step(
    problem: Problem, coefficients: Array, directions: Array, points: Array, radius: float
) -> tuple[Array, float]:
    """The step with the least linearised peak, and that peak.

    `radius` bounds the root-mean-square relative change of the denominator.
    """
    import clarabel
    from scipy import sparse

    numerator, denominator = problem.powers(points)
    upper, lower = problem.split(directions)
    divisor = (denominator @ problem.split(coefficients)[1])[:, None]
    response = problem.response(coefficients, points)
    peak = np.abs(response).max()
    change = denominator @ lower / divisor
    slopes = (numerator @ upper / divisor - change * response[:, None]) / peak
    reach = np.linalg.qr(np.vstack([change.real, change.imag]), "r") / np.sqrt(len(points))
    # In orthonormal coordinates the solver copes with stopbands of any depth.
    basis, triangle = np.linalg.qr(np.vstack([slopes.real, slopes.imag, reach]))
    count, unknowns = slopes.shape
    cones = np.zeros((count, 3, unknowns + 1))
    cones[:, 0, -1] = 1
    cones[:, 1, :-1], cones[:, 2, :-1] = basis[:count], basis[count : 2 * count]
    rows = np.vstack([cones.reshape(3 * count, -1), np.pad(basis[2 * count :], ((1, 0), (0, 1)))])
    offsets = np.column_stack([np.zeros(count), response.real, response.imag]).ravel() / peak
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-6
    solved = clarabel.DefaultSolver(
        sparse.csc_matrix((unknowns + 1, unknowns + 1)),
        np.eye(unknowns + 1)[-1],
        sparse.csc_matrix(-rows),
        np.concatenate([offsets, [radius], np.zeros(len(reach))]),
        [clarabel.SecondOrderConeT(3)] * count + [clarabel.SecondOrderConeT(len(reach) + 1)],
        settings,
    ).solve()
    return directions @ np.linalg.solve(triangle, solved.x[:-1]), solved.x[-1] * peak
