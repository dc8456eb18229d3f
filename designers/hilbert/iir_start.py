"""Starting points for the IIR design: a recursive filter fitted to a FIR's impulse response.

Polynomials are in 1/z with a[0] = 1, as in scipy.
"""

import numpy as np

from ..filters import Array

_IMPULSES = 20
# The initial variance of each coefficient, over that of the error. The paper gives no value, and
# a small one holds the fit near zero.
_PRIOR_VARIANCE = 1e8


def batch_fit(reference: Array, order: int) -> tuple[Array, Array]:
    """b and a with the least equation error over one impulse."""
    regressors, outputs = _equations(reference, order)
    # b can zero the first `order` + 1 equations whatever a is, so the rest alone decide a.
    later = slice(order + 1, None)
    a = np.append(1, np.linalg.lstsq(regressors[later, :order], outputs[later])[0])
    return np.convolve(a, reference)[: order + 1], a


def kalman_fit(reference: Array, order: int) -> tuple[Array, Array]:
    """The paper's recursion (eq. 5 to 11) over a train of impulses; it tends to `batch_fit`.

    The error's variance is fixed at 1, as eq. 8 would start at 0 and divide by it.
    """
    regressors, outputs = _equations(reference, order)
    estimate = np.zeros(2 * order + 1)
    covariance = _PRIOR_VARIANCE * np.eye(len(estimate))
    for _ in range(_IMPULSES):
        for regressor, output in zip(regressors, outputs, strict=True):
            spread = covariance @ regressor
            gain = spread / (1 + regressor @ spread)
            estimate -= gain * (regressor @ estimate - output)
            covariance -= np.outer(gain, spread)
    return estimate[order:], np.append(1, estimate[:order])


def to_allpass(b: Array, a: Array) -> tuple[Array, Array]:
    """The allpass filter nearest in phase (eq. 31)."""
    denominator = (a + b[::-1]) / (a[0] + b[-1])
    return denominator[::-1], denominator


def _equations(reference: Array, order: int) -> tuple[Array, Array]:
    """Rows of -y[t-1]... -y[t-n], u[t]... u[t-n], and y[t], until an impulse u has left them."""
    outputs = np.pad(reference, (0, order))
    lags = np.arange(len(outputs))[:, None] - np.arange(order + 1)
    past_outputs = np.where(lags >= 0, outputs[lags], 0)[:, 1:]
    return np.hstack([-past_outputs, lags == 0]), outputs
