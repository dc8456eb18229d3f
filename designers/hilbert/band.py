"""The specification that every Hilbert design starts from: a band and a wanted suppression."""

from ...common.errors import TapmillError

DEFAULT_SUPPRESSION_DB = 80.0
# Double precision cannot show much more.
_MOST_SUPPRESSION_DB = 200.0


def check_band(band: tuple[float, float], rate_hz: float | None) -> tuple[float, float]:
    """A band's edges in cycles per sample. They must lie strictly between 0 and half the rate."""
    if rate_hz is not None and not rate_hz > 0:
        raise TapmillError(f"the rate must be above 0 Hz, not {rate_hz:g}")
    low, high = (edge / (rate_hz or 1) for edge in band)
    if not low < high:
        raise TapmillError(f"the band's edges must rise, not go from {band[0]:g} to {band[1]:g}")
    if not (low > 0 and high < 0.5):
        room = (
            f"above 0 and below {rate_hz / 2:.10g} Hz, which is half the rate"
            if rate_hz
            else "above 0 and below 0.5 cycles per sample; for a band in Hz, give the rate"
        )
        raise TapmillError(f"the band {band[0]:g} to {band[1]:g} must lie {room}")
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
