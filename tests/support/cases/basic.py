import numpy as np

from support.rig import COLOUR, GREY, IQ, MONO, STEREO, Case, noise
from tapmill import blocks
from tapmill.runtime import Chain, Function

CASES = [
    Case("gain", lambda: blocks.Gain(-6), (STEREO,), peaks_at_latency=True),
    Case("gain-iq", lambda: blocks.Gain(3, factor=-1), (IQ,)),
    Case("gain-image", lambda: blocks.Gain(factor=0.5), (COLOUR,)),
    Case("add", lambda: blocks.Add(3), (MONO, STEREO, IQ)),
    Case("add-image", blocks.Add, (COLOUR, GREY)),
    Case("multiply", blocks.Multiply, (IQ, STEREO)),
    Case("merge", blocks.Merge, (STEREO, IQ)),
    Case("merge-image", blocks.Merge, (COLOUR, GREY)),
    Case("split", blocks.Split, (STEREO,), peaks_at_latency=True),
    Case("split-image", lambda: blocks.Split(3), (COLOUR,)),
    Case("to-complex", blocks.ToComplex, (STEREO,), peaks_at_latency=True),
    Case("to-complex-real", lambda: blocks.ToComplex("real"), (MONO,)),
    Case("from-complex", blocks.FromComplex, (IQ,), peaks_at_latency=True),
    Case("from-complex-phase", lambda: blocks.FromComplex("phase"), (IQ,)),
    Case("noise", lambda: blocks.Noise(channels=2), ()),
    Case("noise-iq", lambda: blocks.Noise(iq=True, duration_seconds=0.01), ()),
    Case("array-source", lambda: blocks.ArraySource(noise(STEREO, 1000)), ()),
    Case("function", lambda: Function(np.abs), (IQ,)),
    Case(
        "chain",
        lambda: Chain(
            [blocks.Fir([1, 3, 1]), blocks.Resampler(96000), blocks.Fir([1, 2, 9, 2, 1])]
        ),
        peaks_at_latency=True,
    ),
]
