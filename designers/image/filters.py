"""Filters for images and video. Axis 1 (index i) runs down the rows, axis 2 (j) along a row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...common import limits
from ...common.errors import TapmillError
from ..filters import Array
from .image_filter import ImageFilter
from .stability import matrix_radius, polynomial_radius, spectral_radius


@dataclass(frozen=True, eq=False, repr=False)
class Fir2dFilter(ImageFilter):
    """y(i, j) = sum of taps[k, l] u(i - k, j - l); the taps may be complex."""

    kind = "fir-2d"
    taps: Array

    def __post_init__(self) -> None:
        self._freeze_table("taps", allow_complex=True)
        super().__post_init__()

    @classmethod
    def from_taps(cls, taps: ArrayLike) -> Self:
        """A plain kernel, centred on the pixel that it computes, whether symmetric or not.

        The kernel is convolved. OpenCV's `filter2D` correlates: flip both axes to match it.
        """
        if np.ndim(taps) > 2:
            raise TapmillError(
                f"plain taps must be 1-D or 2-D, not of shape {np.shape(taps)}; "
                "make a filter from them with `tapmill design state-space`"
            )
        plain = cls(np.atleast_2d(taps))
        return plain.replace(delay=tuple((side - 1) / 2 for side in plain.taps.shape))

    def _response(self, *z_inverse: Array) -> Array:
        return _polynomial(self.taps, *z_inverse)

    def _impulse_response(self, *shape: int) -> Array:
        return fit_to(self.taps, shape)

    def _size(self) -> dict[str, Any]:
        return {"size": list(self.taps.shape)}


@dataclass(frozen=True, eq=False, repr=False)
class Iir2dFilter(ImageFilter):
    """The quarter-plane recursion B/A, both indexed as `Fir2dFilter.taps`; A[0, 0] is made 1."""

    kind = "iir-2d"
    numerator: Array
    denominator: Array

    def __post_init__(self) -> None:
        self._freeze_table("numerator")
        limits.STATES.check(sum(self._freeze_table("denominator").shape) - 2)
        if not (leading := self.denominator[0, 0]):
            raise TapmillError("denominator[0, 0] must not be 0")
        for name in ("numerator", "denominator"):
            with np.errstate(over="ignore"):
                object.__setattr__(self, name, getattr(self, name) / leading)
            self._freeze(name)
        super().__post_init__()

    @cached_property
    def pole_radius(self) -> float:
        return polynomial_radius(self.denominator)

    def _response(self, *z_inverse: Array) -> Array:
        return _polynomial(self.numerator, *z_inverse) / _polynomial(self.denominator, *z_inverse)

    def _impulse_response(self, *shape: int) -> Array:
        top, left = np.subtract(self.denominator.shape, 1)
        output = np.pad(fit_to(self.numerator, shape), ((top, 0), (left, 0)))
        up, back = np.argwhere(self.denominator)[1:].T
        for i, j in _wavefronts(*shape):
            past = output[top + i[:, None] - up, left + j[:, None] - back]
            output[top + i, left + j] -= past @ self.denominator[up, back]
        return output[top:, left:]

    def _size(self) -> dict[str, Any]:
        return {"order": [side - 1 for side in self.denominator.shape]}


@dataclass(frozen=True, eq=False, repr=False)
class FornasiniMarchesiniFilter(ImageFilter):
    """x = a1 x(i - 1, j) + a2 x(i, j - 1) + b1 u(i - 1, j) + b2 u(i, j - 1) and y = c x + d u."""

    kind = "fornasini-marchesini"
    a1: Array
    a2: Array
    b1: Array
    b2: Array
    c: Array
    d: float

    def __post_init__(self) -> None:
        states = len(self._freeze_matrix("a1"))
        if len(self._freeze_matrix("a2")) != states:
            raise TapmillError(f"a1 has {states} states, but a2 has {len(self.a2)}")
        for name in ("b1", "b2", "c"):
            self._freeze_vector(name, states)
        self._freeze_number("d")
        super().__post_init__()

    @cached_property
    def pole_radius(self) -> float:
        return matrix_radius(self.a1, self.a2)

    def _response(self, *z_inverse: Array) -> Array:
        grids = np.broadcast_arrays(*z_inverse)
        response = np.empty(grids[0].size, complex)
        batch = 512  # A matrix for every frequency at once may not fit in memory.
        for start in range(0, len(response), batch):
            down, along = (grid.flat[start : start + batch][:, None, None] for grid in grids)
            pencil = np.eye(len(self.c)) - down * self.a1 - along * self.a2
            states = np.linalg.solve(pencil, down * self.b1[:, None] + along * self.b2[:, None])
            response[start : start + batch] = states[..., 0] @ self.c + self.d
        return response.reshape(grids[0].shape)

    def _impulse_response(self, *shape: int) -> Array:
        output = np.empty(shape)
        output[0, 0] = self.d
        states = np.zeros((shape[0] + 1, len(self.c)))  # Along a wavefront, by row.
        states[:2] = self.b2, self.b1
        for i, j in list(_wavefronts(*shape))[1:]:
            output[i, j] = states[i] @ self.c
            from_above = states[:-1] @ self.a1.T
            states = states @ self.a2.T
            states[1:] += from_above
        return output

    def _size(self) -> dict[str, Any]:
        return {"states": len(self.c)}


@dataclass(frozen=True, eq=False, repr=False)
class RoesserFilter(ImageFilter):
    """[s(i + 1, j); t(i, j + 1)] = a [s; t] + b u and y = c [s; t] + d u."""

    kind = "roesser"
    a: Array
    b: Array
    c: Array
    d: float
    #: The length of s, the state that passes from one row to the next.
    vertical_states: int

    def __post_init__(self) -> None:
        states = len(self._freeze_matrix("a"))
        for name in ("b", "c"):
            self._freeze_vector(name, states)
        self._freeze_number("d")
        if self.vertical_states not in range(states + 1):
            raise TapmillError(
                f"vertical_states must be from 0 to {states}, not {self.vertical_states}"
            )
        object.__setattr__(self, "vertical_states", int(self.vertical_states))
        super().__post_init__()

    def to_fornasini_marchesini(self) -> FornasiniMarchesiniFilter:
        """The same filter, with the state x = [s; t]."""
        vertical = np.arange(len(self.b)) < self.vertical_states
        a1, a2 = self.a * vertical[:, None], self.a * ~vertical[:, None]
        return FornasiniMarchesiniFilter(
            a1, a2, self.b * vertical, self.b * ~vertical, self.c, self.d, delay=self.delay
        )

    @cached_property
    def pole_radius(self) -> float:
        return self.to_fornasini_marchesini().pole_radius

    def _response(self, *z_inverse: Array) -> Array:
        return self.to_fornasini_marchesini()._response(*z_inverse)

    def _impulse_response(self, *shape: int) -> Array:
        return self.to_fornasini_marchesini()._impulse_response(*shape)

    def _size(self) -> dict[str, Any]:
        return {"order": [self.vertical_states, len(self.b) - self.vertical_states]}


@dataclass(frozen=True, eq=False, repr=False)
class StateSpaceFilter(ImageFilter):
    """A separable-denominator Roesser model in any number of dimensions; in 3-D, time is first.

    Its impulse response is `core` contracted along each axis k with phi(i), where
    phi(0) = [1, 0, ..., 0] and phi(i) = [0, c[k] a[k]^(i - 1)]. An axis may have no states.
    """

    kind = "state-space"
    a: tuple[Array, ...]
    c: tuple[Array, ...]
    core: Array

    def __post_init__(self) -> None:
        core = self._freeze("core")
        if not len(self.a) == len(self.c) == core.ndim > 0:
            raise TapmillError(
                f"a and c must each have an entry for every axis of core, which has {core.ndim}"
            )
        axes = []
        for a, c in list(zip(self.a, self.c, strict=True)):
            vars(self).update(a=a, c=c)  # The checks work on one field at a time.
            matrix = self._freeze_matrix("a")
            axes.append((matrix, self._freeze_vector("c", len(matrix))))
        vars(self).update(a=tuple(a for a, _ in axes), c=tuple(c for _, c in axes))
        if core.shape != (needed := tuple(order + 1 for order in self.order)):
            raise TapmillError(f"core must be of shape {needed} to fit a, not {core.shape}")
        limits.STATES.check(sum(self.order))
        limits.KERNEL_VALUES.check(core.size)
        super().__post_init__()

    @property
    def dimensions(self) -> int:
        return self.core.ndim

    @property
    def order(self) -> tuple[int, ...]:
        """The number of states on each axis."""
        return tuple(map(len, self.c))

    @property
    def pole_radius(self) -> float:
        return max(float(spectral_radius(a)) for a in self.a)

    def to_roesser(self) -> RoesserFilter:
        """The same 2-D filter as a general Roesser model."""
        if self.dimensions != 2:
            raise TapmillError(f"a Roesser model is 2-D, and this filter is {self.dimensions}-D")
        (a1, a2), (c1, c2), core = self.a, self.c, self.core
        a = np.block([[a1, core[1:, 1:]], [np.zeros((len(a2), len(a1))), a2.T]])
        b, c = np.r_[core[1:, 0], c2], np.r_[c1, core[0, 1:]]
        return RoesserFilter(a, b, c, core[0, 0], len(a1), delay=self.delay)

    def _response(self, *z_inverse: Array) -> Array:
        operands: list[Any] = [self.core, list(range(self.dimensions))]
        for axis, (a, c, delays) in enumerate(zip(self.a, self.c, z_inverse, strict=True)):
            distinct, positions = np.unique(delays, return_inverse=True)
            pencil = np.eye(len(c)) - distinct[:, None, None] * a.T
            states = distinct[:, None] * np.linalg.solve(pencil, c)
            operands += [np.insert(states, 0, 1, axis=1)[positions], [..., axis]]
        return np.einsum(*operands, [...], optimize=True)

    def _impulse_response(self, *shape: int) -> Array:
        response = self.core
        for a, c, length in zip(self.a, self.c, shape, strict=True):
            response = np.tensordot(response, axis_basis(a, c, length), (0, 1))
        return response

    def _size(self) -> dict[str, Any]:
        return {"order": list(self.order)}


def axis_basis(a: Array, c: Array, length: int) -> Array:
    """phi(0) to phi(length - 1) of one axis of a `StateSpaceFilter`, one to a row."""
    rows, power = c[None], a
    while len(rows) < length - 1:
        rows, power = np.vstack([rows, rows @ power]), power @ power
    basis = np.zeros((length, len(c) + 1))
    basis[0, 0], basis[1:, 1:] = 1, rows[: length - 1]
    return basis


def fit_to(array: Array, shape: Sequence[int]) -> Array:
    """A copy of `array`, cut or padded with zeros at its far ends."""
    cut = array[tuple(map(slice, shape))]
    return np.pad(cut, [(0, missing) for missing in np.subtract(shape, cut.shape)])


def _polynomial(table: Array, *z_inverse: Array) -> Array:
    down, along = (
        delays[..., None] ** np.arange(side)
        for delays, side in zip(z_inverse, table.shape, strict=True)
    )
    return np.einsum("...l,...l->...", down @ table, along)


def _wavefronts(rows: int, columns: int) -> Iterator[tuple[Array, Array]]:
    """The pixels with i + j = 0, 1, 2...: those of one wavefront depend only on earlier ones."""
    for front in range(rows + columns - 1):
        i = np.arange(max(0, front - columns + 1), min(rows, front + 1))
        yield i, front - i
