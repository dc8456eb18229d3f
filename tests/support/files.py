"""Drive Read and Write without a graph."""

import os
import threading
from contextlib import closing, contextmanager, suppress

import numpy as np

from tapmill import blocks
from tapmill.runtime import Conditions, SignalFormat
from tapmill.runtime.formats import format_of


def read(path, chunk_samples=65536, **parameters):
    """All the samples of a file, and their format."""
    with closing(blocks.Read(path, **parameters)) as block:
        (format,) = block.configure(conditions=Conditions(chunk_samples=chunk_samples))
        block.start()
        chunks = [format.zeros(0)]
        while (chunk := block.process()) is not None:
            assert chunk.dtype == format.dtype and 0 < len(chunk) <= chunk_samples
            chunks.append(chunk)
    return np.concatenate(chunks), format


def write(path, samples, format=None, chunk_samples=65536, **parameters):
    """Write an array, at 48 kHz unless a format is given, and return the block's statistics."""
    format = format or format_of(samples, SignalFormat, 48000)
    samples = samples.reshape(len(samples), format.channels)
    with closing(blocks.Write(path, **parameters)) as block:
        block.configure(format)
        block.start()
        for start in range(0, len(samples) + 1, chunk_samples):
            block.process(samples[start : start + chunk_samples])
        block.flush()
        block.commit()
        return block.statistics()


def convert(source, target, **parameters):
    return write(target, *read(source), **parameters)


@contextmanager
def pipe_of(pieces):
    """The path of a pipe into which another thread writes these pieces of bytes."""
    reading, writing = os.pipe()

    def send():
        with suppress(BrokenPipeError), os.fdopen(writing, "wb") as pipe:
            for piece in pieces:
                pipe.write(piece)
                pipe.flush()

    threading.Thread(target=send, daemon=True).start()
    try:
        yield f"/dev/fd/{reading}"
    finally:
        os.close(reading)
