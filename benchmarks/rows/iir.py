"""An order-8 Butterworth low-pass."""

import numpy as np
from scipy import signal

from tapmill import blocks, runtime
from tapmill.runtime.formats import narrowed_chunk

from ..harness import Contestant, Row, on_one_core, within
from ..peers import liquid

_CHUNK = runtime.Conditions.chunk_samples
_SECTIONS = signal.butter(8, 0.2, output="sos")


def _noise(chunks: int, channels: int) -> np.ndarray:
    shape = chunks, narrowed_chunk(_CHUNK, channels), channels
    return np.random.default_rng(0).uniform(-1, 1, shape).astype(np.float32)


def _ours(chunks: np.ndarray) -> Contestant:
    block = blocks.Iir(_SECTIONS)
    block(chunks[0, :0])

    def run() -> np.ndarray:
        for chunk in chunks:
            output = block(chunk)
        return output

    return on_one_core(run)


def _sosfilt(chunks: np.ndarray) -> Contestant:
    """In float32, and with the channels already apart, which is how it runs fastest."""
    planar, sections = chunks.transpose(0, 2, 1).copy(), _SECTIONS.astype(np.float32)

    def run() -> np.ndarray:
        state = np.zeros((len(sections), planar.shape[1], 2), np.float32)
        for chunk in planar:
            output, state = signal.sosfilt(sections, chunk, zi=state)
        return output.T

    return on_one_core(run)


def one_channel() -> Row:
    chunks = _noise(8, 1)
    peers = {"sosfilt": _sosfilt(chunks), "liquid": liquid.iir(_SECTIONS, list(chunks))}
    title = "IIR, order 8, one channel"
    return Row(title, _ours(chunks), peers, 1.5, 4, within(1e-5), chunks.size / 1e6)


def eight_channels() -> Row:
    chunks = _noise(32, 8)
    title, peers = "IIR, order 8, eight channels", {"sosfilt": _sosfilt(chunks)}
    return Row(title, _ours(chunks), peers, 5, 10, within(1e-5), chunks.size / 1e6)


def silence() -> Row:
    """Each chunk decays through the subnormal range, where unguarded arithmetic is slow."""
    noise = _noise(8, 1)
    bursts = noise * (np.arange(_CHUNK) < 100)[:, np.newaxis]

    def dies_away(ours: np.ndarray, _peer: str, theirs: np.ndarray) -> None:
        assert ours[:100].any() and not ours[-100:].any() and theirs[-100:].any()

    title, peers = "IIR, silence after a burst", {"Tapmill on noise": _ours(noise)}
    return Row(title, _ours(bursts), peers, 0.9, 1, dies_away, noise.size / 1e6, rounds=21)


ROWS = {"iir-1": one_channel, "iir-8": eight_channels, "iir-silence": silence}
