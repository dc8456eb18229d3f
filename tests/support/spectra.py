"""Measure tones and clicks in a signal."""

import numpy as np


def tone(frequency_hz, rate_hz, count, amplitude=0.5):
    return amplitude * np.cos(2 * np.pi * frequency_hz / rate_hz * np.arange(count))


def level_db(signal, frequency_hz, rate_hz, amplitude=0.5):
    """The level of one frequency, relative to a tone of `amplitude`."""
    window = np.kaiser(len(signal), 16)
    probe = np.exp(-2j * np.pi * frequency_hz / rate_hz * np.arange(len(signal)))
    found = abs((signal * window) @ probe) / window.sum() * (1 if np.iscomplexobj(signal) else 2)
    return 20 * np.log10(max(found / amplitude, 1e-20))


def snr_db(signal, reference):
    return 10 * np.log10(np.sum(np.abs(reference) ** 2) / np.sum(np.abs(signal - reference) ** 2))


def splatter_db(signal, above_hz, rate_hz):
    """The peak of what lies above a frequency, relative to the signal's: a click shows here."""
    from scipy.signal import firwin, oaconvolve

    highpass = firwin(201, above_hz, window=("kaiser", 14), pass_zero=False, fs=rate_hz)
    return 20 * np.log10(np.abs(oaconvolve(signal, highpass, "valid")).max() / np.abs(signal).max())
