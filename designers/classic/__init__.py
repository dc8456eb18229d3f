"""Low-pass, high-pass, band-pass and band-stop filters from edges and ripples, on scipy's designs.

scipy's size formulas are estimates, and its Remez exchange can fail without a word, so every
candidate is measured, and the smallest that meets the specification is kept.
"""

import warnings
from typing import Any, Literal, TypeAlias

import numpy as np

from ...common.values import converting
from .. import responses
from ..filters import FirFilter, IirFilter
from . import families
from .mask import Mask

Method: TypeAlias = Literal[
    "equiripple", "kaiser", "elliptic", "butterworth", "chebyshev1", "chebyshev2"
]


@converting
def lowpass(
    pass_edge: float,
    stop_edge: float,
    *,
    ripple_db: float = 0.1,
    attenuation_db: float = 80.0,
    method: Method = "equiripple",
    rate_hz: float | None = None,
) -> FirFilter | IirFilter:
    """The smallest filter that passes up to `pass_edge` and stops from `stop_edge`.

    `ripple_db` is the passband's, peak to peak. `equiripple` and `kaiser` give a linear-phase FIR
    filter, and the other methods an IIR one.
    """
    mask = Mask("lowpass", (pass_edge, stop_edge), ripple_db, attenuation_db, rate_hz)
    return _design(mask, method, pass_edge=pass_edge, stop_edge=stop_edge)


@converting
def highpass(
    pass_edge: float,
    stop_edge: float,
    *,
    ripple_db: float = 0.1,
    attenuation_db: float = 80.0,
    method: Method = "equiripple",
    rate_hz: float | None = None,
) -> FirFilter | IirFilter:
    """The smallest filter that passes from `pass_edge` and stops below `stop_edge`."""
    mask = Mask("highpass", (stop_edge, pass_edge), ripple_db, attenuation_db, rate_hz)
    return _design(mask, method, pass_edge=pass_edge, stop_edge=stop_edge)


@converting
def bandpass(
    pass_edge: tuple[float, float],
    stop_edge: tuple[float, float],
    *,
    ripple_db: float = 0.1,
    attenuation_db: float = 80.0,
    method: Method = "equiripple",
    rate_hz: float | None = None,
) -> FirFilter | IirFilter:
    """The smallest filter that passes inside the `pass_edge` pair, and stops outside the other."""
    edges = (stop_edge[0], *pass_edge, stop_edge[1])
    mask = Mask("bandpass", edges, ripple_db, attenuation_db, rate_hz)
    return _design(mask, method, pass_edge=list(pass_edge), stop_edge=list(stop_edge))


@converting
def bandstop(
    pass_edge: tuple[float, float],
    stop_edge: tuple[float, float],
    *,
    ripple_db: float = 0.1,
    attenuation_db: float = 80.0,
    method: Method = "equiripple",
    rate_hz: float | None = None,
) -> FirFilter | IirFilter:
    """The smallest filter that stops inside the `stop_edge` pair, and passes outside the other."""
    edges = (pass_edge[0], *stop_edge, pass_edge[1])
    mask = Mask("bandstop", edges, ripple_db, attenuation_db, rate_hz)
    return _design(mask, method, pass_edge=list(pass_edge), stop_edge=list(stop_edge))


def _design(mask: Mask, method: Method, **edges: Any) -> FirFilter | IirFilter:
    design = families.iir if method in families.IIR_NAMES else families.fir
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # scipy's doubts are settled by measuring.
        filter = design(mask, method)
    measured = filter.measured | mask.measure(filter)
    if isinstance(filter, FirFilter):
        measured["delay_samples"] = filter.delay
    else:
        sampled = responses.spectrum(filter)
        delays = np.concatenate(
            [sampled.within(*band).group_delay for band in mask.bands[mask.passes]]
        )
        if delays.size:
            measured["group_delay_samples"] = [float(np.nanmin(delays)), float(np.nanmax(delays))]
    options = {"ripple_db": mask.ripple_db, "attenuation_db": mask.attenuation_db, "method": method}
    return filter.replace(
        rate_hz=mask.rate_hz,
        specification={"design": mask.shape, **edges, **options, "rate_hz": mask.rate_hz},
        measured=measured | responses.running_figures(filter),
    )
