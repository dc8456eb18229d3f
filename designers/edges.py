"""Check the frequencies of a specification."""

from collections.abc import Sequence
from itertools import pairwise

from ..common import limits
from ..common.errors import TapmillError


def in_cycles(edges: Sequence[float], rate_hz: float | None, order: str) -> list[float]:
    """Edges in cycles per sample. They must rise, as `order` says in words, inside the spectrum."""
    if rate_hz is not None and not rate_hz > 0:
        raise TapmillError(f"the rate must be above 0 Hz, not {rate_hz:g}")
    limits.RATE_HZ.check(rate_hz or 0)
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
    return cycles
