import numpy as np

from ...common import limits
from ...common.errors import TapmillError
from ...runtime.block import Block
from ...runtime.formats import Chunk, Format, ImageFormat, SignalFormat
from ...runtime.parameters import parameter
from .combining import numbered


class Split(Block):
    """Give each channel an output of its own. Outputs that are not needed may be left unlinked."""

    count: int = parameter(
        "How many channels the input has.", default=2, minimum=1, maximum=limits.CHANNELS.most
    )

    accepts = (SignalFormat, ImageFormat)
    honours_fixed = True

    @property
    def outputs(self) -> tuple[str, ...]:  # type: ignore[override]
        return numbered("output", self.count)

    def prepare(self, format: Format) -> tuple[Format, ...]:
        if isinstance(format, ImageFormat) and format.subsampling:
            raise TapmillError("it cannot split video with subsampled colour")
        if format.channels != self.count:
            raise TapmillError(f"its input has {format.channels} channels; set count to that")
        return (format.with_channels(1),) * self.count

    def process(self, chunk: Chunk) -> tuple[Chunk, ...]:
        return tuple(np.ascontiguousarray(part) for part in np.split(chunk, self.count, axis=-1))
