from fractions import Fraction

import numpy as np
import pytest
from scipy.signal import chirp

from support.rig import MONO, drain, noise
from support.spectra import level_db, splatter_db
from tapmill import blocks
from tapmill.runtime import Conditions, SignalFormat, TapmillError


def started(source, chunk_samples=1000):
    source.configure(conditions=Conditions(chunk_samples=chunk_samples))
    return source


@pytest.mark.parametrize("dtype", ["float32", "float64", "complex64", "complex128"])
@pytest.mark.parametrize("channels", [1, 3, 100])
def test_the_mixer_multiplies_by_a_complex_tone(dtype, channels):
    samples = noise(SignalFormat(channels=channels, dtype=dtype), 3000)
    angles = 2 * np.pi * -1234.5 / 48000 * np.arange(3000)[:, np.newaxis] + np.pi / 6
    output = blocks.Mixer(-1234.5, phase_degrees=30)(samples, rate_hz=48000)
    tolerance = max(4 * np.finfo(dtype).eps, 1e-12)
    np.testing.assert_allclose(output, samples * np.exp(1j * angles), rtol=0, atol=tolerance)


def test_the_phase_is_still_right_a_day_away():
    day, mixer = 86400 * 48000, blocks.Mixer(12345.678)
    mixer.configure(MONO.replace(lag=day))
    cycles = float(-day * Fraction(12345.678) / 48000 % 1)
    assert abs(mixer(np.ones(1))[0] - np.exp(2j * np.pi * cycles)) < 2e-6


def test_retuning_the_mixer_makes_no_click_however_the_stream_is_cut():
    outputs = []
    for cuts in ([], [1, 500, 959, 960, 961]):
        mixer = blocks.Mixer(500)
        before = mixer(np.ones(1001), rate_hz=48000)
        mixer.frequency_hz = -1500
        outputs.append(np.concatenate([before, *map(mixer, np.split(np.ones(4000), cuts))]))
    np.testing.assert_allclose(*outputs, atol=1e-12)
    assert splatter_db(outputs[0], 6000, 48000) < -100
    assert level_db(outputs[0][2000:], -1500, 48000, 1) == pytest.approx(0, abs=1e-6)


def test_a_tone_is_a_sine_of_the_stated_length():
    source = started(blocks.Tone(440, 0.25, rate_hz=8000, channels=2, duration_seconds=0.3))
    expected = 0.25 * np.sin(2 * np.pi * 440 / 8000 * np.arange(2400))
    np.testing.assert_allclose(drain(source, 10**6), np.c_[expected, expected], atol=1e-7)
    assert not source.endless and blocks.Tone().endless


def test_a_complex_tone_has_one_frequency():
    output = drain(started(blocks.Tone(-3000, iq=True, phase_degrees=90)), 100)[:, 0]
    np.testing.assert_allclose(output, 0.5j * np.exp(-1j * np.pi / 8 * np.arange(100)), atol=1e-7)


def test_a_tone_changes_without_a_click():
    source = started(blocks.Tone(440))
    before = source.process()
    source.frequency_hz, source.amplitude = 1000, 0.1
    output = np.concatenate([before, drain(source, 4000)])[:, 0]
    assert splatter_db(output, 6000, 48000) < -100
    assert level_db(output[2000:], 1000, 48000, 0.1) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(("scale", "method"), [("linear", "linear"), ("log", "logarithmic")])
def test_a_sweep_is_scipys_chirp(scale, method):
    output = drain(started(blocks.Sweep(20, 20000, scale, duration_seconds=1)), 10**6)[:, 0]
    expected = 0.5 * chirp(np.arange(48000) / 48000, 20, 1, 20000, method, phi=-90)
    np.testing.assert_allclose(output, expected, atol=2e-5)


def test_an_endless_sweep_repeats_with_no_jump():
    output = drain(started(blocks.Sweep(100, 200, period_seconds=0.0123, iq=True)), 3000)[:, 0]
    frequencies = np.angle(output[1:] / output[:-1]) * 48000 / (2 * np.pi)
    assert 99.9 < frequencies.min() < 101 and 199 < frequencies.max() < 200.1
    assert np.count_nonzero(np.diff(frequencies) < -50) == 5


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lambda: blocks.Tone(30000), "within 24000 Hz"),
        (lambda: blocks.Tone(rate_hz=0), "above 0 Hz"),
        (lambda: blocks.Sweep(stop_hz=5000, rate_hz=8000), "stop_hz must be within 4000"),
        (lambda: blocks.Sweep(0, 100, "log"), "cannot reach 0 Hz"),
    ],
)
def test_an_impossible_wave_is_refused(source, message):
    with pytest.raises(TapmillError, match=message):
        source().configure()
