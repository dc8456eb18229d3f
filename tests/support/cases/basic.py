from support.rig import COLOUR, IQ, STEREO, Case
from tapmill import blocks

CASES = [
    Case("gain", lambda: blocks.Gain(-6), (STEREO,), peaks_at_latency=True),
    Case("gain-iq", lambda: blocks.Gain(3, factor=-1), (IQ,)),
    Case("gain-image", lambda: blocks.Gain(factor=0.5), (COLOUR,)),
]
