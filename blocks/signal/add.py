import functools

import numpy as np

from ...runtime.formats import Chunk
from .combining import Combining, as_parts
from .pointwise import Pointwise


class Add(Combining, Pointwise):
    """Add signals or images: y = x1 + x2 + ...

    A one-channel input is added to every channel. A signal that ends early goes on as zeros.
    Pictures are taken as their difference from black, and the first opacity is kept.
    """

    def _compute(self, *chunks: Chunk) -> Chunk:
        if not self._arithmetic:
            return functools.reduce(np.add, chunks)
        terms = as_parts(chunks, self.output_formats[0], self._arithmetic)
        sums = functools.reduce(np.add, (term.astype(np.int64) for term in terms))
        return self._leave(self._arithmetic.narrowed(sums, 0))[..., 0]
