"""What the sources of sine waves share."""

import numpy as np

from ...runtime.block import Source
from ...runtime.formats import Chunk, SampleType, SignalFormat
from ...runtime.parameters import parameter
from ..kernels.oscillator import RADIANS_PER_UNIT
from ..kernels.ramp import Ramp, ramp_samples

# Each source declares these after its own parameters, which then come first in a call.
AMPLITUDE = parameter("The peak value; full scale is 1.", default=0.5, live=True, minimum=0)
RATE_HZ = parameter("The sample rate.", default=48000)
CHANNELS = parameter("How many channels, all alike.", default=1, minimum=1)
DURATION_SECONDS = parameter("How long it lasts; none is for ever.", default=None, minimum=0)
IQ = parameter("Give cos + j sin, not the real sine.", default=False)

_MOST_SAMPLES = 1 << 62


class _Settings:
    amplitude: float
    rate_hz: float
    channels: int
    duration_seconds: float | None
    iq: bool


class Wave(Source, _Settings):
    """Subclasses declare the parameters above, and define `_phases`."""

    @property
    def endless(self) -> bool:  # type: ignore[override]
        return self.duration_seconds is None

    def prepare(self) -> SignalFormat:
        dtype: SampleType = "complex64" if self.iq else "float32"
        format = SignalFormat(rate_hz=self.rate_hz, channels=self.channels, dtype=dtype)
        self._amplitude = Ramp(self.amplitude, ramp_samples(self.rate_hz))
        self._position = 0
        if self.duration_seconds is None:
            return format
        return format.replace(
            length=round(min(self.duration_seconds * self.rate_hz, _MOST_SAMPLES))
        )

    def process(self) -> Chunk | None:
        (format,) = self.output_formats
        count = self.conditions.chunk_samples
        if format.length is not None:
            count = min(count, format.length - self._position)
        if not count:
            return None
        angles = RADIANS_PER_UNIT * self._phases(count)[:, np.newaxis]
        self._position += count
        amplitude = self._amplitude.advance(count) if self._amplitude.is_moving else self.amplitude
        wave = amplitude * (np.exp(1j * angles) if self.iq else np.sin(angles))
        return np.repeat(wave.astype(format.dtype), self.channels, axis=1)

    def update(self, name: str) -> None:
        self._amplitude.move_to(self.amplitude)

    def _phases(self, count: int) -> Chunk:
        """The phase of each of the next samples; 2^64 is a whole cycle."""
        raise NotImplementedError
