"""Sample a signal filter's response finely enough that no peak falls between two points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .filters import Array, FirFilter, HilbertFilter, IirFilter, SignalFilter

_FLOOR = 1e-20  # Keeps decibels finite, as reports are JSON.
_POINTS_PER_FEATURE = 32
_FEWEST_POINTS = 1 << 13
_MOST_POINTS_FOR_POLES = 1 << 19
_MOST_POINTS_FOR_TAPS = 1 << 22


@dataclass(frozen=True)
class Spectrum:
    """A response on an even grid from minus half the rate to half the rate."""

    frequencies: Array
    gain: Array
    #: In samples; NaN where the gain is too small to have a phase.
    group_delay: Array

    def within(self, low: float, high: float) -> "Spectrum":
        inside = (self.frequencies >= low) & (self.frequencies <= high)
        return Spectrum(self.frequencies[inside], self.gain[inside], self.group_delay[inside])

    def runs(self, holds: Array) -> list[tuple[float, float]]:
        """The bands over which a condition, given for each point, holds."""
        turns = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
        return [(float(self.frequencies[a]), float(self.frequencies[b - 1])) for a, b in turns]


def decibels(gain: Array | complex) -> Array:
    return 20 * np.log10(np.clip(np.abs(gain), _FLOOR, 1 / _FLOOR))


def spectrum(filter: SignalFilter) -> Spectrum:
    steps = _steps(filter)
    with np.errstate(all="ignore"):
        gain, ramped = _transforms(filter, len(steps) - 1)
        gain = _finite(gain)
        has_phase = np.abs(gain) > 1e-9 * np.median(np.abs(gain))
        delay = np.where(has_phase, (ramped / gain).real, np.nan)
    return Spectrum(steps / (len(steps) - 1) * (filter.rate_hz or 1), gain[steps], delay[steps])


def gain_range_db(filter: SignalFilter, *bands: tuple[float, float]) -> list[tuple[float, float]]:
    """The least and the greatest gain in each band, its edges included."""
    with np.errstate(all="ignore"):
        if isinstance(filter, FirFilter):
            frequencies, gains = _fir_gains(filter, np.ravel(bands))
        else:
            frequencies, gains = _recursive_gains(filter, np.array(bands))
    levels = (decibels(gains[(frequencies >= low) & (frequencies <= high)]) for low, high in bands)
    return [(float(band.min()), float(band.max())) for band in levels]


def peak_gain_db(filter: SignalFilter) -> float:
    half_rate = (filter.rate_hz or 1) / 2
    return rounded_db(gain_range_db(filter, (-half_rate * is_complex(filter), half_rate))[0][1])


def running_figures(filter: SignalFilter) -> dict[str, Any]:
    """The end of every report: what it takes to run the filter."""
    figures = {"pole_radius": filter.pole_radius} if filter.pole_radius else {}
    return figures | {"multiplies_per_sample": filter.multiplies_per_sample}


def rounded_db(level: float) -> float:
    """A level for a report, in which rounding noise reads as 0."""
    return round(float(level), 9) + 0.0


def poles(filter: SignalFilter) -> Array:
    """The poles that do not lie at the origin."""
    sections = [path.sections for path in paths(filter) if isinstance(path, IirFilter)]
    roots = np.array([root for rows in sections for row in rows for root in np.roots(row[3:])])
    return roots[roots != 0].astype(complex)


def paths(filter: SignalFilter) -> list[FirFilter | IirFilter]:
    """The plain filters that a filter is made of."""
    if isinstance(filter, HilbertFilter):
        return [filter.in_phase, filter.quadrature]
    assert isinstance(filter, FirFilter | IirFilter)
    return [filter]


def is_complex(filter: SignalFilter) -> bool:
    """Whether it treats negative frequencies differently from positive ones."""
    has_complex_taps = isinstance(filter, FirFilter) and np.iscomplexobj(filter.taps)
    return has_complex_taps or isinstance(filter, HilbertFilter)


def _finite(gain: Array) -> Array:
    """A pole on the unit circle reads as a huge gain."""
    return np.nan_to_num(gain, nan=1 / _FLOOR, posinf=1 / _FLOOR, neginf=1 / _FLOOR)


def _fir_gains(filter: FirFilter, edges: Array) -> tuple[Array, Array]:
    """Frequencies and gains: on a grid, at its peaks and dips, and at `edges`."""
    rate, steps = filter.rate_hz or 1, _steps(filter)
    grid = steps / (len(steps) - 1) * rate
    on_grid = np.abs(np.fft.fft(filter.taps, len(steps) - 1))[steps]
    turns, at_turns = _turns(grid, on_grid)
    # `response` takes a step for each tap, which is slow for many taps and few frequencies.
    at_edges = (
        np.exp(-2j * np.pi * np.outer(edges / rate, np.arange(len(filter.taps)))) @ filter.taps
    )
    return np.r_[grid, turns, edges], np.r_[on_grid, at_turns.clip(0), np.abs(at_edges)]


def _recursive_gains(filter: SignalFilter, bands: Array) -> tuple[Array, Array]:
    """Frequencies and gains: on a grid, across each band, at the poles, and at peaks and dips."""
    rate, steps = filter.rate_hz or 1, _steps(filter)
    # Poles next to the unit circle make features narrower than any even grid.
    resonances = np.angle(poles(filter)) / (2 * np.pi) * rate
    across = np.linspace(bands[:, 0], bands[:, 1], 512).ravel()
    grid = np.r_[steps / (len(steps) - 1) * rate, across, resonances]
    grid = np.unique(grid[grid >= bands.min()])
    on_grid = np.abs(_finite(filter.response(grid)))
    turns, _ = _turns(grid, on_grid)
    return np.r_[grid, turns], np.r_[on_grid, np.abs(_finite(filter.response(turns)))]


def _turns(grid: Array, values: Array) -> tuple[Array, Array]:
    """The places and heights of peaks and dips, from a parabola through each."""
    slopes = np.diff(values) / np.diff(grid)
    index = np.flatnonzero(slopes[:-1] * slopes[1:] < 0)
    curvature = (slopes[index + 1] - slopes[index]) / (grid[index + 2] - grid[index])
    places = (grid[index] + grid[index + 1] - slopes[index] / curvature) / 2
    return places, values[index + 1] - curvature * (places - grid[index + 1]) ** 2


def _steps(filter: SignalFilter) -> Array:
    """Whole numbers from -size / 2 to size / 2, for a grid of enough points."""
    needed = _FEWEST_POINTS
    for path in paths(filter):
        if isinstance(path, FirFilter):
            points = min(_POINTS_PER_FEATURE * len(path.taps), _MOST_POINTS_FOR_TAPS)
        else:
            memory = max(1 / max(abs(1 - path.pole_radius), 1e-9), 4 * len(path.sections))
            points = min(int(_POINTS_PER_FEATURE * memory), _MOST_POINTS_FOR_POLES)
        needed = max(needed, points)
    size = 1 << (needed - 1).bit_length()
    return np.arange(-size // 2, size // 2 + 1)


def _transforms(filter: SignalFilter, size: int) -> tuple[Array, Array]:
    """The DFTs of h[n] and of n h[n], whose ratio has the group delay as its real part."""
    if isinstance(filter, HilbertFilter):
        in_phase, quadrature = (_transforms(path, size) for path in paths(filter))
        return in_phase[0] + 1j * quadrature[0], in_phase[1] + 1j * quadrature[1]
    if isinstance(filter, FirFilter):
        ramp = np.arange(len(filter.taps))
        return np.fft.fft(filter.taps, size), np.fft.fft(ramp * filter.taps, size)
    assert isinstance(filter, IirFilter)
    z = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    gain, ramped = np.ones_like(z), np.zeros_like(z)
    for b0, b1, b2, _, a1, a2 in filter.sections:
        numerator, reciprocal = b0 + z * (b1 + z * b2), 1 / (1 + z * (a1 + z * a2))
        section = numerator * reciprocal
        section_ramped = z * (b1 + 2 * b2 * z - section * (a1 + 2 * a2 * z)) * reciprocal
        gain, ramped = gain * section, ramped * section + gain * section_ramped
    return np.append(gain, gain[-2:0:-1].conj()), np.append(ramped, ramped[-2:0:-1].conj())
