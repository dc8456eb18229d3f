"""Drive blocks with data words, and narrow sums in Python's own integers."""

import numpy as np
from hypothesis import strategies as st

from support.rig import feed, random_cuts
from tapmill.runtime import Conditions, FixedPoint

seeds = st.integers(0, 2**32 - 1)


@st.composite
def formats(draw, most_bits=32, least_coefficient_bits=4):
    """Any format whose sums fit 64 bits in a FIR or, with `most_bits` of 20, in a recursion."""
    data_bits = draw(st.sampled_from([16, most_bits]) | st.integers(2, most_bits))
    lengths = st.integers(least_coefficient_bits, 24)
    return FixedPoint(
        data_bits=data_bits,
        integer_bits=draw(st.integers(1, min(data_bits, 4))),
        coefficient_bits=draw(st.sampled_from([None, 16]) | lengths),
        coefficient_digits=draw(st.none() | st.integers(least_coefficient_bits // 2, 8)),
        accumulator_bits=draw(st.none() | st.integers(data_bits, 64)),
        guard_bits=draw(st.integers(0, 10)),
        rounding=draw(st.sampled_from(["truncate", "half-up", "half-even"])),
        overflow=draw(st.sampled_from(["saturate", "wrap"])),
    )


def hard_words(fixed, shape, seed):
    """Random words, of which a third are at full scale and a third are tiny, which makes ties."""
    random, half = np.random.default_rng(seed), 1 << (fixed.data_bits - 1)
    kinds = random.integers(-half, half, shape), random.choice([-half, half - 1], shape)
    return random.integers(0, 3, shape).choose([*kinds, random.integers(-2, 2, shape)])


def prepared(block, fixed, *formats, **conditions):
    block.configure(*formats, conditions=Conditions(fixed=fixed, **conditions))
    return block


def run_words(block, fixed, *inputs, seed=0, flush=False):
    """The words out of a prepared block, fed in random chunks. I and Q are neighbouring columns."""
    streams = [
        (words * fixed.data_step).view(format.dtype)
        for words, format in zip(inputs, block.input_formats, strict=False)
    ]
    (output,) = feed(block, streams, random_cuts(len(streams[0]), seed, 4), flush)
    return as_words(output, fixed)


def as_words(samples, fixed):
    steps = samples.view(samples.real.dtype).astype(float) / fixed.data_step
    assert (steps == np.rint(steps)).all()
    return steps.astype(np.int64)


class Narrower:
    """The three steps that `FixedPoint` defines, on integers or arrays of them."""

    def __init__(self, fixed):
        self.fixed, self.overflows = fixed, 0

    def __call__(self, sums, shift, bits=None):
        return np.frompyfunc(lambda total: self._one(int(total), shift, bits), 1, 1)(sums)

    def limit(self, value, bits):
        word = self.fixed.limit(value, bits)
        self.overflows += word != value
        return word

    def _one(self, total, shift, bits):
        if self.fixed.accumulator_bits:
            total = self.limit(total, self.fixed.accumulator_bits)
        return self.limit(self.fixed.round_off(total, shift), bits or self.fixed.data_bits)
