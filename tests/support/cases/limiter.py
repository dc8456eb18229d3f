from support.rig import IQ, STEREO, Case
from tapmill import blocks

CASES = [
    Case("limiter", lambda: blocks.Limiter(-12), (STEREO,), peaks_at_latency=True),
    Case("limiter-iq", lambda: blocks.Limiter(-12, lookahead_seconds=0, release_seconds=0), (IQ,)),
]
