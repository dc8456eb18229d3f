"""Design a flat-delay filter, fall back where the exchange fails, and refuse what is unusable."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from ...common.errors import TapmillError, unknown
from .. import responses, sections
from ..filters import FirFilter, IirFilter
from .direct import minimise_peak
from .exchange import exchange
from .problem import Problem, Solution
from .specification import Shape, Specification
from .starts import starts

Method: TypeAlias = Literal["auto", "exchange", "direct"]

_FLAT_DB = 0.1
_LEAST_ATTENUATION_DB = 3.0
_DELAY_STEPS = (0.5, 1, 1.5, 2, 3, 4, 6, 8)
_DELAYS_PER_ORDER = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1)
# Delays to try, times the square of the order, which is how the cost of each grows.
_SEARCH_EFFORT = 60_000


def flat_delay(
    *,
    num_order: int,
    den_order: int,
    flatness: int | tuple[int, ...],
    delay: float | tuple[float, ...],
    stop: float | tuple[float, ...],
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
    a bandstop may have one of each for either passband. `stop` is the stopband's edge, or its two
    edges. A bandpass is flat at `centre`, where it lags by a further `phase_degrees`; a bandstop
    does so at half the rate. `zeros` are stopband frequencies to null. `den_order=0` gives a FIR.

    `auto` tries the exchange from several starts, then direct optimisation. A result that is
    unstable, or peaks above `max_peak_db`, is refused with a nearby delay that works.
    """
    if method not in (methods := ("auto", "exchange", "direct")):
        raise unknown("method", method, methods)
    if not max_peak_db >= 0:
        raise TapmillError(f"the peak allowed must be 0 dB or more, not {max_peak_db:g}")
    wanted = Specification(
        num_order, den_order, _tuple(flatness), _tuple(delay), _tuple(stop),
        shape, centre, phase_degrees, _tuple(zeros), rate_hz,
    )  # fmt: skip
    result = _attempt(wanted, method, max_peak_db)
    if isinstance(result, str):
        raise TapmillError(f"{result}; {_remedy(wanted, method, max_peak_db)}")
    if (peak_db := result.measured["peak_gain_db"]) > _FLAT_DB:
        logging.getLogger("tapmill").warning("the gain peaks at %+.2f dB", peak_db)
    options = asdict(wanted) | {"method": method, "max_peak_db": max_peak_db}
    for name in ("flatness", "delay", "stop", "zeros"):
        values = options[name]
        options[name] = values[0] if len(values) == 1 and name != "zeros" else list(values)
    return result.replace(specification={"design": "flat-delay"} | options)


def solutions(problem: Problem, method: Method = "auto") -> Iterator[Solution]:
    """What each way of solving converges to, the paper's first. None is checked for stability."""
    if not problem.spare:
        if (coefficients := problem.solve_with(problem.zero_rows([]))) is not None:
            yield Solution(coefficients, "prescribed zeros", 0)
        return
    # A FIR's problem is convex, and the exchange stops short of its optimum.
    if method == "exchange" or (method == "auto" and problem.den_order):
        yield from filter(None, (exchange(problem, start, name) for name, start in starts(problem)))
    if method != "exchange":
        with suppress(np.linalg.LinAlgError):
            yield from filter(None, [minimise_peak(problem)])


def _tuple(value: Any) -> tuple[Any, ...]:
    return tuple(np.ravel(value).tolist())


@np.errstate(all="ignore")
def _attempt(
    wanted: Specification, method: Method, max_peak_db: float
) -> FirFilter | IirFilter | str:
    """A usable filter, or what is wrong with the first that was found."""
    usable, faults = [], []
    for problem in wanted.problems():
        for solution in solutions(problem, method):
            result = _checked(wanted, problem, solution, max_peak_db)
            if not isinstance(result, str):
                usable.append(result)
                break
            faults.append(result)
    if usable:
        return max(usable, key=lambda filter: filter.measured["attenuation_db"])
    return faults[0] if faults else "the design does not converge"


def _checked(
    wanted: Specification, problem: Problem, solution: Solution, max_peak_db: float
) -> FirFilter | IirFilter | str:
    """The solution in the form that runs, measured in that form; or what is wrong with it."""
    numerator, denominator = problem.split(solution.coefficients)
    if not np.isfinite(solution.coefficients).all():
        return "the design does not converge"
    if (radius := np.abs(np.roots(denominator)).max(initial=0)) >= 1:
        return f"the filter is unstable, with a pole at radius {radius:.4g}"
    filter = (
        IirFilter(sections.from_polynomials(numerator, denominator))
        if problem.den_order
        else FirFilter(numerator)
    ).replace(delay=float(wanted.delay[0]), rate_hz=wanted.rate_hz)
    measured = _measure(filter, problem)
    if measured["attenuation_db"] < _LEAST_ATTENUATION_DB:
        return f"the stopband's gain reaches {-measured['attenuation_db']:+.1f} dB"
    if measured["peak_gain_db"] > max_peak_db:
        return f"the gain peaks at {measured['peak_gain_db']:+.2f} dB"
    for point in problem.flat_points:
        gain = filter.response(point.angle / (2 * np.pi) * (wanted.rate_hz or 1))
        if abs(gain - np.exp(-1j * (point.angle * point.delay + point.phase))) > 1e-6:
            return "rounding errors swamp the passband"
    origin = {"method": solution.method, "iterations": solution.iterations}
    return filter.replace(measured=measured | responses.running_figures(filter) | origin)


def _measure(filter: FirFilter | IirFilter, problem: Problem) -> dict[str, Any]:
    rate, unit = (filter.rate_hz, "_hz") if filter.rate_hz else (1, "")
    scale = rate / (2 * np.pi)
    stopbands = [(low * scale, high * scale) for low, high in problem.stopbands]
    *stop_ranges, whole = responses.gain_range_db(filter, *stopbands, (0, rate / 2))
    sampled = responses.spectrum(filter).within(0, rate / 2)
    levels = responses.decibels(sampled.gain)
    centres = [np.abs(sampled.frequencies - p.angle * scale).argmin() for p in problem.flat_points]

    def edges(holds: Any) -> list[float]:
        places = sampled.frequencies[centres]
        runs = [run for run in sampled.runs(holds) if any((run[0] <= places) & (places <= run[1]))]
        return [edge for run in runs for edge in run]

    delays = [round(float(delay), 6) for delay in np.nan_to_num(sampled.group_delay[centres])]
    return {
        "attenuation_db": -max(highest for _, highest in stop_ranges),
        "peak_gain_db": responses.rounded_db(whole[1]),
        f"flat_band{unit}": edges(np.abs(levels) <= _FLAT_DB),
        f"half_power_band{unit}": edges(levels >= -3),
        "delay_samples": delays[0] if len(delays) == 1 else delays,
    }


def _remedy(wanted: Specification, method: Method, max_peak_db: float) -> str:
    """Name the nearest delay that works, preferring one at which the gain does not peak at all."""
    own = wanted.delay[0]
    delays = {round(2 * own) / 2 + sign * step for step in (0, *_DELAY_STEPS) for sign in (1, -1)}
    delays |= {round(2 * fraction * wanted.num_order) / 2 for fraction in _DELAYS_PER_ORDER}
    nearest_first = sorted(delays - {own}, key=lambda delay: (abs(delay - own), -delay))
    found = None
    for delay in nearest_first[: _SEARCH_EFFORT // wanted.num_order**2]:
        trial = replace(wanted, delay=tuple(round(x - own + delay, 4) for x in wanted.delay))
        # This also skips delays that are negative, or that do not suit a given phase offset.
        with suppress(TapmillError):
            if not isinstance(result := _attempt(trial, method, max_peak_db), str):
                is_flat = result.measured["peak_gain_db"] <= _FLAT_DB
                if is_flat or not found:
                    found = trial.delay, result.measured["attenuation_db"]
                if is_flat:
                    break
    if not found:
        return "no nearby delay works, so change the flatness or the orders, or narrow the stopband"
    named = " and ".join(f"{delay:.10g}" for delay in found[0])
    return f"a delay of {named} works, with {found[1]:.1f} dB of attenuation"
