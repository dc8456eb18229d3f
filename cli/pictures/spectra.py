"""Spectrograms of signals side by side, above their average spectra."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy import signal as dsp

from ...designers.plots.style import picture
from ...runtime.formats import Chunk

_WINDOW = dsp.windows.kaiser(1024, 14, sym=False)  # Its side lobes lie below what is to be shown.
_FLOOR_DB, _TOP_DB = -140, -20


def draw_spectra(signals: Mapping[str, Chunk], rate_hz: float, path: Path) -> None:
    with picture(path, (11, 6.4)) as figure:
        top, bottom = np.ravel(figure.subfigures(2, squeeze=False))
        averages = bottom.subplots()
        panels = top.subplots(1, len(signals), sharey=True)
        for panel, (title, signal) in zip(panels, signals.items(), strict=True):
            frequencies_hz, power = _spectrogram(signal, rate_hz)
            extent = (0, len(signal) / rate_hz, 0, rate_hz / 2000)
            shading = panel.imshow(
                _db(power), "magma", aspect="auto", origin="lower", extent=extent
            )
            shading.set_clim(-110, _TOP_DB)
            panel.set(title=title, xlabel="Time (s)")
            panel.grid(False)
            averages.plot(frequencies_hz / 1000, _db(power.mean(axis=1)), label=title)
        panels[0].set_ylabel("Frequency (kHz)")
        top.colorbar(shading, ax=panels, label="dB", pad=0.01)
        averages.set(title="Average spectra", xlabel="Frequency (kHz)", ylabel="Power (dB)")
        averages.set(xlim=(0, rate_hz / 2000), ylim=(_FLOOR_DB, _TOP_DB))
        averages.legend(loc="upper right")


def band_power_db(signal: Chunk, rate_hz: float, *edges_hz: float) -> float:
    frequencies_hz, power = _spectrogram(signal, rate_hz)
    inside = (frequencies_hz >= min(edges_hz)) & (frequencies_hz <= max(edges_hz))
    return float(_db(power[inside].mean(axis=1).sum()))


def _spectrogram(signal: Chunk, rate_hz: float) -> tuple[Chunk, Chunk]:
    transform = dsp.ShortTimeFFT(_WINDOW, len(_WINDOW) // 4, rate_hz, scale_to="magnitude")
    return transform.f, transform.spectrogram(signal.astype(float))


def _db(power: Chunk) -> Chunk:
    return 10 * np.log10(power + 1e-30)
