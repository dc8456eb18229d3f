from ...runtime.block import Block
from ...runtime.formats import Chunk, Format, ImageFormat, SignalFormat
from ...runtime.parameters import parameter
from ..kernels.ramp import Ramp, ramp_samples


class Gain(Block):
    """Scale a signal or an image: y = factor * 10^(gain_db / 20) * x."""

    gain_db: float = parameter("Gain.", default=0, live=True, minimum=-200, maximum=200)
    factor: float = parameter("A further, linear gain; negative inverts.", default=1, live=True)

    accepts = (SignalFormat, ImageFormat)

    def prepare(self, format: Format) -> Format:
        length = ramp_samples(format.rate_hz) if isinstance(format, SignalFormat) else 1
        self._gain = Ramp(self._linear_gain(), length)
        return format

    def process(self, chunk: Chunk) -> Chunk:
        if self._gain.is_moving and isinstance(self.input_formats[0], SignalFormat):
            return (chunk * self._gain.advance(len(chunk))).astype(chunk.dtype)
        return chunk * self._gain.target

    def update(self, name: str) -> None:
        self._gain.move_to(self._linear_gain())

    def _linear_gain(self) -> float:
        return self.factor * 10 ** (self.gain_db / 20)
