"""The specification that every Hilbert design starts from: a band and a wanted suppression."""

from ...common.errors import TapmillError
from ..edges import in_cycles

DEFAULT_SUPPRESSION_DB = 80.0
# Double precision cannot show much more.
_MOST_SUPPRESSION_DB = 200.0


def check_band(band: tuple[float, float], rate_hz: float | None) -> tuple[float, float]:
    """A band's edges in cycles per sample. They must lie strictly between 0 and half the rate."""
    low, high = in_cycles(band, rate_hz, "the band's edges")
    return low, high


def symmetric_edge(band: tuple[float, float], rate_hz: float | None) -> float:
    """f0, in cycles per sample, of the narrowest band [f0, 0.5 - f0] that holds `band`.

    On a band that is not symmetric about 0.25, a design's gain runs away outside it.
    """
    low, high = check_band(band, rate_hz)
    return min(low, 0.5 - high)


def check_suppression(suppression_db: float | None) -> None:
    if suppression_db is not None and not 0 < suppression_db <= _MOST_SUPPRESSION_DB:
        raise TapmillError(
            f"the suppression must be above 0 and at most {_MOST_SUPPRESSION_DB:g} dB, "
            f"not {suppression_db:g}"
        )
