"""Filters from which to start: the spare freedom spent on zeros across the stopband."""

from collections.abc import Iterator

import numpy as np

from ..filters import Array
from .problem import Problem


def starts(problem: Problem) -> Iterator[tuple[str, Array]]:
    """Each start with its name, the paper's own first."""
    spare = problem.spare
    # A stopband between two passbands takes zeros in pairs, so an odd one goes to the origin.
    is_inner = problem.stopbands[0][0] > 0 and problem.stopbands[0][1] < np.pi
    at_origin = np.eye(int(is_inner and spare % 2), problem.conditions.shape[1], problem.num_order)
    for counts in _shares(problem, spare - len(at_origin)):
        for name, spacing in (("uniform", _uniform), ("Chebyshev", _chebyshev)):
            angles = np.concatenate(
                [
                    spacing(*band, count)
                    for band, count in zip(problem.stopbands, counts, strict=True)
                ]
            )
            start = problem.solve_with(np.vstack([problem.zero_rows(list(angles)), at_origin]))
            if start is not None:
                yield name, start


def _shares(problem: Problem, zeros: int) -> list[tuple[int, ...]]:
    """Ways to share the zeros among the stopbands, the nearest to their widths first."""
    if len(problem.stopbands) == 1:
        return [(zeros,)]
    lower, upper = (high - low for low, high in problem.stopbands)
    counts = [count for count in range(zeros + 1) if zeros % 2 or count % 2 == 0]
    counts.sort(key=lambda count: abs(count - zeros * lower / (lower + upper)))
    return [(count, zeros - count) for count in counts[:4]]


def _uniform(low: float, high: float, count: int) -> Array:
    return _spread(low, high, count, (2 * np.arange((count + 1) // 2) + 1) / max(count, 1))


def _chebyshev(low: float, high: float, count: int) -> Array:
    """Crowded towards the band edges, as the zeros of an equiripple filter are."""
    phases = np.pi * (2 * np.arange((count + 1) // 2) + 1) / max(count, 1)
    first, last = np.cos(low), np.cos(high)
    if low == 0:
        first, last = last, first
    angles = np.arccos((first + last) / 2 + (first - last) / 2 * np.cos(phases))
    return _spread(low, high, count, np.abs(angles - np.arccos(first)) / (high - low))


def _spread(low: float, high: float, count: int, fractions: Array) -> Array:
    """Angles at fractions of a band, from its edge. An odd zero goes exactly to 0 or pi."""
    edge, end = (high, low) if low == 0 else (low, high)
    angles = edge + (end - edge) * fractions
    if count % 2:
        angles[-1] = end
    return angles
