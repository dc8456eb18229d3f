"""What the sources that compute their signal share."""

from ...runtime.block import Source
from ...runtime.formats import Chunk, SampleType, SignalFormat, narrowed_chunk
from ...runtime.parameters import parameter

# Each source declares these after its own parameters, which then come first in a call.
RATE_HZ = parameter("The sample rate.", default=48000)
CHANNELS = parameter("How many channels.", default=1, minimum=1)
DURATION_SECONDS = parameter("How long it lasts; none is for ever.", default=None, minimum=0)

_MOST_SAMPLES = 1 << 62


class Generator(Source):
    """Subclasses have the parameters above and `iq`, and define `_generate`."""

    rate_hz: float
    channels: int
    duration_seconds: float | None
    iq: bool

    @property
    def endless(self) -> bool:  # type: ignore[override]
        return self.duration_seconds is None

    def prepare(self) -> SignalFormat:
        dtype: SampleType = "complex64" if self.iq else "float32"
        format = SignalFormat(rate_hz=self.rate_hz, channels=self.channels, dtype=dtype)
        self._position = 0
        if self.duration_seconds is None:
            return format
        length = min(self.duration_seconds * self.rate_hz, _MOST_SAMPLES)
        return format.replace(length=round(length))

    def process(self) -> Chunk | None:
        count = narrowed_chunk(self.conditions.chunk_samples, self.channels)
        if (length := self.output_formats[0].length) is not None:
            count = min(count, length - self._position)
        if not count:
            return None
        chunk = self._generate(count)
        self._position += count
        return chunk

    def _generate(self, count: int) -> Chunk:
        raise NotImplementedError
