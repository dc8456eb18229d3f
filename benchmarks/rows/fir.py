"""FIR filters and the SSB modulator, on one channel of float32."""

from collections.abc import Callable
from functools import partial

import numpy as np

from tapmill import blocks, designers, runtime

from ..harness import Contestant, Row, Trial, on_one_core, within
from ..peers import gnuradio, liquid

_RATE_HZ = 48000
# Our carrier is delayed with the audio, and GNU Radio's is not; 127 samples hold whole cycles.
_CARRIER_HZ = _RATE_HZ * 32 / 127
_CHUNKS, _REPEATS = 2, 16
_SAMPLES = _CHUNKS * runtime.Conditions.chunk_samples

Process = Callable[[np.ndarray], np.ndarray]


def _noise() -> np.ndarray:
    return np.random.default_rng(0).uniform(-0.5, 0.5, _SAMPLES).astype(np.float32)


def _streamed(make: Callable[[], Process], samples: np.ndarray) -> Contestant:
    """Like GNU Radio, give the output of one pass, and time many whose output is dropped."""
    chunks = np.split(samples, _CHUNKS)

    def contestant() -> Trial:
        process = make()
        output = [process(chunk) for chunk in chunks]

        def repeat() -> None:
            for chunk in chunks * _REPEATS:
                process(chunk)

        return Trial(on_one_core(repeat)().seconds, output)

    return contestant


def _scaled(one_pass: Contestant) -> Contestant:
    """For a peer too slow to repeat: the time of one pass, times the number of passes."""

    def contestant() -> Trial:
        trial = one_pass()
        return Trial(trial.seconds * _REPEATS, trial.output)

    return contestant


def _lfilter(taps: np.ndarray) -> Process:
    from scipy.signal import lfilter

    state = np.zeros_like(taps[1:])

    def process(chunk: np.ndarray) -> np.ndarray:
        output, state[:] = lfilter(taps, np.float32(1), chunk, zi=state)
        return output

    return process


def _oaconvolve(taps: np.ndarray) -> Process:
    from scipy.signal import oaconvolve

    tail = np.zeros_like(taps[1:])

    def process(chunk: np.ndarray) -> np.ndarray:
        output = oaconvolve(chunk, taps)
        output[: len(tail)] += tail
        tail[:] = output[len(chunk) :]
        return output[: len(chunk)]

    return process


def _fir(count: int, reach: float, aim: float) -> Row:
    samples = _noise()
    taps = np.random.default_rng(1).normal(0, count**-0.5, count).astype(np.float32)
    flowgraph = partial(gnuradio.flowgraph, samples=samples, repeats=_REPEATS, taps=taps.tolist())
    peers = {
        "GNU Radio FFT": flowgraph("[filter.fft_filter_fff(1, taps)]"),
        "oaconvolve": _streamed(partial(_oaconvolve, taps), samples),
        "liquid-dsp": _scaled(liquid.fir(taps, [samples])),
    }
    if count <= 256:
        peers["GNU Radio"] = flowgraph("[filter.fir_filter_fff(1, taps)]")
        peers["lfilter"] = _streamed(partial(_lfilter, taps), samples)

    def agree(ours: list[np.ndarray], peer: str, theirs: list[np.ndarray] | np.ndarray) -> None:
        # GNU Radio's FFT filter leaves out the last, partial block.
        given = np.hstack(theirs) if isinstance(theirs, list) else theirs
        assert len(given) > 0.95 * _SAMPLES, peer
        within(1e-5)(np.concatenate(ours)[: len(given)], peer, given)

    ours = _streamed(lambda: blocks.Fir(taps), samples)
    millions = _REPEATS * _SAMPLES / 1e6
    return Row(f"FIR, {count} taps", ours, peers, reach, aim, agree, millions, rounds=5)


def _ssb() -> Row:
    samples, count = _noise(), 255
    # The filter that GNU Radio builds for itself: a Hamming window, with unit gain at mid-band.
    offsets = np.arange(count) - count // 2
    taps = np.hamming(count) * (offsets % 2) / np.where(offsets, offsets, 1)
    taps /= taps @ np.sin(np.pi / 2 * offsets)
    hilbert = designers.hilbert_fir((0.01, 0.49), taps=count)
    hilbert = hilbert.replace(quadrature=hilbert.quadrature.replace(taps=taps))

    def modulator() -> Process:
        block = blocks.SsbModulator(_CARRIER_HZ, band_hz=None, hilbert=hilbert)
        return partial(block, rate_hz=_RATE_HZ)

    peer = gnuradio.flowgraph(
        "[filter.hilbert_fc(count), blocks.rotator_cc(step), blocks.complex_to_real()]",
        samples,
        _REPEATS,
        count=count,
        step=2 * np.pi * _CARRIER_HZ / _RATE_HZ,
    )

    def agree(ours: list[np.ndarray], name: str, theirs: np.ndarray) -> None:
        # Their rotator's step is float32, so its phase drifts; compare before that shows.
        within(1e-3)(ours[0][:8192], name, theirs[:8192])

    title, millions = f"SSB modulator, {count}-tap Hilbert", _REPEATS * _SAMPLES / 1e6
    ours = _streamed(modulator, samples)
    return Row(title, ours, {"GNU Radio": peer}, 7, 12, agree, millions, rounds=5)


ROWS = {
    "ssb-modulator": _ssb,
    "fir-32": partial(_fir, 32, 7, 12),
    "fir-256": partial(_fir, 256, 1.5, 3),
    "fir-2048": partial(_fir, 2048, 1.3, 2.5),
}
