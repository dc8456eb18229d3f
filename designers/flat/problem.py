"""A flat-delay specification as linear conditions on the coefficients."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..filters import Array

_GRID_POINTS_PER_ORDER = 24


@dataclass(frozen=True)
class FlatPoint:
    """At `angle`, H and its first `flatness` - 1 derivatives match exp(-j (delay w + phase))."""

    angle: float
    flatness: int
    delay: float
    phase: float = 0.0


@dataclass(frozen=True)
class Solution:
    coefficients: Array
    #: How it was found.
    method: str
    iterations: int


@dataclass(frozen=True)
class Problem:
    num_order: int
    den_order: int
    flat_points: tuple[FlatPoint, ...]
    stopbands: tuple[tuple[float, float], ...]
    #: Angles of prescribed zeros; one that is repeated is a multiple zero.
    zeros: tuple[float, ...] = ()

    @property
    def spare(self) -> int:
        """The degrees of freedom that are left to shape the stopband."""
        return self.num_order + self.den_order + 1 - self.flatness_rows - _count_rows(self.zeros)

    @property
    def flatness_rows(self) -> int:
        return sum(point.flatness * _count_rows([point.angle]) for point in self.flat_points)

    @cached_property
    def conditions(self) -> Array:
        """The rows that every solution makes zero: flatness, then the prescribed zeros."""
        return np.vstack([*map(self._flatness_rows, self.flat_points), self.zero_rows(self.zeros)])

    def zero_rows(self, angles: Sequence[float]) -> Array:
        n = np.arange(self.num_order + 1)
        rows = [np.zeros((0, len(n)))]
        for angle, repeats in Counter(angles).items():
            weights = chebvander(2 * n / self.num_order - 1, repeats - 1).T
            rows.append(real_rows(weights * np.exp(-1j * n * angle), np.full(repeats, angle)))
        return np.pad(np.vstack(rows), ((0, 0), (0, self.den_order + 1)))

    def _flatness_rows(self, point: FlatPoint) -> Array:
        n, m = np.arange(self.num_order + 1) - point.delay, np.arange(self.den_order + 1)
        times = np.append(n, m)
        # The paper's powers of the times span the same rows, at a condition number of up to 1e18.
        weights = chebvander(2 * (times - times.min()) / np.ptp(times) - 1, point.flatness - 1).T
        turns = np.append(
            np.exp(-1j * (n * point.angle - point.phase)), -np.exp(-1j * m * point.angle)
        )
        return real_rows(weights * turns, np.full(point.flatness, point.angle))

    def solve_with(self, rows: Array) -> Array | None:
        """The filter that also makes `rows` zero, if exactly one does."""
        leading = np.eye(1, self.conditions.shape[1], self.num_order + 1)
        system = np.vstack([leading, self.conditions, rows])
        try:
            return np.linalg.solve(system, np.eye(len(system))[0])
        except np.linalg.LinAlgError:
            return None

    def split(self, coefficients: Array) -> tuple[Array, Array]:
        return coefficients[: self.num_order + 1], coefficients[self.num_order + 1 :]

    def powers(self, angles: Array) -> tuple[Array, Array]:
        """The matrices that evaluate the numerator and the denominator at these angles."""
        count = max(self.num_order, self.den_order) + 1
        powers = np.exp(-1j * np.outer(angles, np.arange(count)))
        return powers[:, : self.num_order + 1], powers[:, : self.den_order + 1]

    def response(self, coefficients: Array, angles: Array) -> Array:
        numerator, denominator = self.split(coefficients)
        z = np.exp(-1j * angles)
        return np.polyval(numerator[::-1], z) / np.polyval(denominator[::-1], z)

    def grids(self, points_per_order: int) -> list[Array]:
        """Points across each stopband, which crowd towards its edges as the ripples do."""
        spread = (1 - np.cos(np.linspace(0, np.pi, points_per_order * (self.num_order + 4)))) / 2
        return [low * (1 - spread) + high * spread for low, high in self.stopbands]

    def maxima(self, coefficients: Array) -> tuple[Array, Array]:
        """The angles of the local maxima of the gain in the stopbands, and the response there."""
        found = []
        for grid in self.grids(_GRID_POINTS_PER_ORDER):
            # The gain is level at 0 and pi, where close points would only compare rounding errors.
            grid = grid[(np.sin(grid) > 1e-3) | (grid == grid[0]) | (grid == grid[-1])]
            gain = np.pad(np.abs(self.response(coefficients, grid)), 1)
            peaks = np.flatnonzero((gain[1:-1] > gain[:-2]) & (gain[1:-1] >= gain[2:]))
            inner = peaks[(peaks > 0) & (peaks < len(grid) - 1)]
            grid[inner] = self._summits(coefficients, grid[inner - 1], grid[inner], grid[inner + 1])
            found.append(grid[peaks])
        angles = np.concatenate(found)
        return angles, self.response(coefficients, angles)

    def rounding_noise(self, coefficients: Array, angles: Array) -> float:
        """The error with which the response is known at these angles."""
        numerator, denominator = self.split(coefficients)
        smallest = np.abs(np.polyval(denominator[::-1], np.exp(-1j * angles))).min()
        return float(16 * np.finfo(float).eps * np.abs(numerator).sum() / smallest)

    def _summits(self, coefficients: Array, before: Array, angles: Array, after: Array) -> Array:
        """Newton's method on the slope of log |H|."""
        for _ in range(3):
            slope, curvature = np.zeros((2, len(angles)))
            for sign, side, powers in zip(
                (1, -1), self.split(coefficients), self.powers(angles), strict=True
            ):
                rate = -1j * np.arange(len(side))
                value, first, second = (powers @ (side * rate**k) for k in range(3))
                slope += sign * (first / value).real
                curvature += sign * (second / value - (first / value) ** 2).real
            angles = np.clip(angles - np.nan_to_num(slope / curvature), before, after)
        return angles


def is_real(angles: Array) -> Array:
    """Where a real filter's response is real."""
    return (angles == 0) | (angles == np.pi)


def _count_rows(angles: Sequence[float]) -> int:
    """How many real equations it takes to fix the response at these angles."""
    return 2 * len(angles) - int(is_real(np.array(angles)).sum())


def real_rows(rows: Array, angles: Array) -> Array:
    """Complex equations, one for each angle, as real ones."""
    return np.vstack([rows.real, rows[~is_real(angles)].imag])
