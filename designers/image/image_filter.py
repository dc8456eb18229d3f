"""What all filters for images and video have in common."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...common import limits
from ...common.errors import TapmillError
from ..filters import Array, Filter


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImageFilter(Filter):
    """A filter in two or more dimensions, with frequencies in cycles per pixel."""

    #: How far the raw recursion moves the picture along each axis, in pixels; by default, 0.
    delay: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        delay = tuple(map(float, self.delay)) or (0.0,) * self.dimensions
        self._check_axes(delay, "delays")
        if not all(pixels >= 0 for pixels in delay):
            raise TapmillError(f"a filter's delay must be 0 or more on each axis, not {delay}")
        limits.IMAGE_SIDE.check(max(delay))
        object.__setattr__(self, "delay", delay)

    @property
    def dimensions(self) -> int:
        return 2

    def response(self, *frequencies: ArrayLike) -> Array:
        """The complex gain, given a frequency for each axis. Arrays of them are broadcast."""
        self._check_axes(frequencies, "frequencies")
        return self._response(*(np.exp(-2j * np.pi * np.asarray(axis)) for axis in frequencies))

    def group_delay(self, *frequencies: ArrayLike) -> tuple[Array, ...]:
        """The delay along each axis in pixels, at frequencies given as for `response`."""
        step = 1e-6
        delays = []
        for steps in step * np.eye(len(frequencies)):
            below = self.response(*map(np.subtract, frequencies, steps))
            above = self.response(*map(np.add, frequencies, steps))
            delays.append(np.angle(below * above.conj()) / (4 * np.pi * step))
        return tuple(delays)

    def impulse_response(self, shape: Sequence[int]) -> Array:
        """The raw output, over `shape`, for an input that is 1 at the first pixel."""
        self._check_axes(shape, "sizes")
        if min(shape) < 1:
            raise TapmillError(f"each size must be 1 or more, not {tuple(shape)}")
        limits.FRAME_PIXELS.check(math.prod(shape))
        return self._impulse_response(*shape)

    @property
    def dc_gain(self) -> float:
        """What it multiplies a flat picture by (the real part, if the taps are complex)."""
        return float(self.response(*[0.0] * self.dimensions).real)

    @property
    def pole_radius(self) -> float:
        """The largest modulus of a pole in one variable while the others keep to the unit circle.

        It is below 1 if the filter is stable.
        """
        return 0.0

    @property
    def multiplies_per_pixel(self) -> int:
        """How many of its coefficients are neither 0 nor 1."""
        return sum(
            int(np.count_nonzero((part != 0) & (part != 1))) for part in self._coefficients()
        )

    def summary(self) -> dict[str, Any]:
        """Its size and main figures, as JSON values."""
        stable = self.pole_radius < 1
        return {
            "kind": self.kind,
            **self._size(),
            "delay_pixels": list(self.delay),
            "dc_gain": round(self.dc_gain, 12) + 0.0 if stable else None,
            "pole_radius": self.pole_radius,
            "stable": stable,
            "multiplies_per_pixel": self.multiplies_per_pixel,
        }

    def _response(self, *z_inverse: Array) -> Array:
        raise NotImplementedError

    def _impulse_response(self, *shape: int) -> Array:
        raise NotImplementedError

    def _size(self) -> dict[str, Any]:
        return {}

    def _coefficients(self) -> Iterator[Array]:
        for value in vars(self).values():
            items = value if isinstance(value, tuple) else (value,)
            yield from (item for item in items if isinstance(item, np.ndarray))

    def _check_axes(self, values: Sequence[Any], what: str) -> None:
        if len(values) != self.dimensions:
            raise TapmillError(
                f"a {self.dimensions}-D filter takes {self.dimensions} {what}, not {len(values)}"
            )

    def _freeze_table(self, name: str, allow_complex: bool = False) -> Array:
        table = self._freeze(name, 2, allow_complex=allow_complex)
        if not table.size:
            raise TapmillError(f"{name} must not be empty")
        limits.KERNEL_VALUES.check(table.size)
        return table

    def _freeze_matrix(self, name: str) -> Array:
        matrix = self._freeze(name)
        if not matrix.size:  # JSON cannot spell a 0 by 0 matrix.
            matrix = matrix.reshape(0, 0)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise TapmillError(f"{name} must be a square matrix, not of shape {matrix.shape}")
        limits.STATES.check(len(matrix))
        object.__setattr__(self, name, matrix)
        return matrix

    def _freeze_vector(self, name: str, states: int) -> Array:
        """A row or a column, as textbooks write them, is taken too."""
        vector = self._freeze(name)
        if vector.shape not in ((states,), (states, 1), (1, states)):
            raise TapmillError(
                f"{name} must have a value for each of {states} states, not shape {vector.shape}"
            )
        object.__setattr__(self, name, vector.ravel())
        return vector.ravel()

    def _freeze_number(self, name: str) -> None:
        if (number := self._freeze(name)).size != 1:
            raise TapmillError(f"{name} must be one number, not of shape {number.shape}")
        object.__setattr__(self, name, number.item())
