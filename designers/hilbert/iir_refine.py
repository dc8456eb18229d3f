"""Minimise a weighted sum of magnitude and phase errors, by Levenberg and Marquardt's method."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..filters import Array

_MOST_ITERATIONS = 200
# Iterations times the square of the coefficient count, which keeps the largest designs to seconds.
_MOST_EFFORT = 20_000_000
_LEAST_DAMPING = 1e-14  # Any less is lost to rounding, and the equations can turn singular.
_TOLERANCE = 1e-7  # The fall in cost, as a fraction of it, at which to stop.


@dataclass(frozen=True)
class Term:
    """One of the cost's sums: weight times |`scale` times error| to the power of `exponent`."""

    weights: Array
    exponent: int = 2
    scale: float = 1.0

    def cost(self, errors: Array) -> float:
        return float(self.weights @ np.abs(self.scale * errors) ** self.exponent)

    def linearised(self, errors: Array, slopes: Array) -> tuple[Array, Array]:
        """Residuals and rows whose least squares are a Newton step on this sum."""
        power = self.exponent
        curvature = self.weights * self.scale**power * power * (power - 1) * errors ** (power - 2)
        # The residual keeps its sign, which the paper's eq. 21 loses.
        return np.sqrt(curvature) * errors / (power - 1), np.sqrt(curvature)[:, None] * slopes


@dataclass(frozen=True)
class Objective:
    """The paper's eq. 13 for B/A, with the delay that it leaves out, and a guard on the gain."""

    #: In the band, in radians per sample.
    angles: Array
    delay: int
    magnitude: Term
    phase: Term
    #: Outside the band, where gain above 1 is penalised.
    guard_angles: Array
    guard: Term
    #: The power of 1/z that each coefficient goes with.
    lags: Array
    #: How many points of the band each angle stands for.
    counts: Array

    def halved(self) -> Self:
        """The same, at an eighth of the work, if it is symmetric about a quarter of the rate.

        Then its optimum has only even powers of z, and half of the band tells all.
        """
        inside, outside = slice(len(self.angles) // 2 + 1), slice(len(self.guard_angles) // 2)
        counts = np.append(np.full(len(self.angles) // 2, 2), 1)
        return replace(
            self,
            angles=self.angles[inside],
            magnitude=replace(self.magnitude, weights=counts * self.magnitude.weights[inside]),
            phase=replace(self.phase, weights=counts * self.phase.weights[inside]),
            guard_angles=self.guard_angles[outside],
            guard=replace(self.guard, weights=2 * self.guard.weights[outside]),
            lags=self.lags[::2],
            counts=counts,
        )

    def with_exponents(self, magnitude: int, phase: int) -> Self:
        return replace(
            self,
            magnitude=replace(self.magnitude, exponent=magnitude),
            phase=replace(self.phase, exponent=phase),
            guard=replace(self.guard, exponent=min(magnitude, phase)),
        )

    @cached_property
    def _powers(self) -> Array:
        return np.exp(-1j * np.outer(np.append(self.angles, self.guard_angles), self.lags))

    def errors(self, b: Array, a: Array) -> tuple[Array, Array, Array]:
        """Of magnitude and of phase in the band, and the excess gain outside it."""
        inside, outside = np.split((self._powers @ b) / (self._powers @ a), [len(self.angles)])
        ratio = 1j * np.exp(1j * self.delay * self.angles) * inside
        return np.abs(ratio) - 1, np.angle(ratio), np.maximum(np.abs(outside) - 1, 0)

    def squared_errors(self, b: Array, a: Array) -> tuple[float, float]:
        """The paper's e_m and e_p (eq. 29 and 30)."""
        magnitude, phase, _ = self.errors(b, a)
        return float(self.counts @ magnitude**2), float(self.counts @ phase**2)

    def cost(self, b: Array, a: Array) -> float:
        terms = (self.magnitude, self.phase, self.guard)
        return sum(term.cost(errors) for term, errors in zip(terms, self.errors(b, a), strict=True))

    def linearised(self, b: Array, a: Array) -> tuple[Array, Array]:
        """Residuals, and their slopes along b and then a[1:] (eq. 25 to 28)."""
        powers = self._powers
        upper, lower = (powers @ b)[:, None], (powers @ a)[:, None]
        upper[upper == 0] = 1  # The start has a zero at DC, where the guard has no slope anyway.
        of_log = np.hstack([powers / upper, -powers[:, 1:] / lower])
        inside, outside = np.split(of_log, [len(self.angles)])
        magnitude, phase, excess = self.errors(b, a)
        residuals, rows = zip(
            self.magnitude.linearised(magnitude, (1 + magnitude)[:, None] * inside.real),
            self.phase.linearised(phase, inside.imag),
            self.guard.linearised(excess, ((1 + excess) * (excess > 0))[:, None] * outside.real),
            strict=True,
        )
        return np.concatenate(residuals), np.vstack(rows)


def refine(objective: Objective, b: Array, a: Array, radius: float) -> tuple[Array, Array, int]:
    """b, a and the steps taken. No step raises the cost or takes a pole beyond `radius`."""
    cost, damping = objective.cost(b, a), 1e-6
    for iteration in range(min(_MOST_ITERATIONS, 10 + _MOST_EFFORT // (2 * len(a)) ** 2)):
        residuals, rows = objective.linearised(b, a)
        curvature, slope = rows.T @ rows, rows.T @ residuals
        typical = np.eye(len(slope)) * max(curvature.diagonal().max(), 1e-290)
        while True:
            step = np.linalg.solve(curvature + damping * typical, -slope)
            new_b, new_a = b + step[: len(b)], a + np.append(0, step[len(b) :])
            new_cost = objective.cost(new_b, new_a)
            if new_cost < cost and has_poles_within(new_a / radius**objective.lags):
                break
            damping *= 8
            if damping > 1e3:
                return b, a, iteration
        has_settled = cost - new_cost < _TOLERANCE * cost
        b, a, cost, damping = new_b, new_a, new_cost, max(damping / 10, _LEAST_DAMPING)
        if has_settled:
            break
    return b, a, iteration + 1


def has_poles_within(a: Array) -> bool:
    """Schur and Cohn's test for the unit circle, which is far quicker than finding the roots."""
    while len(a) > 1:
        reflection = a[-1] / a[0]
        if not abs(reflection) < 1:
            return False
        a = (a - reflection * a[::-1])[:-1] / (1 - reflection**2)
    return True
