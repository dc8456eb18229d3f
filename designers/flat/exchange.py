"""The paper's Remez exchange, each step of which is an eigenvalue problem."""

import numpy as np

from ..filters import Array
from .problem import Problem, Solution, is_real, real_rows

_MOST_ITERATIONS = 30
_ANGLE_TOLERANCE = 1e-8


def exchange(problem: Problem, start: Array, name: str) -> Solution | None:
    """Level the stopband's peaks. Gives nothing if it finds too few of them or does not settle."""
    coefficients, previous, level = start, np.zeros(0), 0.0
    for iteration in range(_MOST_ITERATIONS + 1):
        angles, response = problem.maxima(coefficients)
        chosen = _reference(angles, np.abs(response), problem.spare + 1)
        if chosen is None:
            return None
        excess = np.abs(response).max() - level - problem.rounding_noise(coefficients, angles)
        angles, response = angles[chosen], response[chosen]
        if len(angles) == len(previous):
            has_settled = np.abs(angles - previous).max() < _ANGLE_TOLERANCE
            # Deep stopbands never settle that finely, as rounding moves their peaks.
            if has_settled or excess <= 0:
                is_level = excess <= 1e-6 * level
                return (
                    Solution(coefficients, f"exchange from the {name} start", iteration)
                    if is_level
                    else None
                )
        levelled = _levelled(problem, angles, response)
        if levelled is None:
            return None
        (coefficients, level), previous = levelled, angles
    return None


def _reference(angles: Array, gains: Array, rows: int) -> Array | None:
    """The highest maxima that make up `rows` real equations: one at 0 or pi, two elsewhere."""
    ranked = np.argsort(-gains)
    ends, inner = ranked[is_real(angles[ranked])], ranked[~is_real(angles[ranked])]
    end_count = max(rows % 2, rows - 2 * len(inner))
    if end_count > len(ends):
        return None
    return np.sort(np.append(ends[:end_count], inner[: (rows - end_count) // 2]))


def _levelled(problem: Problem, angles: Array, response: Array) -> tuple[Array, float] | None:
    """The filter whose gain is least and equal at `angles`, with the phases that `response` has.

    The paper solves P x = delta Q x. As Q touches only the denominator, the eigenvalues 1 / delta
    are those of a block of P^-1 Q that is no larger than the denominator.
    """
    numerator, denominator = problem.powers(angles)
    left = real_rows(np.hstack([numerator, np.zeros_like(denominator)]), angles)
    right = real_rows(denominator * np.exp(1j * np.angle(response))[:, None], angles)
    try:
        columns = np.linalg.solve(
            np.vstack([problem.conditions, left]),
            np.pad(right, ((len(problem.conditions), 0), (0, 0))),
        )
        values, vectors = np.linalg.eig(columns[problem.num_order + 1 :])
    except np.linalg.LinAlgError:
        return None
    sizes = np.where(values.imag == 0, np.abs(values), 0)
    coefficients = columns @ vectors[:, sizes.argmax()].real
    if not sizes.any() or not coefficients[problem.num_order + 1]:
        return None
    return coefficients / coefficients[problem.num_order + 1], 1 / sizes.max()
