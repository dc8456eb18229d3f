from support.rig import IQ, MONO, STEREO, Case, noise
from tapmill import blocks, runtime


def signal_and_delays(case):
    signal, delays = case.formats
    return [noise(signal, case.length), 200 + 500 * noise(delays, case.length, seed=1)]


CASES = [
    Case("delay", lambda: blocks.Delay(0.3), (STEREO,), peaks_at_latency=True),
    Case("delay-two-taps", lambda: blocks.Delay(3.8, taps=2, cutoff_hz=1000), (IQ,)),
    Case("delay-live", lambda: blocks.Delay(7.5), conditions=runtime.Conditions(realtime=True)),
    Case("delay-input", blocks.Delay, (STEREO, MONO), make_inputs=signal_and_delays),
    Case(
        "delay-input-per-channel",
        lambda: blocks.Delay(max_samples=400),
        (STEREO, STEREO),
        make_inputs=signal_and_delays,
    ),
]
