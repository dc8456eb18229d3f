import numpy as np

from ...common.errors import TapmillError
from ...runtime.formats import Chunk, Format, ImageFormat
from .combining import Combining, combined


class Merge(Combining):
    """Put the channels of several streams side by side, in the order of the inputs.

    A signal that ends early goes on as zeros.
    """

    honours_fixed = True

    def prepare(self, *formats: Format) -> Format:
        if any(isinstance(format, ImageFormat) and format.subsampling for format in formats):
            raise TapmillError("it cannot merge video with subsampled colour")
        channels = sum(format.channels for format in formats)
        return combined(formats[-1], formats).with_channels(channels)

    def process(self, *chunks: Chunk) -> Chunk:
        return np.concatenate(chunks, axis=-1)
