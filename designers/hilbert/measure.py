"""Put a Hilbert filter together, measure it on a fine grid, and refuse it if it falls short."""

from typing import Any

import numpy as np

from ...common.errors import TapmillError
from ..filters import Array, FirFilter, HilbertFilter, IirFilter
from ..responses import decibels, poles, rounded_db, running_figures

_POINTS_PER_TAP = 32
_FEWEST_POINTS, _MOST_POINTS = 1 << 14, 1 << 23
# How far the gain may rise above the ripple of the band.
_MOST_PEAK_GAIN_DB = 3.0


def pure_delay(samples: int) -> FirFilter:
    """The in-phase path that matches a quadrature path of constant delay."""
    return FirFilter(np.append(np.zeros(samples), 1), delay=samples)


def finish(filter: HilbertFilter, suppression_db: float | None, remedy: str) -> HilbertFilter:
    """`filter` with its measurements added. `remedy` ends the message if it is refused."""
    if filter.pole_radius >= 1:
        raise TapmillError(f"the design is unstable; {remedy}")
    measured = measure(filter)
    if measured["peak_gain_db"] > _MOST_PEAK_GAIN_DB + 2 * measured["ripple_db"]:
        raise TapmillError(f"the gain peaks at {measured['peak_gain_db']:+.1f} dB; {remedy}")
    if suppression_db is not None and measured["suppression_db"] < suppression_db:
        raise TapmillError(
            f"the design reaches {measured['suppression_db']:.1f} dB of suppression, "
            f"not {suppression_db:g}; {remedy}"
        )
    return filter.replace(measured=filter.measured | measured)


def measure(filter: HilbertFilter) -> dict[str, Any]:
    """The worst cases in the band, and the peak gain of either path at any frequency."""
    low, high = (edge / (filter.rate_hz or 1) for edge in filter.band)
    frequencies, (in_phase, quadrature) = _responses(filter, low, high)
    inside = (frequencies >= low) & (frequencies <= high)
    wanted, unwanted = (np.abs(in_phase + sign * quadrature)[inside] / 2 for sign in (1j, -1j))
    measured: dict[str, Any] = {
        "suppression_db": float((decibels(wanted) - decibels(unwanted)).min()),
        "ripple_db": float(np.abs(decibels(wanted)).max()),
        "peak_gain_db": rounded_db(decibels(np.array([in_phase, quadrature])).max()),
        "delay_samples": filter.delay,
    }
    if filter.rate_hz:
        measured["delay_ms"] = 1e3 * filter.delay / filter.rate_hz
    if filter.pole_radius:
        delays = group_delay(filter, np.geomspace(*filter.band, 2048))
        measured["group_delay_samples"] = [float(delays.min()), float(delays.max())]
    return measured | running_figures(filter)


def group_delay(filter: HilbertFilter | IirFilter, frequencies: Array) -> Array:
    """In samples, at frequencies in the units of `filter.response`."""
    step = 1e-6 * frequencies
    turn = np.angle(filter.response(frequencies - step) / filter.response(frequencies + step))
    return turn / (4 * np.pi * step / (filter.rate_hz or 1))


def grid_points(taps: int) -> int:
    """How many points round the unit circle show the ripples of this many taps."""
    return min(max(1 << (_POINTS_PER_TAP * taps).bit_length(), _FEWEST_POINTS), _MOST_POINTS)


def _responses(filter: HilbertFilter, low: float, high: float) -> tuple[Array, list[Array]]:
    """Both paths on an even grid from 0 to 0.5, and wherever a peak could hide from that grid."""
    paths = filter.in_phase, filter.quadrature
    longest = max(p.taps.size if isinstance(p, FirFilter) else p.sections.size // 3 for p in paths)
    points = grid_points(longest)
    extra = np.array([low, high])
    if filter.pole_radius:
        near_zero = np.geomspace(min(low, 0.5 - high), 0.25, 2048)
        resonances = np.abs(np.angle(poles(filter))) / (2 * np.pi)
        extra = np.r_[extra, resonances, near_zero, 0.5 - near_zero]
    frequencies = np.append(np.fft.rfftfreq(points), extra)

    def respond(path: FirFilter | IirFilter) -> Array:
        if isinstance(path, IirFilter):
            return path.response(frequencies * (path.rate_hz or 1))
        turns = -2j * np.pi * np.arange(len(path.taps))
        off_grid = [path.taps @ np.exp(turns * frequency) for frequency in extra]
        return np.append(np.fft.rfft(path.taps, points), off_grid)

    return frequencies, [respond(path) for path in paths]
