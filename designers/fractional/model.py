"""The analogue low-pass F(s) that the signal is taken to have passed before it was sampled."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self, TypeAlias

import numpy as np

from ...common.errors import TapmillError
from ..filters import Array

Shape: TypeAlias = Literal["butterworth", "repeated-pole"]

HIGHEST_ORDER = 32
# In cycles per sample. A lower cut-off gives the same taps to rounding, and stands for 0.
_LOWEST_CUTOFF = 1e-9
_HIGHEST_CORNER = 10


@dataclass(frozen=True, eq=False)
class Model:
    """F(s) = gain * prod(s - zero) / prod(1 - s / pole), with s in radians per sample."""

    zeros: Array
    poles: Array
    gain: float

    def __post_init__(self) -> None:
        if (self.poles.real >= -1e-12 * abs(self.poles)).any():
            raise TapmillError("the model is unstable: every pole must have a negative real part")
        if abs(self.poles).min() < _LOWEST_CUTOFF / 1000:
            raise TapmillError("the model has a pole too near 0 Hz to compute with")
        if not self.highest_corner <= _HIGHEST_CORNER:
            raise TapmillError(
                f"the model has a corner at {self.highest_corner:.4g} times the sample rate, where "
                f"{_HIGHEST_CORNER} is the most; with no rate, frequencies are in cycles per sample"
            )

    @classmethod
    def lowpass(
        cls,
        taps: int,
        cutoff_hz: float | None = None,
        rate_hz: float | None = None,
        order: int | None = None,
        shape: Shape = "butterworth",
    ) -> Self:
        """A low-pass with unit gain. What is not given is chosen to suit that many taps."""
        order = min(taps // 2, 16) if order is None else order
        if not 1 <= order <= HIGHEST_ORDER:
            raise TapmillError(f"the model's order must be 1 to {HIGHEST_ORDER}, not {order}")
        if cutoff_hz is not None and not 0 <= cutoff_hz < np.inf:
            raise TapmillError(f"the cut-off must be 0 or more, not {cutoff_hz:g}")
        # Few taps droop at 0 Hz unless they are asked to cover a narrow band.
        cutoff = min(taps / 64, 0.25) if cutoff_hz is None else cutoff_hz / (rate_hz or 1)
        angles = np.pi * (np.arange(order) - (order - 1) / 2) / order
        directions = np.exp(1j * angles) if shape == "butterworth" else np.ones(order)
        return cls(np.empty(0), -2 * np.pi * max(cutoff, _LOWEST_CUTOFF) * directions, 1.0)

    @classmethod
    def from_polynomials(
        cls, numerator: Sequence[float], denominator: Sequence[float], rate_hz: float | None
    ) -> Self:
        """From coefficients of falling powers of s, in radians per second if there is a rate."""
        above, below = (np.trim_zeros(np.array(p, float), "f") for p in (numerator, denominator))
        if not 0 < len(above) < len(below) <= HIGHEST_ORDER + 1:
            raise TapmillError(
                "the model needs a numerator that is not 0, and a denominator of higher degree, "
                f"up to {HIGHEST_ORDER}"
            )
        rate = np.float64(rate_hz or 1)
        with np.errstate(all="ignore"):
            gain = above[0] * rate ** (len(above) - 1) / (below[-1] or 1)
            sizes = np.concatenate([above / above[0], below / below[0], [gain**2, gain**-2]])
        if not np.isfinite(sizes).all():
            raise TapmillError("the model's coefficients must be finite, and not so far apart")
        return cls(np.roots(above) / rate, np.roots(below) / rate, float(gain))

    @property
    def highest_corner(self) -> float:
        """In cycles per sample."""
        return float(abs(np.concatenate([self.zeros, self.poles])).max() / (2 * np.pi))

    @property
    def relative_degree(self) -> int:
        return len(self.poles) - len(self.zeros)

    def power(self, radians: Array) -> Array:
        """|F|^2 at these frequencies."""
        power = np.full(radians.shape, self.gain**2)
        for zero in self.zeros:
            power *= zero.real**2 + (radians - zero.imag) ** 2
        for pole in self.poles:
            power *= abs(pole) ** 2 / (pole.real**2 + (radians - pole.imag) ** 2)
        return power
