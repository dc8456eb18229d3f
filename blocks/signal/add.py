import functools

import numpy as np

from ...runtime.formats import Chunk
from .combining import Combining


class Add(Combining):
    """Add signals or images: y = x1 + x2 + ...

    A one-channel input is added to every channel. An input that ends early goes on as zeros.
    """

    def process(self, *chunks: Chunk) -> Chunk:
        return functools.reduce(np.add, chunks)
