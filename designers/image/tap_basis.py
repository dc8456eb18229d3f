"""The taps of a 2-D FIR as a linear function of the real unknowns that a symmetry leaves."""

import numpy as np

from ...common import limits
from ..filters import Array
from .targets import Symmetry, Wanted

UNKNOWNS = limits.Limit(2048, "independent taps in a 2-D FIR design")


class TapBasis:
    """Each unknown adds its factor, 1 or j, to a tap and to each mirror image of that tap."""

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
        factors = [1, 1j] if is_complex else [1]
        self._factors = np.repeat(factors, orbits.shape[1])
        self._rows, self._columns = np.divmod(np.tile(orbits, len(factors)), size[1])
        UNKNOWNS.check(len(self._factors))

    def taps(self, unknowns: Array) -> Array:
        taps = np.zeros(self.size, self._factors.dtype if self.is_complex else float)
        for rows, columns in zip(self._rows, self._columns, strict=True):
            np.add.at(taps, (rows, columns), unknowns * self._factors)
        return taps

    def gains(self, unknowns: Array, down: Array, along: Array) -> Array:
        """The response without its delay, on the grid of two axes, or on a stack of such grids."""
        return self._phasors(down, 0) @ self.taps(unknowns) @ self._phasors(along, 1).swapaxes(-1, -2)

    def matrix(self, points: Array) -> Array:
        """The response of each unknown, without the delay: a row for each point."""
        down, along = self._phasors(points[:, 0], 0), self._phasors(points[:, 1], 1)
        images = zip(self._rows, self._columns, strict=True)
        matrix = self._factors * sum(down[:, rows] * along[:, columns] for rows, columns in images)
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
        images = list(zip(self._rows, self._columns, strict=True))
        pairs = sum(
            by_lag[rows[:, None] - other_rows, columns[:, None] - other_columns]
            for rows, columns in images
            for other_rows, other_columns in images
        )
        by_tap = (
            self._phasors(down, 0).T.conj() @ (weight * wanted.gain) @ self._phasors(along, 1).conj()
        )
        return (
            (self._factors.conj()[:, None] * pairs * self._factors).real,
            (self._factors.conj() * by_tap[self._rows, self._columns].sum(axis=0)).real,
        )

    def _phasors(self, frequencies: Array, axis: int) -> Array:
        offsets = np.arange(self.size[axis]) - self.delay[axis]
        return np.exp(-2j * np.pi * frequencies[..., None] * offsets)
