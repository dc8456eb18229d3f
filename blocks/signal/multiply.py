import functools

import numpy as np

from ...common.fixed_point import check_sum_fits
from ...runtime.formats import Chunk, Format
from .combining import Combining, as_parts
from .pointwise import Pointwise


class Multiply(Combining, Pointwise):
    """Multiply signals or images: y = x1 * x2 * ...

    A one-channel input multiplies every channel. A signal that ends early goes on as zeros.
    Pictures are taken as their difference from black, and the first opacity is kept.
    """

    def prepare(self, *formats: Format) -> Format:
        if self._arithmetic:
            fixed, products = self._arithmetic.fixed, 1 + (sum(f.is_complex for f in formats) > 1)
            check_sum_fits(products << (fixed.data_bits - 1), fixed.data_bits, fixed.fraction_bits)
        return super().prepare(*formats)

    def _compute(self, *chunks: Chunk) -> Chunk:
        if not self._arithmetic:
            return functools.reduce(np.multiply, chunks)
        factors = as_parts(chunks, self.output_formats[0], self._arithmetic)
        return self._leave(functools.reduce(self._word_product, factors))[..., 0]

    def _word_product(self, left: Chunk, right: Chunk) -> Chunk:
        assert self._arithmetic
        left = left.astype(np.int64)
        sums = left[..., :1] * right
        if right.shape[-1] == 2:
            sums += left[..., 1:] * right[..., ::-1] * [-1, 1]
        return self._arithmetic.narrowed(sums, self._arithmetic.fixed.fraction_bits)
