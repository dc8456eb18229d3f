"""Design a flat-delay filter, or say which nearby specification works."""

import logging
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ...common.errors import TapmillError
from ...common.values import converting
from ..filters import FirFilter, IirFilter
from .attempt import FLAT_DB, Method, attempt
from .specification import Shape, Specification

_DELAY_STEPS = (0, 0.5, 1, 1.5, 2, 3, 4, 6, 8)
_DELAYS_PER_ORDER = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1)
_FLATNESS_STEPS = (1, 2, 3, 4, 6, 8, 12, 16)
# Trials in one search times the square of the order, which is about how the cost of each grows.
_SEARCH_EFFORT = 30_000


@converting
def flat_delay(
    *,
    num_order: int,
    den_order: int,
    flatness: int | tuple[int, ...],
    delay: float | tuple[float, ...],
    stop_edge: float | tuple[float, ...],
    shape: Shape = "lowpass",
    centre: float | None = None,
    phase_degrees: float | None = None,
    zeros: tuple[float, ...] = (),
    method: Method = "auto",
    max_peak_db: float = 1.0,
    rate_hz: float | None = None,
) -> FirFilter | IirFilter:
    """A filter whose passband gain and delay are maximally flat, with an equiripple stopband.

    `flatness` counts the derivatives, from the 0th, that match a pure delay of `delay` samples;
    a bandstop may have one of each for either passband. `stop_edge` is one edge, or two for the
    band shapes. A bandpass is flat at `centre`, where it lags by a further `phase_degrees`; a
    bandstop does so at half the rate. `zeros` are stopband frequencies to null. `den_order=0`
    gives a FIR.

    `auto` tries the exchange from several starts, then direct optimisation. A result that is
    unstable, or peaks above `max_peak_db`, is refused with a nearby delay that works.
    """
    if not max_peak_db >= 0:
        raise TapmillError(f"the peak allowed must be 0 dB or more, not {max_peak_db:g}")
    wanted = Specification(
        num_order, den_order, _tuple(flatness), _tuple(delay), _tuple(stop_edge),
        shape, centre, phase_degrees, _tuple(zeros), rate_hz,
    )  # fmt: skip
    result = attempt(wanted, method, max_peak_db)
    if isinstance(result, str):
        raise TapmillError(f"{result}; {_remedy(wanted, method, max_peak_db)}")
    if (peak_db := result.measured["peak_gain_db"]) > FLAT_DB:
        logging.getLogger("tapmill").warning("the gain peaks at %+.2f dB", peak_db)
    options: dict[str, Any] = asdict(wanted) | {"method": method, "max_peak_db": max_peak_db}
    for name in ("flatness", "delay", "stop_edge", "zeros"):
        values = options[name]
        options[name] = values[0] if len(values) == 1 and name != "zeros" else list(values)
    return result.replace(specification={"design": "flat-delay"} | options)


def _tuple(value: Any) -> tuple[Any, ...]:
    return tuple(np.ravel(value).tolist())


def _remedy(wanted: Specification, method: Method, max_peak_db: float) -> str:
    """Name the nearest delay that works or, failing that, the nearest flatness."""
    for name, trials in (("delay", _other_delays), ("flatness", _other_flatnesses)):
        nearest_first = list(trials(wanted))
        stride = math.ceil(len(nearest_first) * wanted.num_order**2 / _SEARCH_EFFORT)
        if found := _first_working(nearest_first[stride // 2 :: stride], method, max_peak_db):
            trial, attenuation_db = found
            values = " and ".join(f"{value:.10g}" for value in getattr(trial, name))
            preface = "" if name == "delay" else "no nearby delay helps, but "
            return (
                f"{preface}a {name} of {values} works, with {attenuation_db:.1f} dB of attenuation"
            )
    return "no nearby delay or flatness helps, so change the orders or the stopband"


def _other_delays(wanted: Specification) -> Iterator[Specification]:
    own = wanted.delay[0]
    delays = {round(2 * own) / 2 + sign * step for step in _DELAY_STEPS for sign in (1, -1)}
    delays |= {round(2 * fraction * wanted.num_order) / 2 for fraction in _DELAYS_PER_ORDER}
    for delay in sorted(delays - {own}, key=lambda delay: (abs(delay - own), -delay)):
        yield replace(wanted, delay=tuple(round(each - own + delay, 4) for each in wanted.delay))


def _other_flatnesses(wanted: Specification) -> Iterator[Specification]:
    for change in (sign * step for step in _FLATNESS_STEPS for sign in (1, -1)):
        yield replace(wanted, flatness=tuple(each + change for each in wanted.flatness))


def _first_working(
    trials: list[Specification], method: Method, max_peak_db: float
) -> tuple[Specification, float] | None:
    """A trial and its attenuation. One whose gain does not peak at all is preferred."""
    tolerable = None
    for trial in trials:
        with suppress(TapmillError):  # A negative delay, say, or a flatness out of range.
            if not isinstance(result := attempt(trial, method, max_peak_db, quick=True), str):
                found = trial, result.measured["attenuation_db"]
                if result.measured["peak_gain_db"] <= FLAT_DB:
                    return found
                tolerable = tolerable or found
    return tolerable
