"""The taps of a 2-D FIR as a linear function of the real unknowns that a symmetry leaves."""

from typing import Any

import numpy as np

from ...common import limits
from ..filters import Array
from .targets import Symmetry, Wanted


class TapBasis:
    """Each unknown is the real or the imaginary part of a tap, and of that tap's mirror images."""

    def __init__(
        self, size: tuple[int, ...], delay: tuple[float, ...], symmetry: Symmetry, is_complex: bool
    ) -> None:
        self.size, self.delay, self.symmetry, self.is_complex = size, delay, symmetry, is_complex
        places = np.arange(size[0] * size[1]).reshape(size)
        images = [places] if symmetry == "none" else [places, places[::-1, ::-1]]
        if symmetry in ("quadrant", "octagonal"):
            images += [image[::-1] for image in images]
        if symmetry == "octagonal":
            images += [image.T for image in images]
        orbits = np.array(images)[:, places == np.min(images, axis=0)]
        factors: Array = np.ones(orbits.shape)
        if is_complex:
            # An imaginary part changes sign in the mirror, so a middle tap has none.
            imaginary = orbits if symmetry == "none" else orbits[:, orbits[0] != orbits[1]]
            signs = np.array([[1j], [-1j]])[: len(orbits)]
            factors = np.hstack([factors, signs * np.ones(imaginary.shape)])
            orbits = np.hstack([orbits, imaginary])
        limits.FIR_2D_DESIGN_TAPS.check(orbits.shape[1])
        self._images = list(zip(*np.divmod(orbits, size[1]), factors, strict=True))

    def taps(self, unknowns: Array) -> Array:
        taps = np.zeros(self.size, complex if self.is_complex else float)
        for rows, columns, factors in self._images:
            np.add.at(taps, (rows, columns), unknowns * factors)
        return taps

    def gains(self, unknowns: Array, down: Array, along: Array) -> Array:
        """The response without its delay, on the grid of two axes, or on a stack of such grids."""
        return (
            self._phasors(down, 0) @ self.taps(unknowns) @ self._phasors(along, 1).swapaxes(-1, -2)
        )

    def matrix(self, points: Array) -> Array:
        """The response of each unknown, without the delay: a row for each point."""
        down, along = self._phasors(points[:, 0], 0), self._phasors(points[:, 1], 1)
        matrix: Any = sum(
            down[:, rows] * along[:, columns] * factors for rows, columns, factors in self._images
        )
        return matrix if self.symmetry == "none" else matrix.real

    def normal_equations(self, down: Array, along: Array, wanted: Wanted) -> tuple[Array, Array]:
        """Q and d, where the mean squared error on a grid is a'Qa - 2d'a and a constant.

        An entry of Q depends only on the lag between two taps, so the grid is summed once a lag.
        """
        weight = wanted.weight / wanted.weight.sum()
        lags_down, lags_along = (
            np.exp(2j * np.pi * np.outer(axis, np.fft.ifftshift(np.arange(1 - side, side))))
            for axis, side in zip((down, along), self.size, strict=True)
        )
        by_lag = lags_down.T @ weight @ lags_along
        quadratic = sum(
            by_lag[rows[:, None] - other_rows, columns[:, None] - other_columns]
            * np.outer(factors.conj(), other_factors)
            for rows, columns, factors in self._images
            for other_rows, other_columns, other_factors in self._images
        )
        weighted = weight * wanted.gain
        by_tap = self._phasors(down, 0).T.conj() @ weighted @ self._phasors(along, 1).conj()
        linear = sum(
            by_tap[rows, columns] * factors.conj() for rows, columns, factors in self._images
        )
        return np.real(quadratic), np.real(linear)

    def _phasors(self, frequencies: Array, axis: int) -> Array:
        offsets = np.arange(self.size[axis]) - self.delay[axis]
        return np.exp(-2j * np.pi * frequencies[..., None] * offsets)
