import pickle

import numpy as np
import pytest

from support.rig import MONO, feed, noise, random_cuts
from tapmill import blocks
from tapmill.common.errors import TapmillError
from tapmill.runtime import SignalFormat


def prepared(from_hz, to_hz, **format):
    block = blocks.Resampler(to_hz)
    block.configure(SignalFormat(rate_hz=from_hz, **format))
    return block


def tone(frequency_hz, rate_hz, length):
    return np.exp(2j * np.pi * frequency_hz / rate_hz * np.arange(length))[:, None]


@pytest.mark.parametrize("rates", [(48000, 44100), (8000, 192000), (2.048e6, 48e3), (1, 1.2345)])
@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
def test_a_tone_comes_out_as_if_sampled_at_the_new_rate(rates, dtype):
    frequency_hz, length = -0.31 * min(rates), round(3000 * rates[0] / min(rates))
    given = tone(frequency_hz, rates[0], length).astype(dtype)
    (output,) = feed(prepared(*rates, dtype=dtype), [given], random_cuts(length))
    middle = slice(len(output) // 4, -len(output) // 4)
    expected = tone(frequency_hz, rates[1], len(output))
    np.testing.assert_allclose(output[middle], expected[middle], atol=2e-5)


@pytest.mark.parametrize(("frequency_hz", "low", "high"), [(3600, 0.99, 1.01), (4010, 0, 1e-6)])
def test_the_band_is_kept_and_what_would_alias_is_removed(frequency_hz, low, high):
    given = tone(frequency_hz, 48000, 24000).astype("complex64")
    (output,) = feed(prepared(48000, 8000, dtype="complex64"), [given])
    assert low <= np.sqrt(np.mean(np.abs(output[1000:3000]) ** 2)) <= high


@pytest.mark.parametrize("to_hz", [8000, 24000, 44100, 72000, 48000.5])
def test_the_length_is_the_one_announced(to_hz):
    for length in (0, 1, 2, 3, 9, 80, 1001, 4999):
        block = prepared(48000, to_hz, length=length)
        (output,) = feed(block, [noise(MONO, length)])
        assert len(output) == block.output_formats[0].length
        assert abs(len(output) - length * to_hz / 48000) <= 0.5


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_no_more_is_held_back_than_declared(dtype):
    for ratio in [*np.geomspace(1 / 64, 64, 40), 1 / 6, 0.4, 5, 6]:
        block = prepared(48000, 48000 * ratio, dtype=dtype)
        chunk, owed = np.zeros((round(97 / min(ratio, 1)), 1), dtype), 0
        for _ in range(60):
            owed += len(chunk) * ratio - len(block.process(chunk))
            assert owed <= block.buffering


def test_its_state_does_not_grow_with_the_stream():
    block, chunk = prepared(48000, 44100), noise(MONO, 50000)
    sizes = []
    for _ in range(10):
        block.process(chunk)
        sizes.append(len(pickle.dumps(block)))
    assert max(sizes) < 1.01 * min(sizes)


def test_equal_rates_pass_through_exactly():
    given = noise(MONO, 100)
    np.testing.assert_array_equal(blocks.Resampler(48000)(given, rate_hz=48000), given)


@pytest.mark.parametrize(
    ("from_hz", "to_hz", "cause"),
    [(None, 8000, "no sample rate"), (8000, 0, "above 0 Hz"), (1, 1e6, "limit is 4,096")],
)
def test_impossible_rates_are_refused(from_hz, to_hz, cause):
    with pytest.raises(TapmillError, match=cause):
        prepared(from_hz, to_hz)
