"""The stability measure of quarter-plane recursions.

Rho is the largest modulus of a pole in one variable while the other runs round the unit circle,
taken both ways. A recursion is stable if rho is below 1.
"""

from collections.abc import Callable

import numpy as np

from ..filters import Array

_ANGLES = 181
_PEAKS_FOLLOWED = 4
_ZOOMS = 7


def spectral_radius(matrices: Array) -> Array:
    """The largest modulus of an eigenvalue, for each matrix of a stack."""
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1, initial=0.0)


def matrix_radius(a1: Array, a2: Array) -> float:
    """Rho of det(I - a1 / z1 - a2 / z2)."""
    if not a1.size:
        return 0.0

    def one_way(own: Array, other: Array) -> float:
        def radius_at(z_inverse: Array) -> Array:
            pencil = np.eye(len(own)) - z_inverse[:, None, None] * other
            return spectral_radius(np.linalg.solve(pencil, own))

        return _largest_round_circle(radius_at, np.linalg.eigvals(other))

    return max(one_way(a1, a2), one_way(a2, a1))


def polynomial_radius(denominator: Array) -> float:
    """Rho of the sum of denominator[k, l] / (z1^k z2^l)."""

    def one_way(table: Array) -> float:
        def radius_at(z_inverse: Array) -> Array:
            polynomials = np.polynomial.polynomial.polyval(z_inverse, table.T).T
            companions = np.tile(
                np.eye(len(table) - 1, k=-1, dtype=complex), (len(z_inverse), 1, 1)
            )
            companions[:, :1] = -polynomials[:, None, 1:] / polynomials[:, None, :1]
            return spectral_radius(companions)

        return _largest_round_circle(radius_at, np.roots(table[0]))

    return max(one_way(denominator), one_way(denominator.T))


def _largest_round_circle(radius_at: Callable[[Array], Array], other_poles: Array) -> float:
    """The peak of `radius_at`, given the poles of the first row or column in the other variable."""
    edge_radius = float(np.abs(other_poles).max(initial=0.0))
    if (np.abs(np.abs(other_poles) - 1) < 1e-12).any():
        return max(edge_radius, 1.0)
    # Real coefficients make half the circle enough. A peak too narrow for the grid stands beside
    # one of the other poles.
    angles = np.union1d(np.linspace(0, np.pi, _ANGLES), np.abs(np.angle(other_poles)))
    try:
        with np.errstate(all="ignore"):
            radii = radius_at(np.exp(-1j * angles))
            padded = np.pad(radii, 1)
            peaks = np.flatnonzero((radii >= padded[:-2]) & (radii >= padded[2:]))
            highest = peaks[np.argsort(radii[peaks])[-_PEAKS_FOLLOWED:]]
            return max(edge_radius, *(_zoom(radius_at, angles[peak]) for peak in highest))
    except np.linalg.LinAlgError:  # Poles at infinity, or so far out that they overflow.
        return float(np.finfo(float).max)


def _zoom(radius_at: Callable[[Array], Array], angle: float) -> float:
    for reach in np.pi / (_ANGLES - 1) / 4.0 ** np.arange(_ZOOMS):
        angles = angle + reach * np.linspace(-1, 1, 9)
        radii = radius_at(np.exp(-1j * angles))
        angle = angles[radii.argmax()]
    return float(radii.max())
