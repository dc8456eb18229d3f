from typing import Literal

from ...common.errors import TapmillError
from ...runtime.block import Block
from ...runtime.formats import Chunk, SignalFormat
from ...runtime.parameters import parameter


class ToComplex(Block):
    """Make a real signal complex. For the analytic signal, use `hilbert`."""

    parts: Literal["pairs", "real"] = parameter(
        "`pairs` takes each two channels as I and Q; `real` gives each channel a Q of zero.",
        default="pairs",
    )

    honours_fixed = True

    def prepare(self, format: SignalFormat) -> SignalFormat:
        if format.is_complex:
            raise TapmillError("its input is complex already")
        if self.parts == "real":
            return format.as_complex()
        if format.channels % 2:
            raise TapmillError(
                f'I and Q come in pairs, not {format.channels} channels; try parts = "real"'
            )
        return format.as_complex().with_channels(format.channels // 2)

    def process(self, chunk: Chunk) -> Chunk:
        dtype = self.output_formats[0].dtype
        return chunk.view(dtype) if self.parts == "pairs" else chunk.astype(dtype)
