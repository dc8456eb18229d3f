"""Taps as polynomials in the fraction of the delay, so that it can change at every sample."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from numpy.typing import DTypeLike

from ...common.errors import TapmillError
from ..filters import Array

_NODES = 24
_HIGHEST_DEGREE = 16
_LARGEST_ERROR = 1e-5


def fit_polynomials(solve: Callable[[Array], Array], taps: int, dtype: DTypeLike) -> Array:
    """Row k multiplies the kth power of the fraction, for delays of `taps / 2 - 1` plus it.

    `solve` gives the taps for each of an array of delays. The degree is the lowest that is about
    as exact as `dtype`, and a fraction of 0 gives a single tap of exactly 1.
    """
    fractions = (1 + chebyshev.chebpts1(_NODES)) / 2
    exact = solve(taps / 2 - 1 + fractions)
    impulse = np.eye(taps)[taps // 2 - 1]
    column = fractions[:, np.newaxis]
    fits = []
    for degree in range(1, _HIGHEST_DEGREE + 1):
        rows = np.linalg.lstsq(column ** np.arange(1, degree + 1), exact - impulse, rcond=None)[0]
        fit = np.vstack([impulse, rows]).astype(dtype)
        error = abs(polynomial.polyval(fractions.astype(dtype), fit).T - exact).max()
        if error <= max(4 * np.finfo(fit.dtype).eps, 1e-11):
            return fit
        fits.append((error, fit))
    error, fit = min(fits, key=lambda pair: pair[0])
    if error > _LARGEST_ERROR:
        raise TapmillError("the taps change too sharply with the delay; lower the cut-off")
    return fit
