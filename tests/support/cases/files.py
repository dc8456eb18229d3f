from importlib import resources

from support.rig import IQ, STEREO, Case
from tapmill import blocks
from tapmill.runtime import SignalFormat

SPEECH = resources.files("tapmill.configs") / "speech.flac"
DOUBLE = SignalFormat(rate_hz=44100, dtype="float64")

CASES = [
    Case("read", lambda: blocks.Read(SPEECH), (), length=6000),
    Case("read-looping", lambda: blocks.Read(SPEECH, loop=True), (), length=6000),
    Case("resampler-down", lambda: blocks.Resampler(44100), (STEREO,), length=20000),
    Case("resampler-up", lambda: blocks.Resampler(96000), (STEREO,), peaks_at_latency=True),
    Case("resampler-iq", lambda: blocks.Resampler(8000), (IQ,), length=70000),
    Case("resampler-uneven", lambda: blocks.Resampler(48000.37), (DOUBLE,), length=20000),
    Case("resampler-equal", lambda: blocks.Resampler(48000), peaks_at_latency=True),
]
