import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from support.audio import click_db, tone
from support.rig import MONO, STEREO, feed, noise, random_cuts
from tapmill import blocks, runtime


def limited(samples, format=MONO, **settings):
    limiter = blocks.Limiter(**settings)
    limiter.configure(format)
    samples = samples.reshape(len(samples), -1).astype(format.dtype)
    return feed(limiter, [samples], random_cuts(len(samples)))[0][limiter.latency :]


def test_it_matches_a_plain_model():
    x = noise(STEREO, 3000) * np.linspace(0, 6, 3000, dtype="f4")[:, np.newaxis]
    needed = np.minimum(1, 10 ** (-6 / 20) / np.maximum(np.abs(x).max(axis=1), 1e-30))
    in_sight = sliding_window_view(np.pad(needed, 48, constant_values=1), 49).min(axis=1)
    gains = [1.0]
    for least in in_sight:
        gains.append(min(least, 1 - (1 - gains[-1]) * np.exp(-1 / 480)))
    expected = x * sliding_window_view(gains[1:], 49).mean(axis=1)[:, np.newaxis]
    actual = limited(x, STEREO, ceiling_db=-6, release_seconds=0.01)
    np.testing.assert_allclose(actual, expected, atol=1e-6)


@pytest.mark.parametrize("lookahead_seconds", [0, 0.001, 0.02])
def test_nothing_passes_the_ceiling(lookahead_seconds):
    x = np.random.default_rng(1).standard_cauchy(20000)
    x[[100, 5000, 9000, 12000]] = np.nan, np.inf, -1e38, 1e30
    y = limited(x, ceiling_db=0, lookahead_seconds=lookahead_seconds)
    assert 0.99 < np.abs(y).max() <= 1


def test_a_quiet_signal_is_only_delayed():
    x = noise(STEREO, 2000)
    np.testing.assert_array_equal(limited(x, STEREO), x)


def test_a_new_ceiling_is_reached_without_a_click():
    limiter, x = blocks.Limiter(), tone(440, 1, amplitude=0.8)
    before = limiter(x[:20000], rate_hz=48000)
    limiter.ceiling_db = -20
    y = np.concatenate([before, limiter(x[20000:])])
    assert np.abs(y[-10000:]).max() == pytest.approx(0.1, rel=1e-3)
    assert limiter.statistics()["reduction_db"] == pytest.approx(20 * np.log10(8), abs=0.05)
    assert click_db(y) < -60


def test_it_needs_a_rate():
    with pytest.raises(runtime.TapmillError, match="no sample rate"):
        blocks.Limiter()(np.zeros(4))
