"""Filters for images and video. Axis 1 (index i) runs down the rows, axis 2 (j) along a row."""

from dataclasses import dataclass

from ..filters import Array, Filter


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImageFilter(Filter):
    """A filter in two or more dimensions, with frequencies in cycles per pixel."""

    #: How far the raw recursion moves the picture along each axis, in pixels.
    delay: tuple[float, ...] = (0.0, 0.0)


@dataclass(frozen=True, eq=False, repr=False)
class Fir2dFilter(ImageFilter):
    """y(i, j) = sum of taps[k, l] u(i - k, j - l); the taps may be complex."""

    kind = "fir-2d"
    taps: Array

    def __post_init__(self) -> None:
        self._freeze("taps", 2, allow_complex=True)


@dataclass(frozen=True, eq=False, repr=False)
class Iir2dFilter(ImageFilter):
    """The quarter-plane recursion B/A, both indexed as `Fir2dFilter.taps`; A[0, 0] is 1."""

    kind = "iir-2d"
    numerator: Array
    denominator: Array

    def __post_init__(self) -> None:
        self._freeze("numerator", 2)
        self._freeze("denominator", 2)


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
        self._freeze("a", 2)
        self._freeze("b", 1)
        self._freeze("c", 1)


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
        for name in ("a1", "a2"):
            self._freeze(name, 2)
        for name in ("b1", "b2", "c"):
            self._freeze(name, 1)


@dataclass(frozen=True, eq=False, repr=False)
class StateSpaceFilter(ImageFilter):
    """A separable-denominator Roesser model in any number of dimensions; in 3-D, time is first.

    Its impulse response is `core` contracted along each axis k with phi(i), where
    phi(0) = [1, 0, ..., 0] and phi(i) = [0, c[k] a[k]^(i - 1)].
    """

    kind = "state-space"
    a: tuple[Array, ...]
    c: tuple[Array, ...]
    core: Array

    def __post_init__(self) -> None:
        self._freeze("core")
