"""Count clipped samples. Just after a thread wakes, numpy takes several times as long."""

from ...runtime.formats import Chunk
from .compiler import kernel


@kernel
def count_beyond(chunk: Chunk, magnitude: float) -> int:
    """How many values lie beyond the magnitude, or are NaN."""
    count = 0
    for value in chunk.ravel():
        count += not abs(value) <= magnitude
    return count
