"""Pairs of allpass filters 90 degrees apart, in closed form from an elliptic half-band filter."""

import numpy as np

from ...common.errors import TapmillError
from ...common.values import converting
from ..filters import Array, HilbertFilter, IirFilter
from .band import DEFAULT_SUPPRESSION_DB, check_suppression, symmetric_edge
from .measure import finish, group_delay

_MOST_COEFFICIENTS = 128
# Any nearer to 0 or half the rate, the elliptic modulus cannot be told from 1.
_LOWEST_EDGE = 1e-8
_ONE_SAMPLE_DELAY = [0, 1, 0, 1, 0, 0]


@converting
def hilbert_allpass(
    band: tuple[float, float],
    *,
    rate_hz: float | None = None,
    coefficients: int | None = None,
    suppression_db: float | None = None,
) -> HilbertFilter:
    """An allpass pair with `coefficients` coefficients, or the fewest that reach `suppression_db`.

    With neither, it reaches 80 dB. It has far less delay than a FIR, but its phase is not linear:
    the delay that it declares is the group delay at the band's geometric centre.
    """
    edge = symmetric_edge(band, rate_hz)
    check_suppression(suppression_db)
    if edge < _LOWEST_EDGE:
        raise TapmillError(f"the band must stay {_LOWEST_EDGE:g} of the rate from 0 and half of it")
    specification = {"design": "hilbert-allpass", "band": list(band), "rate_hz": rate_hz}
    specification |= {"coefficients": coefficients, "suppression_db": suppression_db}

    def design(count: int) -> HilbertFilter:
        sections = [[c, 0, -1, 1, 0, -c] for c in _coefficients(count, edge)]
        in_phase, quadrature = sections[0::2], [*sections[1::2], _ONE_SAMPLE_DELAY]
        paths = IirFilter(np.array(in_phase)), IirFilter(np.array(quadrature))
        return HilbertFilter(*paths, (band[0], band[1]), rate_hz=rate_hz)

    if coefficients is None:
        suppression_db = suppression_db or DEFAULT_SUPPRESSION_DB
        # The ripples are equal, so the edge is as bad as anywhere.
        for coefficients in range(1, _MOST_COEFFICIENTS + 1):
            if design(coefficients).suppression_db(edge * (rate_hz or 1)) > suppression_db + 1e-3:
                break
    assert coefficients is not None
    if not 1 <= coefficients <= _MOST_COEFFICIENTS:
        raise TapmillError(f"coefficients must be 1 to {_MOST_COEFFICIENTS}, not {coefficients}")
    filter = design(coefficients)
    filter = filter.replace(
        delay=float(group_delay(filter, np.sqrt(band[0] * band[1]))),
        specification=specification,
        measured={"coefficients": coefficients},
    )
    return finish(filter, suppression_db, "use more coefficients, or ask for less")


def _coefficients(count: int, edge: float) -> Array:
    """c of each section (c - z^-2) / (1 - c z^-2), rising."""
    from scipy.special import ellipj, ellipk

    modulus = np.tan(np.pi / 4 - np.pi * edge) ** 2
    places = 2 * np.arange(1, count + 1) * ellipk(modulus**2) / (2 * count + 1)
    sn, cn, dn, _ = ellipj(places, modulus**2)
    x = cn * dn / (1 + modulus * sn**2)
    return np.sort((1 - x) / (1 + x))
