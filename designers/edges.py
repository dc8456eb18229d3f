"""Check the frequencies of a specification."""

import functools
import logging
from collections.abc import Sequence
from itertools import pairwise

from ..common import limits
from ..common.errors import TapmillError

_LEAST_AUDIO_RATE_HZ = 4000


def check_rate(rate_hz: float | None) -> None:
    if rate_hz is not None and not rate_hz > 0:
        raise TapmillError(f"the rate must be above 0 Hz, not {rate_hz:g}")
    limits.RATE_HZ.check(rate_hz or 0)


def in_cycles(edges: Sequence[float], rate_hz: float | None, order: str) -> list[float]:
    """Edges in cycles per sample. They must rise, as `order` says in words, inside the spectrum."""
    check_rate(rate_hz)
    cycles = [edge / (rate_hz or 1) for edge in edges]
    for edge, fraction in zip(edges, cycles, strict=True):
        if not 0 < fraction < 0.5:
            room = (
                f"{rate_hz / 2:.10g} Hz, which is half the rate"
                if rate_hz
                else "0.5 cycles per sample; for frequencies in Hz, give the rate"
            )
            raise TapmillError(f"the frequency {edge:g} must be above 0 and below {room}")
    if any(low >= high for low, high in pairwise(cycles)):
        given = ", ".join(f"{edge:g}" for edge in edges)
        raise TapmillError(f"these must rise: {order}; they are {given}")
    if rate_hz and rate_hz >= _LEAST_AUDIO_RATE_HZ and max(edges) < 0.5:
        _warn_of_units(tuple(edges), rate_hz)
    return cycles


@functools.lru_cache(maxsize=1)  # One design checks its edges several times.
def _warn_of_units(edges: tuple[float, ...], rate_hz: float) -> None:
    logging.getLogger("tapmill").warning(
        f"at a rate of {rate_hz:.10g} Hz, the edge {edges[0]:g} is in Hz, not in cycles per sample"
    )
