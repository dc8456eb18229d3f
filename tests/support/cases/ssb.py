import numpy as np

from support.rig import IQ, MONO, STEREO, Case
from tapmill import blocks
from tapmill.runtime import SignalFormat

_SHORT = np.kaiser(21, 6) / 8
_LONG = np.kaiser(401, 60) / 30
_COMPLEX = _LONG * np.exp(0.3j * np.arange(-200, 201))
_DOUBLE = SignalFormat(rate_hz=8000, channels=3, dtype="float64")
_HILBERT = {"design": "hilbert-fir", "taps": 63, "band": [2000, 20000], "method": "kaiser"}

CASES = [
    Case("fir-short", lambda: blocks.Fir(_SHORT), (STEREO,), peaks_at_latency=True),
    Case("fir-long", lambda: blocks.Fir(_LONG), (_DOUBLE,), peaks_at_latency=True),
    Case("fir-complex", lambda: blocks.Fir(_COMPLEX), (IQ,), peaks_at_latency=True),
    Case("fir-delay", lambda: blocks.Fir([0, 0, 1, 0, 0]), (MONO,), peaks_at_latency=True),
    Case("hilbert-fir", lambda: blocks.Hilbert(_HILBERT), (STEREO,), peaks_at_latency=True),
    Case("hilbert-allpass", lambda: blocks.Hilbert("allpass"), (MONO,)),
    Case("mixer", lambda: blocks.Mixer(-1234.5, 30), (STEREO,), peaks_at_latency=True),
    Case("mixer-iq", lambda: blocks.Mixer(24000), (IQ,)),
    Case("ssb-fir", lambda: blocks.SsbModulator(12000), (STEREO,)),
    Case("ssb-iq", lambda: blocks.SsbModulator(0, "lsb", iq=True), peaks_at_latency=True),
    Case("ssb-allpass", lambda: blocks.SsbModulator(900, hilbert="allpass"), (_DOUBLE,)),
    Case("ssb-demodulator", lambda: blocks.SsbDemodulator(9000, "lsb"), (STEREO,)),
    Case("ssb-demodulator-iq", lambda: blocks.SsbDemodulator(-500, hilbert="allpass"), (IQ,)),
    Case("tone", lambda: blocks.Tone(440, channels=2), ()),
    Case("tone-iq", lambda: blocks.Tone(-440, duration_seconds=0.01, iq=True), ()),
    Case("sweep", lambda: blocks.Sweep(20, 20000, "log", period_seconds=0.01), ()),
]
