"""Factor a filter into second-order sections that stay accurate in short words.

Roots are those of polynomials in 1/z, so a root at 0 is a factor of 1, and a root at infinity is
a delay of one sample.
"""

import numpy as np

from ..common.errors import TapmillError
from .filters import Array

_REAL_TOLERANCE = 1e-12


def factor(coefficients: Array) -> tuple[Array, complex]:
    """The roots and the gain of a polynomial in 1/z."""
    from scipy.linalg import eigvals

    largest = np.abs(coefficients).max()
    significant = np.flatnonzero(np.abs(coefficients) > 1e-17 * largest)
    if not significant.size:
        return np.zeros(0, complex), 0.0
    lag, core = significant[0], coefficients[significant[0] : significant[-1] + 1] / largest
    roots = np.zeros(0, complex)
    if order := len(core) - 1:
        # The pencil needs no division by the first coefficient, which a window can make tiny.
        companion, leading = np.eye(order, k=-1, dtype=core.dtype), np.eye(order, dtype=core.dtype)
        companion[0], leading[0, 0] = -core[1:], core[0]
        roots = eigvals(companion, leading)
    roots = np.append(np.where(np.abs(roots) < 1e15, roots, np.inf), np.full(lag, np.inf))
    # For the same reason the gain is matched where the polynomial is largest.
    values = np.fft.fft(coefficients, 4 * len(coefficients))
    index = np.abs(values).argmax()
    z = np.exp(-2j * np.pi * index / len(values))
    factors = [z if np.isinf(root) else 1 - root * z for root in roots]
    return roots, complex(values[index] * np.exp(-np.log(np.array(factors, complex)).sum()))


def from_polynomials(numerator: Array, denominator: Array) -> Array:
    (zeros, upper_gain), (poles, lower_gain) = factor(numerator), factor(denominator)
    return from_roots(zeros, poles, (upper_gain / lower_gain).real)


def from_roots(zeros: Array, poles: Array, gain: float) -> Array:
    """Sections that pair each pole with its nearest zero, interleaved and scaled."""
    count = max(1, (len(zeros) + 1) // 2, (len(poles) + 1) // 2)
    zero_pairs, pole_pairs = _pairs(zeros, count), _pairs(poles, count)
    pole_pairs = pole_pairs[np.argsort(-np.abs(pole_pairs).max(axis=1), kind="stable")]
    folded, free = _folded(zero_pairs), np.ones(count, bool)
    matches = []
    for pair in pole_pairs:  # The sharpest poles choose first.
        matches.append(np.where(free, np.abs(folded - pair).sum(axis=1), np.inf).argmin())
        free[matches[-1]] = False
    sections = np.hstack([_quadratics(zero_pairs[matches]), _quadratics(pole_pairs)])
    places = np.where(pole_pairs[:, 0] != 0, pole_pairs[:, 0], folded[matches, 0])
    return _scaled(sections[_interleaved(places)], poles, gain)


def allpass_from_poles(poles: Array) -> Array:
    """Sections that are each an exact allpass, however their coefficients are rounded."""
    pairs = _pairs(poles, len(poles) // 2)
    denominators = _quadratics(pairs[_interleaved(pairs[:, 0])])
    return np.hstack([denominators[:, ::-1], denominators])


def _folded(roots: Array) -> Array:
    """Roots reflected into the unit circle, which leaves the shape of their gain as it is."""
    radius = np.abs(roots)
    return np.where(np.isinf(radius), 0, roots) / np.maximum(radius, 1) ** 2


def _pairs(roots: Array, count: int) -> Array:
    """`count` rows of two roots that make a real quadratic, filled up with roots at 0."""
    roots = np.append(roots, np.zeros(2 * count - len(roots))).astype(complex)
    is_real = np.abs(roots.imag) <= _REAL_TOLERANCE * np.abs(roots)
    upper, lower = roots[~is_real & (roots.imag > 0)], roots[~is_real & (roots.imag < 0)]
    if len(upper) != len(lower) or any(
        np.abs(lower.conj() - root).min() > 1e-6 * abs(root) for root in upper
    ):
        raise TapmillError("complex poles and zeros must come in conjugate pairs")
    real = roots[is_real].real
    real = real[np.argsort(-_folded(real))]
    # Two real roots far apart lose least when the coefficients are rounded.
    far_apart = np.column_stack([real, real[::-1]])[: len(real) // 2]
    return np.vstack([np.column_stack([upper, upper.conj()]), far_apart])


def _quadratics(pairs: Array) -> Array:
    linear = [[(0, 1) if np.isinf(root) else (1, -root) for root in pair] for pair in pairs]
    return np.array([np.convolve(first, second).real for first, second in np.array(linear)], float)


def _interleaved(roots: Array) -> Array:
    """An order in which every leading run of sections is an even sample of them all.

    No part of the cascade then has a large peak or dip, in gain or in delay, for the rest to undo.
    """
    by_angle = np.lexsort((np.abs(roots), np.angle(roots).round(9)))
    return by_angle[sorted(range(len(roots)), key=lambda index: f"{index:016b}"[::-1])]


def _scaled(sections: Array, poles: Array, gain: float) -> Array:
    """Share out the gain so that each section's output but the last peaks at 1."""
    if gain == 0 or np.abs(poles).max(initial=0) >= 1 - 1e-12:
        sections[0, :3] *= gain
        return sections
    angles = np.append(np.linspace(0, np.pi, 1024), np.angle(poles))
    powers = np.exp(-1j * np.outer(np.arange(3), angles))
    gains = np.abs(sections[:, :3] @ powers) / np.abs(sections[:, 3:] @ powers)
    # Logarithms, as the unscaled product of hundreds of sections can overflow.
    wanted = -np.log(np.maximum(gains, 1e-300)).cumsum(axis=0).max(axis=1)
    wanted[-1] = np.log(abs(gain))
    sections[:, :3] *= np.exp(np.diff(wanted, prepend=0))[:, None]
    sections[-1, :3] *= np.sign(gain)
    return sections
