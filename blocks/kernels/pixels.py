"""Between integer pixels and floating point, in one pass. All arrays are flat."""

import numpy as np

from ...runtime.formats import Chunk
from .compiler import kernel


@kernel
def scale(codes: Chunk, highest: int, values: Chunk) -> None:
    """values = codes / highest. A product with the reciprocal would not be rounded correctly."""
    real = values.dtype.type
    for i in range(len(values)):
        values[i] = real(codes[i]) / real(highest)


@kernel
def quantise(values: Chunk, lowest: int, highest: int, codes: Chunk) -> int:
    """Round values * highest, ties to even. Return how many were clipped or not finite."""
    real = values.dtype.type
    low, high = real(lowest), real(highest)
    clipped = np.int32(0)
    for i in range(len(values)):
        level = np.rint(values[i] * high)
        held = level if level > low else low  # NaN fails this test, so it is counted.
        held = held if held < high else high
        codes[i] = np.int32(held) if codes.itemsize < 4 else np.int64(held)
        clipped = np.int32(clipped + (held != level))
    return clipped  # type: ignore[return-value]
