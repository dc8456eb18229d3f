"""Drive any block with any cut of its input."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from tapmill.runtime import Block, Conditions, ImageFormat, SignalFormat
from tapmill.runtime.block import unpack

MONO = SignalFormat(rate_hz=48000)
STEREO = SignalFormat(rate_hz=48000, channels=2)
IQ = SignalFormat(rate_hz=48000, dtype="complex64")
GREY = ImageFormat(rows=13, columns=21)
COLOUR = ImageFormat(rows=13, columns=21, channels=3)


@dataclass
class Case:
    """One setting of one block."""

    name: str
    make: Callable[[], Block]
    formats: tuple = (MONO,)
    conditions: Conditions = field(default_factory=Conditions)
    #: Items of input; an image case gets three frames.
    length: int = 1500
    #: Makes the inputs from the case, where noise will not do.
    make_inputs: Callable | None = None
    #: Relative to the peak. Fixed point must be exact, whatever this says.
    tolerance: float = 1e-5
    #: Whether the response to an impulse peaks at the declared latency, as linear phase does.
    peaks_at_latency: bool = False

    def block(self):
        block = self.make()
        block.configure(*self.formats, conditions=self.conditions)
        return block

    def inputs(self):
        if self.make_inputs:
            return self.make_inputs(self)
        return [noise(format, self.items, seed) for seed, format in enumerate(self.formats)]

    @property
    def items(self):
        first = self.formats[0]
        return 3 * first.items_per_frame if isinstance(first, ImageFormat) else self.length


def noise(format, items, seed=0):
    random = np.random.default_rng(seed)
    shape = (items, *format.item_shape)
    if isinstance(format, ImageFormat):
        return random.uniform(0, 1, shape).astype(format.dtype)
    parts = random.uniform(-0.4, 0.4, (2, *shape))
    return (parts[0] + 1j * parts[1] if format.is_complex else parts[0]).astype(format.dtype)


def feed(block, inputs, cuts=(), flush=True):
    """Each output of a prepared block, for inputs that are cut at the given positions."""
    edges = [0, *cuts, len(inputs[0])]
    pieces = [unpack(block.process(*(x[a:b] for x in inputs))) for a, b in pairwise(edges)]
    if flush:
        pieces.append(unpack(block.flush()))
    for piece in pieces:
        for chunk, format in zip(piece, block.output_formats, strict=True):
            assert (chunk.dtype, chunk.shape[1:]) == (format.dtype, format.item_shape)
            assert chunk.flags.c_contiguous
    return [np.concatenate(chunks) for chunks in zip(*pieces, strict=True)]


def drain(source, items):
    """The first `items` items from a prepared source, or all if it has fewer."""
    chunks = [source.output_formats[0].zeros(0)]
    while sum(map(len, chunks)) < items and (chunk := source.process()) is not None:
        chunks.append(chunk)
    return np.concatenate(chunks)[:items]


def random_cuts(length, seed=0, count=12):
    """Cut positions, with repeats so that some chunks are empty."""
    cuts = np.random.default_rng(seed).integers(0, length + 1, count).tolist()
    return sorted([0, *cuts, cuts[0], length])
