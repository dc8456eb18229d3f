"""The one place where a filter and a `FixedPoint` become integers, for blocks and exports alike.

The two paths of a Hilbert filter, and the two parts of complex taps, are separate real filters,
each with its own shifts and its own rounding: see `integer_paths`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...common import limits
from ...common.errors import TapmillError
from ...common.fixed_point import FixedPoint, check_sum_fits
from ..filters import Array, FirFilter, HilbertFilter, IirFilter
from .digits import nearest

#: Coefficient word lengths where the format sets none. Poles near 0 Hz need the longer one.
TAP_BITS, RECURSIVE_BITS = 16, 24
#: The integer bits that the state of an IIR section has beyond those of the data.
HEADROOM_BITS = 2
_MOST_SHIFT = 60


class Scaled(NamedTuple):
    """Coefficients as `integers / 2**shift`, in lowest terms, with a shift of 0 or more."""

    integers: Array
    shift: int

    @property
    def values(self) -> Array:
        return np.ldexp(self.integers, -self.shift)

    @property
    def weight(self) -> int:
        """The sum of the integers' magnitudes."""
        return sum(map(abs, self.integers.ravel().tolist()))


@dataclass(frozen=True, eq=False)
class IntegerFir:
    """y[n] is the sum of taps[k] x[n - k], narrowed by `shift` bits to a data word."""

    taps: Array
    shift: int


@dataclass(frozen=True, eq=False)
class IntegerIir:
    """Sections in direct form I, joined by words of `state_bits`.

    The first section's input is the data shifted left by `guard_bits`. Each section narrows

        b0 x[n] + b1 x[n - 1] + b2 x[n - 2] - a1 y[n - 1] - a2 y[n - 2]

    by its shift to a state word y[n], which is also the next section's input. The last one's is
    rounded off by `output_shift` bits and limited to a data word.
    """

    #: One to a row: b0, b1, b2, a1, a2.
    sections: Array
    shifts: Array
    guard_bits: int
    state_bits: int
    output_shift: int

    @property
    def values(self) -> Array:
        """The sections in scipy's form, with the output's scaling in the last."""
        sections = np.insert(np.ldexp(self.sections, -self.shifts[:, None]), 3, 1, axis=1)
        sections[-1, :3] *= 2.0 ** (self.guard_bits - self.output_shift)
        return sections


def integer_coefficients(values: ArrayLike, fixed: FixedPoint, recursive: bool = False) -> Scaled:
    """Real coefficients of any shape, with one binary point, placed so the largest fills the word.

    Each goes to the nearest value allowed, whatever the rounding mode, which is for samples.
    """
    values = np.asarray(values, float)
    if fixed.coefficient_bits is None:
        longest = _fit(values, limits.WORD_BITS.most, fixed.coefficient_digits)
        if np.array_equal(longest.values, values):
            return longest
    bits = fixed.coefficient_bits or (RECURSIVE_BITS if recursive else TAP_BITS)
    return _fit(values, bits, fixed.coefficient_digits)


def integer_fir(taps: ArrayLike, fixed: FixedPoint) -> IntegerFir:
    """Real taps. Refuses those whose sum could overflow 64 bits."""
    scaled = integer_coefficients(taps, fixed)
    check_sum_fits(scaled.weight, fixed.data_bits, scaled.shift)
    return IntegerFir(*scaled)


def integer_iir(sections: Array, fixed: FixedPoint) -> IntegerIir:
    """Sections in scipy's form. Refuses those that are unstable or could overflow 64 bits."""
    if not all(_is_stable(*section[3:]) for section in sections):
        raise TapmillError("fixed point needs every pole to lie inside the unit circle")
    exponents = _level_exponents(sections)
    exponents[-1] = np.clip(exponents[-1], -fixed.data_bits, fixed.guard_bits)
    rows = np.delete(sections, 3, axis=1)
    rows[:, :3] = np.ldexp(rows[:, :3], -np.diff(exponents, prepend=0)[:, None])
    scaled = [integer_coefficients(row, fixed, recursive=True) for row in rows]
    state_bits = HEADROOM_BITS + fixed.data_bits + fixed.guard_bits
    for number, (row, section) in enumerate(zip(rows, scaled, strict=True), 1):
        check_sum_fits(section.weight, state_bits, section.shift)
        is_silenced = row[:3].any() and not section.integers[:3].any()
        if is_silenced or not _is_stable(1, *section.values[3:]):
            raise TapmillError(
                f"section {number} {'passes nothing' if is_silenced else 'is unstable'} once "
                "quantised; give its coefficients more bits or digits"
            )
    integers, shifts = map(np.array, zip(*scaled, strict=True))
    output_shift = fixed.guard_bits - int(exponents[-1])
    return IntegerIir(integers, shifts, fixed.guard_bits, state_bits, output_shift)


def integer_paths(
    filter: FirFilter | IirFilter | HilbertFilter, fixed: FixedPoint
) -> list[IntegerFir | IntegerIir]:
    """One path for a real filter; I and Q for a Hilbert filter or complex taps."""
    if isinstance(filter, HilbertFilter):
        return integer_paths(filter.in_phase, fixed) + integer_paths(filter.quadrature, fixed)
    if isinstance(filter, IirFilter):
        return [integer_iir(filter.sections, fixed)]
    taps = filter.taps
    parts = (taps.real, taps.imag) if np.iscomplexobj(taps) else (taps,)
    return [integer_fir(part, fixed) for part in parts]


def word_shift(values: Array, bits: int, digits: int | None) -> int:
    """The most fraction bits that leave every value, and its negative, in a word of `bits`."""
    largest = float(np.abs(values).max(initial=0))
    if largest >= 2.0**limits.WORD_BITS.most:
        raise TapmillError(f"a coefficient of {largest:.3g} is too large for fixed point")
    shift = min(bits - 1 - math.frexp(largest)[1], _MOST_SHIFT)
    return shift - int(nearest(math.ldexp(largest, shift), digits) >= 1 << (bits - 1))


def _fit(values: Array, bits: int, digits: int | None) -> Scaled:
    shift = word_shift(values, bits, digits)
    integers = nearest(np.ldexp(values, shift), digits)
    used = int(np.bitwise_or.reduce(integers, axis=None))
    spare = min((used & -used).bit_length() - 1, shift) if used else shift
    return Scaled(integers >> spare if spare > 0 else integers << -spare, shift - spare)


def _is_stable(a0: float, a1: float, a2: float) -> bool:
    return abs(a2) < a0 and abs(a1) < a0 + a2


def _level_exponents(sections: Array) -> Array:
    """The power of two to divide each section's output by, so that its gain peaks near 1.

    Powers of two keep an allpass exact. A peak that is near enough is left alone, so that sections
    which were scaled and quantised before are not scaled again.
    """
    if not sections[:, :3].any(axis=1).all():
        return np.zeros(len(sections), int)
    poles = np.concatenate([np.roots(section[3:]) for section in sections])
    angles = np.append(np.linspace(0, np.pi, 1024), np.angle(poles))
    powers = np.exp(-1j * np.outer(np.arange(3), angles))
    above, below = (np.maximum(np.abs(part @ powers), 1e-300) for part in np.hsplit(sections, 2))
    peaks = (np.log2(above) - np.log2(below)).cumsum(axis=0).max(axis=1)
    return np.where((peaks > -1.4) & (peaks < 0.4), 0, np.ceil(peaks - 0.1)).astype(int)
