from ...runtime.formats import Chunk, SignalFormat
from .ssb import Ssb


class SsbDemodulator(Ssb):
    """Single-sideband demodulation of a real or complex signal; the modulator's inverse.

    It moves the carrier to 0 Hz, keeps the band on one side of that, and takes the real part.
    """

    def prepare(self, format: SignalFormat) -> SignalFormat:
        self._prepare_filters(format.as_complex(), format)
        self._start_carrier(first_sample=-format.lag)
        # The filters double their side, which suits a real signal: half of it lies elsewhere.
        self._gain = 0.5 if format.is_complex else 1.0
        return format.as_real()

    def process(self, chunk: Chunk) -> Chunk:
        return self._gain * self._running.process(self._oscillator.mix(chunk)).real

    @property
    def _shift_hz(self) -> float:
        return -self.carrier_hz
