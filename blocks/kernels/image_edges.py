"""Extending a picture past its borders, and onto a finer grid."""

from typing import Any, Literal, TypeAlias

import numpy as np

from ...runtime.formats import Chunk
from .compiler import inlined, kernel

Edge: TypeAlias = Literal["replicate", "reflect", "zero"]


def sources(positions: Chunk, length: int, edge: Edge) -> Chunk:
    """The pixel that stands at each position of an endless axis, or -1 for a zero."""
    if edge == "replicate":
        return np.minimum(np.maximum(positions, 0), length - 1)
    if edge == "reflect":
        folded = positions % (2 * length)
        return np.minimum(folded, 2 * length - 1 - folded)
    return np.where((positions >= 0) & (positions < length), positions, -1)


@inlined
def _copy(source: Any, target: Any) -> None:
    for k in range(len(target)):  # Slice assignment is several times slower.
        target[k] = source[k]


@kernel
def extend(held: Any, fresh: Any, rows: Any, columns: Any, first_column: int, out: Any) -> None:
    """Fill `out` with these `sources`. Rows count through `held` and on into `fresh`.

    `columns` is for consecutive positions from `first_column`.
    """
    channels = out.shape[2]
    inside = min(max(-first_column, 0), len(columns))
    outside = min(max(fresh.shape[1] - first_column, inside), len(columns))
    for index, row in enumerate(rows):
        target = out[index].reshape(-1)
        if row < 0:
            target[:] = 0
            continue
        source = (held[row] if row < len(held) else fresh[row - len(held)]).reshape(-1)
        middle = target[inside * channels : outside * channels]
        _copy(source[(first_column + inside) * channels :], middle)
        for start, stop in ((0, inside), (outside, len(columns))):
            for k in range(start, stop):
                for channel in range(channels):
                    place = columns[k] * channels + channel
                    target[k * channels + channel] = source[place] if place >= 0 else 0


def cubic_table(length: int, step: int, dtype: Any) -> tuple[Chunk, Chunk]:
    """For `interpolate`: four samples and their weights for each of `length` pixels.

    There is a sample at every `step`th pixel. Lagrange's cubic passes through the samples, and,
    unlike a straight line, adds nothing to the width of a filter that follows.
    """
    before, offset = np.divmod(np.arange(length), step)
    nodes, t = range(-1, 3), offset / step
    weights = [np.prod([(t - m) / (n - m) for m in nodes if m != n], axis=0) for n in nodes]
    samples = sources(before[:, None] + nodes, -(-length // step), "replicate")
    return samples.astype(np.uint32), np.stack(weights, axis=1).astype(dtype)


@kernel
def interpolate(source: Any, samples: Any, weights: Any, out: Any) -> None:
    """Enlarge the middle axis of a 3-D array."""
    for outer in range(len(out)):
        coarse, fine = source[outer], out[outer]
        for k in range(len(fine)):
            s0, s1, s2, s3 = samples[k, 0], samples[k, 1], samples[k, 2], samples[k, 3]
            w0, w1, w2, w3 = weights[k, 0], weights[k, 1], weights[k, 2], weights[k, 3]
            for inner in range(fine.shape[1]):
                near = w1 * coarse[s1, inner] + w2 * coarse[s2, inner]
                fine[k, inner] = near + w0 * coarse[s0, inner] + w3 * coarse[s3, inner]
