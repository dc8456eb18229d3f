"""Describe any filter, with figures that are measured afresh rather than read from its file."""

from typing import Any

import numpy as np

from . import responses
from .filters import Filter, FirFilter, HilbertFilter, IirFilter, SignalFilter
from .hilbert.measure import measure as measure_hilbert
from .image.filters import ImageFilter

_PASSBAND_DB = 3.0
_MOST_PASSBANDS = 8  # A comb has too many to list.


def summarise(filter: Filter) -> dict[str, Any]:
    """Its kind, size, delay, rate, main figures and specification, as JSON values."""
    if isinstance(filter, ImageFilter):
        figures = filter.summary()
    else:
        assert isinstance(filter, SignalFilter)
        figures = _signal_figures(filter)
    given = {
        name: value for name, value in filter.specification.items() if value not in (None, [], ())
    }
    return figures | {"specification": given or None}


def _signal_figures(filter: SignalFilter) -> dict[str, Any]:
    figures: dict[str, Any] = {"kind": filter.kind}
    if isinstance(filter, HilbertFilter):
        figures |= {"in_phase": _size(filter.in_phase), "quadrature": _size(filter.quadrature)}
    else:
        figures |= _size(responses.paths(filter)[0])
    is_stable = filter.pole_radius < 1
    figures |= {"delay_samples": filter.delay, "rate_hz": filter.rate_hz, "stable": is_stable}
    unit = "_hz" if filter.rate_hz else ""
    if is_stable and isinstance(filter, HilbertFilter):
        figures |= {f"band{unit}": list(filter.band)} | measure_hilbert(filter)
    elif is_stable:
        figures |= _response_figures(filter, unit)
    return figures | responses.running_figures(filter)


def _size(path: FirFilter | IirFilter) -> dict[str, int]:
    if isinstance(path, FirFilter):
        return {"taps": len(path.taps)}
    return {"sections": len(path.sections), "poles": len(responses.poles(path))}


def _response_figures(filter: SignalFilter, unit: str) -> dict[str, Any]:
    half_rate = (filter.rate_hz or 1) / 2
    sampled = responses.spectrum(filter)
    sampled = sampled.within(-half_rate if responses.is_complex(filter) else 0, half_rate)
    levels = responses.decibels(sampled.gain)
    passes = levels >= levels.max() - _PASSBAND_DB
    figures: dict[str, Any] = {
        "peak_gain_db": responses.peak_gain_db(filter),
        "dc_gain_db": responses.rounded_db(levels[sampled.frequencies == 0][0]),
        "half_rate_gain_db": responses.rounded_db(levels[-1]),
    }
    if len(passbands := sampled.runs(passes)) <= _MOST_PASSBANDS:
        figures[f"half_power_band{unit}"] = [edge for band in passbands for edge in band]
    padded = np.pad(levels, 1, "reflect")
    is_sidelobe = (levels > padded[:-2]) & (levels >= padded[2:]) & ~passes
    # What lies further down than this is the rounding error around a zero.
    is_sidelobe &= levels > levels.max() - 280
    if is_sidelobe.any():
        figures["highest_sidelobe_db"] = float(levels[is_sidelobe].max())
    delays = sampled.group_delay[passes & np.isfinite(sampled.group_delay)]
    if delays.size:
        figures["group_delay_samples"] = [
            round(float(x), 6) + 0.0 for x in (delays.min(), delays.max())
        ]
    return figures
