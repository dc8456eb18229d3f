"""Immutable filters: what designers return, filter files hold and blocks run."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common import limits
from ..common.errors import TapmillError

Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Filter:
    """What every filter has. Its fields are exactly what its file stores."""

    #: Its name in a filter file.
    kind: ClassVar[str]

    #: The designer (under "design") and the options that it came from.
    specification: dict[str, Any] = field(default_factory=dict)
    #: What the designer measured on the result. Names end in their units.
    measured: dict[str, Any] = field(default_factory=dict)

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def _freeze(self, name: str, *dimensions: int, allow_complex: bool = False) -> Array:
        """Turn a field into a finite, read-only array with one of these dimension counts."""
        try:
            array = np.array(getattr(self, name))
        except ValueError:
            raise TapmillError(f"the rows of {name} differ in length") from None
        if array.dtype.kind not in ("iufc" if allow_complex else "iuf"):
            raise TapmillError(f"{name} must be {'' if allow_complex else 'real '}numbers")
        if dimensions and array.ndim not in dimensions:
            raise TapmillError(f"{name} must be {dimensions[0]}-D, not of shape {array.shape}")
        if not np.isfinite(array).all():
            position = ", ".join(map(str, np.argwhere(~np.isfinite(array))[:1].ravel()))
            raise TapmillError(f"{name}[{position}] is not finite")
        array = array.astype(complex) if array.imag.any() else array.real.astype(float)
        array.flags.writeable = False
        object.__setattr__(self, name, array)
        return array

    def __repr__(self) -> str:
        arrays = (f"{k}: {v.shape}" for k, v in vars(self).items() if isinstance(v, np.ndarray))
        return f"<{' '.join([type(self).__name__, *arrays])}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SignalFilter(Filter):
    """A filter for one-dimensional signals."""

    #: The delay that it declares, in samples. File runs remove the whole part.
    delay: float = 0.0
    #: The only rate that it may run at; None if it was designed in cycles per sample.
    rate_hz: float | None = None

    def __post_init__(self) -> None:
        if not self.delay >= 0:
            raise TapmillError(f"a filter's delay must be 0 or more, not {self.delay:g}")
        limits.DELAY_SAMPLES.check(self.delay)
        if self.rate_hz is not None and not self.rate_hz > 0:
            raise TapmillError(f"a filter's rate must be above 0 Hz, not {self.rate_hz:g}")

    def response(self, frequencies: ArrayLike) -> Array:
        """The complex gain: at frequencies in Hz if it has a rate, else in cycles per sample."""
        return self._response(np.exp(-2j * np.pi * np.asarray(frequencies) / (self.rate_hz or 1)))

    def _response(self, z_inverse: Array) -> Array:
        raise NotImplementedError

    @property
    def pole_radius(self) -> float:
        """The largest modulus of a pole; below 1 if it is stable."""
        return 0.0

    @property
    def multiplies_per_sample(self) -> int:
        raise NotImplementedError


@dataclass(frozen=True, eq=False, repr=False)
class FirFilter(SignalFilter):
    """Real or complex taps, first tap first."""

    kind = "fir"
    taps: Array

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self._freeze("taps", 1, allow_complex=True).size:
            raise TapmillError("a filter needs at least one tap")
        limits.TAPS.check(len(self.taps))

    @classmethod
    def from_taps(cls, taps: ArrayLike) -> Self:
        """Plain taps, which declare a delay only if they are linear phase."""
        plain = cls(np.atleast_1d(taps))
        mirrored, tolerance = plain.taps[::-1].conj(), 1e-6 * np.abs(plain.taps).max()
        is_linear = any(np.abs(plain.taps - sign * mirrored).max() <= tolerance for sign in (1, -1))
        return plain.replace(delay=(len(plain.taps) - 1) / 2) if is_linear else plain

    def _response(self, z_inverse: Array) -> Array:
        return np.polyval(self.taps[::-1], z_inverse)

    @property
    def multiplies_per_sample(self) -> int:
        return int(np.count_nonzero((self.taps != 0) & (self.taps != 1)))


@dataclass(frozen=True, eq=False, repr=False)
class IirFilter(SignalFilter):
    """Second-order sections in series, one to a row: b0, b1, b2, 1, a1, a2, as in scipy."""

    kind = "iir"
    sections: Array

    def __post_init__(self) -> None:
        super().__post_init__()
        sections = self._freeze("sections", 2)
        if sections.shape[1] != 6 or not sections.size or not sections[:, 3].all():
            raise TapmillError("each section must be b0, b1, b2, a0, a1, a2, with a0 not 0")
        limits.IIR_ORDER.check(2 * len(sections))
        object.__setattr__(self, "sections", sections / sections[:, 3:4])
        self._freeze("sections", 2)

    def _response(self, z_inverse: Array) -> Array:
        response = np.ones_like(z_inverse)
        for section in self.sections:
            response *= np.polyval(section[2::-1], z_inverse) / np.polyval(
                section[:2:-1], z_inverse
            )
        return response

    @property
    def pole_radius(self) -> float:
        return max(float(np.abs(np.roots(section[3:])).max()) for section in self.sections)

    @property
    def multiplies_per_sample(self) -> int:
        return int(np.count_nonzero((self.sections != 0) & (np.abs(self.sections) != 1)))


@dataclass(frozen=True, eq=False, repr=False)
class HilbertFilter(SignalFilter):
    """Two real filters whose outputs, taken as I + jQ, keep only positive frequencies."""

    kind = "hilbert"
    in_phase: FirFilter | IirFilter
    quadrature: FirFilter | IirFilter
    #: Where it was designed to work, in the units of `response`.
    band: tuple[float, float]

    def __post_init__(self) -> None:
        super().__post_init__()
        for path in (self.in_phase, self.quadrature):
            if isinstance(path, FirFilter) and np.iscomplexobj(path.taps):
                raise TapmillError("the paths of a Hilbert filter must be real")
        if not 0 < self.band[0] < self.band[1] <= (self.rate_hz or 1) / 2:
            raise TapmillError("a Hilbert filter's band must lie between 0 and half the rate")

    def _response(self, z_inverse: Array) -> Array:
        return self.in_phase._response(z_inverse) + 1j * self.quadrature._response(z_inverse)

    def suppression_db(self, frequencies: ArrayLike) -> Array:
        """How far the unwanted sideband lies below the wanted one, at each frequency."""
        wanted, unwanted = self.response(frequencies), self.response(-np.asarray(frequencies))
        floor = np.finfo(float).eps
        return 20 * np.log10(np.maximum(abs(wanted), floor) / np.maximum(abs(unwanted), floor))

    @property
    def pole_radius(self) -> float:
        return max(self.in_phase.pole_radius, self.quadrature.pole_radius)

    @property
    def multiplies_per_sample(self) -> int:
        return self.in_phase.multiplies_per_sample + self.quadrature.multiplies_per_sample
