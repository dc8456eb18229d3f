"""Reduce an impulse response to a few states on each axis."""

from typing import NamedTuple

import numpy as np

from ..filters import Array


class AxisReduction(NamedTuple):
    """Slice 0 of a kernel is core[0], and slice k is close to c a^(k - 1) core[1:]."""

    a: Array
    c: Array
    #: The kernel, with the reduced axis (still in its place) shortened to the order plus 1.
    core: Array
    #: The squared Hankel singular value of each state, largest first.
    energies: Array


def reduce_axis(kernel: Array, order: int, axis: int = 0) -> AxisReduction:
    """Replace one axis of a kernel by a stable recursion with at most `order` states.

    The states are the leading left singular vectors of the kernel's block Hankel matrix.
    """
    slices = np.moveaxis(kernel, axis, 0)
    later = slices.reshape(len(slices), -1)[1:]
    energies, vectors = _hankel_modes(later, min(order, len(later)))
    core = np.concatenate([slices[:1], np.tensordot(vectors.T, slices[1:], 1)])
    a, c = vectors[:-1].T @ vectors[1:], vectors[:1].ravel()
    return AxisReduction(a, c, np.moveaxis(core, 0, axis), energies)


def _hankel_modes(rows: Array, count: int) -> tuple[Array, Array]:
    """The leading eigenpairs of H H', where block (i, j) of H is rows[i + j]."""
    length, columns = rows.shape
    if not count or not rows.any():
        return np.zeros(count), np.eye(length, count)
    if length <= max(256, 8 * columns, 2 * count):
        gramian = rows @ rows.T
        for row in range(length - 2, -1, -1):
            gramian[row, :-1] += gramian[row + 1, 1:]
        energies, vectors = np.linalg.eigh(gramian)
    else:
        energies, vectors = _long_hankel_modes(rows, count)
    return energies[::-1][:count].clip(0), vectors[:, ::-1][:, :count]


def _long_hankel_modes(rows: Array, count: int) -> tuple[Array, Array]:
    """Lanczos iteration, with H applied as a correlation and never formed."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    length = len(rows)
    size = 1 << (2 * length).bit_length()
    spectra = np.fft.rfft(rows.T, size)

    def apply_gramian(vector: Array) -> Array:
        across = np.fft.irfft(spectra * np.fft.rfft(vector, size).conj())[:, :length]
        return np.fft.irfft((spectra * np.fft.rfft(across, size).conj()).sum(axis=0))[:length]

    gramian = LinearOperator((length, length), apply_gramian, dtype=float)
    return eigsh(gramian, count, v0=np.random.default_rng(0).standard_normal(length))
