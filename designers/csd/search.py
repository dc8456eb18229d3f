"""Choose the integers whose response strays least, which are seldom the nearest ones.

Effort is counted in steps, not seconds, so a slower machine finds the same answer.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...common.errors import TapmillError
from ..filters import Array
from .digits import nearest, neighbour

MOST_COEFFICIENTS = 1024
_MOST_EXACT_COEFFICIENTS, _MOST_BRANCHES = 12, 600
# Times the square root of the count of coefficients, as each step costs more with more of them.
_STEPS = 12_000
_PEAKS_WATCHED = 96
# Keeps the gain outside the band near the ideal one while errors inside it are made up for.
_RIDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise the largest |basis @ c - target| over integers c of at most `largest` in size."""

    basis: Array
    target: Array
    #: The answer if any real number were allowed.
    ideal: Array
    largest: int
    digits: int | None

    def error(self, integers: Array) -> float:
        return float(np.abs(self.basis @ integers - self.target).max())

    def allowed(self, values: Array | float) -> Array:
        """The nearest values that are allowed."""
        edge = self.largest
        if nearest(edge, self.digits) != edge:
            edge = neighbour(edge, -1, self.digits)
        return nearest(np.clip(values, -edge, edge), self.digits)


def grid(low: float, high: float, count: int) -> Array:
    """Angular frequencies across a band, enough to catch every ripple of `count` coefficients."""
    if count > MOST_COEFFICIENTS:
        raise TapmillError(
            f"the search takes up to {MOST_COEFFICIENTS} distinct coefficients, not {count}"
        )
    return 2 * np.pi * np.linspace(low, high, max(250, 12 * count))


def improve(problem: Problem) -> Array:
    """A heuristic that is never worse than rounding, and is usually a few dB better."""
    starts = problem.allowed(problem.ideal), _round_in_turn(problem)
    return _tabu_search(problem, min(starts, key=problem.error))


def solve(problem: Problem, start: Array, outside: Array, ceiling: float) -> tuple[Array, bool]:
    """Branch and bound from a good `start`; also says whether the result is proved the best.

    Only answers that keep |outside @ c| below `ceiling` count.
    """
    from scipy.optimize import linprog

    best, count, branches = start, len(start), 0
    if count > _MOST_EXACT_COEFFICIENTS:
        return best, False
    rows = np.vstack([problem.basis, outside])

    def extreme(chosen: list[int], direction: int) -> float | None:
        """How far the next coefficient can go while the rest may still beat the best."""
        error = problem.error(best) * (1 - 1e-6)
        room = np.r_[np.full(len(problem.target), error), np.full(len(outside), ceiling)]
        centre = np.r_[problem.target, np.zeros(len(outside))] - rows[:, : len(chosen)] @ chosen
        free = rows[:, len(chosen) :]
        result = linprog(
            -direction * np.eye(free.shape[1])[0],
            np.vstack([free, -free]),
            np.r_[room + centre, room - centre],
            bounds=(-problem.largest, problem.largest),
            options={"presolve": False},
        )
        return result.x[0] + direction * 1e-5 if result.success else None

    def descend(chosen: list[int]) -> bool:
        nonlocal best, branches
        if len(chosen) == count:
            best = min(best, np.array(chosen), key=problem.error)
            return True
        branches += 1
        if branches > _MOST_BRANCHES:
            return False
        if (low := extreme(chosen, -1)) is None or (high := extreme(chosen, 1)) is None:
            return True
        middle = (low + high) / 2
        below = neighbour(math.floor(middle) + 1, -1, problem.digits)
        ahead = {-1: below, 1: neighbour(below, 1, problem.digits)}
        while True:
            side = min(ahead, key=lambda side: abs(ahead[side] - middle))
            if not low <= ahead[side] <= high:
                return True
            if not descend([*chosen, ahead[side]]):
                return False
            ahead[side] = neighbour(ahead[side], side, problem.digits)

    is_proved = descend([])
    return best, is_proved


def _round_in_turn(problem: Problem) -> Array:
    """Round the largest first, and let those that remain make up for it (Babai's method)."""
    order = np.argsort(np.abs(problem.ideal), kind="stable")
    gram = (problem.basis.T @ problem.basis)[np.ix_(order, order)]
    triangle = np.linalg.cholesky(gram + _RIDGE * np.diag(gram.diagonal() + 1)).T
    ideal, moved = problem.ideal[order], np.zeros(len(order))
    integers = np.zeros(len(order), np.int64)
    for index in reversed(range(len(order))):
        wanted = ideal[index] - triangle[index] @ moved / triangle[index, index]
        integers[order[index]] = value = problem.allowed(wanted)
        moved[index] = value - ideal[index]
    return integers


def _tabu_search(problem: Problem, start: Array) -> Array:
    """Move one coefficient at a time, uphill if need be, but never straight back."""
    chance, count = np.random.default_rng(0), len(start)
    columns = np.ascontiguousarray(problem.basis.T)

    def steps_from(value: int) -> list[int]:
        return [neighbour(value, direction, problem.digits) - value for direction in (-1, 1)]

    current, best, least = start.copy(), start, problem.error(start)
    errors = problem.basis @ current - problem.target
    steps = np.array([steps_from(value) for value in current.tolist()]).T
    free_at = np.zeros(count)
    for turn in range(round(_STEPS / math.sqrt(count + 64)) if least else 0):
        sizes = np.pad(np.abs(errors), 1)
        peaks = np.flatnonzero((sizes[1:-1] >= sizes[:-2]) & (sizes[1:-1] >= sizes[2:]))
        peaks = peaks[np.argsort(-sizes[peaks + 1], kind="stable")[:_PEAKS_WATCHED]]
        after = (errors[peaks, None] + steps[:, None] * problem.basis[peaks]) / least
        # The eighth power also rewards a move that lowers peaks other than the highest.
        costs = np.square(np.square(np.square(after))).sum(axis=1)
        costs[(np.abs(current + steps) > problem.largest) | (free_at > turn)] = np.inf
        side, index = divmod(int(costs.argmin()), count)
        if np.isinf(costs[side, index]):
            continue
        errors += steps[side, index] * columns[index]
        current[index] += steps[side, index]
        steps[:, index] = steps_from(int(current[index]))
        free_at[index] = turn + 2 + chance.integers(1 + min(count // 3, 12))
        if 0 < (error := np.abs(errors).max()) < least * (1 - 1e-9):
            best, least = current.copy(), error
    return best
