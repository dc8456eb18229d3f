from collections.abc import Callable
from typing import Literal

import numpy as np

from ...common.errors import TapmillError
from ...runtime.block import Block
from ...runtime.formats import Chunk, Format, ImageFormat, SignalFormat
from ...runtime.parameters import parameter

_PARTS: dict[str, Callable[[Chunk], Chunk]] = {
    "pairs": lambda chunk: chunk.view(chunk.real.dtype),
    "real": np.real,
    "imaginary": np.imag,
    "magnitude": np.abs,
    "phase": np.angle,
}


class FromComplex(Block):
    """Make a complex signal or image real."""

    parts: Literal["pairs", "real", "imaginary", "magnitude", "phase"] = parameter(
        "What to keep. `pairs` makes two channels of each, I and Q; `phase` is in radians.",
        default="pairs",
    )

    accepts = (SignalFormat, ImageFormat)
    honours_fixed = True

    def prepare(self, format: Format) -> Format:
        if not format.is_complex:
            raise TapmillError("its input is real already")
        if self.conditions.fixed and self.parts in ("magnitude", "phase"):
            raise TapmillError(f"it cannot take the {self.parts} in fixed point")
        if self.parts != "pairs":
            return format.as_real()
        if isinstance(format, ImageFormat) and format.subsampling:
            raise TapmillError("video with subsampled colour cannot hold pairs; choose one part")
        return format.as_real().with_channels(2 * format.channels)

    def process(self, chunk: Chunk) -> Chunk:
        return np.ascontiguousarray(_PARTS[self.parts](chunk))
