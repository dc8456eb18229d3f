"""Model reduction by the singular vectors of block Hankel matrices."""

from typing import NamedTuple

import numpy as np

from ...common import limits
from ...common.errors import TapmillError, blame
from ..filters import Array
from .filters import StateSpaceFilter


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


def reduce_middle_first(kernel: Array, orders: tuple[int, ...]) -> StateSpaceFilter:
    """Split a 3-D kernel into a cascade left(i1) middle(i2) right(i3), then reduce its ends."""
    left, middle, right = split_at_middle(kernel, orders[1])
    first, last = reduce_axis(left, orders[0]), reduce_axis(right.T, orders[2])
    # The middle is already of this order. Reducing it only puts it in the common form.
    second = reduce_axis(middle, orders[1])
    core = np.einsum("ip,jpq,kq->ijk", first.core, second.core, last.core, optimize=True)
    return StateSpaceFilter((first.a, second.a, last.a), (first.c, second.c, last.c), core)


def split_at_middle(kernel: Array, order: int) -> tuple[Array, Array, Array]:
    """Matrices with kernel[:, k, :] close to left middle[k] right, for k well past the kernel."""
    height, length, width = kernel.shape
    outputs, inputs = _balanced_factors(middle_hankel(kernel), order)
    energies = (outputs**2).sum(axis=0)
    a = outputs[:-height].T @ outputs[height:] / energies[:, None]
    direct_outputs, direct_inputs = _balanced_factors(kernel[:, 0], min(height, width))

    states, size = len(a), len(a) + len(direct_inputs)
    middle = np.zeros((32 * length, size, size))
    middle[0, states:, states:] = np.eye(size - states)
    power = np.eye(states)
    for step in middle[1:]:
        step[:states, :states], power = power, power @ a
    left = np.hstack([outputs[:height].reshape(height, states), direct_outputs])
    return left, middle, np.vstack([inputs[:, :width].reshape(states, width), direct_inputs])


def middle_hankel(kernel: Array) -> Array:
    """The matrix whose block (i, j) is kernel[:, i + j + 1, :]."""
    height, length, width = kernel.shape
    with blame("the middle-first method's Hankel matrix (the plain method needs none)"):
        limits.KERNEL_VALUES.check((length - 1) ** 2 * height * width)
    lags = np.add.outer(np.arange(length - 1), np.arange(1, length))
    blocks = np.pad(kernel, ((0, 0), (0, length), (0, 0)))[:, lags].swapaxes(0, 1)
    return blocks.reshape((length - 1) * height, (length - 1) * width)


def _balanced_factors(matrix: Array, rank: int) -> tuple[Array, Array]:
    """Factors that each take the square root of the leading singular values."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    roots = np.sqrt(values[values > 1e-12 * values.max(initial=0)][:rank])
    return left[:, : len(roots)] * roots, roots[:, None] * right[: len(roots)]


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
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    length = len(rows)
    size = 1 << (2 * length).bit_length()
    spectra = np.fft.rfft(rows.T, size)

    def apply_gramian(vector: Array) -> Array:
        across = np.fft.irfft(spectra * np.fft.rfft(vector, size).conj())[:, :length]
        return np.fft.irfft((spectra * np.fft.rfft(across, size).conj()).sum(axis=0))[:length]

    gramian = LinearOperator((length, length), apply_gramian, dtype=float)
    try:
        return eigsh(gramian, count, v0=np.random.default_rng(0).standard_normal(length))
    except ArpackError as error:  # Many equal singular values, as a long pure delay has.
        raise TapmillError(
            "no few states stand out in the kernel; trim its leading zeros"
        ) from error
