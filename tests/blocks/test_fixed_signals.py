"""The other signal blocks in fixed point, against models in Python's integers."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.fixed import Narrower, as_words, formats, hard_words, prepared, run_words, seeds
from support.rig import IQ, MONO, feed
from support.spectra import level_db, snr_db, splatter_db, tone
from tapmill import blocks, designers, runtime
from tapmill.designers.csd.integers import integer_coefficients
from tapmill.designers.hardware.model import Model
from tapmill.runtime import FixedPoint, SignalFormat, TapmillError

REAL, COMPLEX = SignalFormat(dtype="float64"), SignalFormat(dtype="complex128")
DEFAULT = FixedPoint()


@given(formats(), st.sampled_from(["float32", "float64"]), st.sampled_from([0.9, 4]), seeds)
def test_samples_enter_by_the_rounding_and_overflow_modes(fixed, dtype, reach, seed):
    random, half = np.random.default_rng(seed), 2 ** (fixed.data_bits - 1)
    steps = np.r_[random.uniform(-half, half, 40) * reach, np.arange(-4, 3) / 4, -1e-30]
    samples = (np.r_[steps, np.floor(steps) + 0.5] * fixed.data_step).astype(dtype)
    exact = [Fraction(float(sample)) / Fraction(fixed.data_step) for sample in samples]
    rounded = {
        "truncate": math.floor,
        "half-up": lambda value: math.floor(value + Fraction(1, 2)),
        "half-even": round,
    }[fixed.rounding]
    narrow = Narrower(fixed)
    expected = [narrow.limit(rounded(value), fixed.data_bits) for value in exact]
    block = prepared(blocks.Gain(), fixed, SignalFormat(dtype=dtype))
    assert as_words(block(samples), fixed).tolist() == expected
    assert block.statistics()["overflows"] == narrow.overflows


def test_what_is_not_a_number_counts_as_an_overflow():
    block = prepared(blocks.Gain(), DEFAULT, MONO)
    assert block([np.nan, np.inf, -np.inf, 0.5]).tolist() == [0, 1 - 2**-15, -1, 0.5]
    assert block.statistics()["overflows"] == 3


def test_headroom_is_that_of_the_fullest_word():
    block = prepared(blocks.Gain(factor=4), DEFAULT, MONO)
    block([1 / 16])
    assert block.statistics() == {"overflows": 0, "headroom_db": pytest.approx(12.04)}
    block([1 / 2])
    assert block.statistics() == {"overflows": 1, "headroom_db": pytest.approx(-6.02)}


@given(formats(), st.floats(0.01, 30), seeds)
def test_gain_and_add_round_once(fixed, factor, seed):
    terms, narrow = hard_words(fixed, (3, 60, 1), seed), Narrower(fixed)
    integer, shift = integer_coefficients(-factor, fixed)
    if abs(integer) < 2**31:
        gain = prepared(blocks.Gain(factor=-factor), fixed, REAL)
        expected = narrow(terms[0].astype(object) * int(integer), shift)
        np.testing.assert_array_equal(run_words(gain, fixed, terms[0]), expected)
    add = prepared(blocks.Add(3), fixed, REAL, REAL, REAL)
    np.testing.assert_array_equal(run_words(add, fixed, *terms), narrow(terms.sum(axis=0), 0))


@given(formats(31), seeds)
def test_multiply_rounds_each_product_in_turn(fixed, seed):
    factors, narrow = hard_words(fixed, (3, 60, 2), seed), Narrower(fixed)
    block = prepared(blocks.Multiply(3), fixed, COMPLEX, COMPLEX, REAL)
    (a, b), (c, d), (e, _) = factors.astype(object).transpose(0, 2, 1)
    first = narrow(np.c_[a * c - b * d, a * d + b * c], fixed.fraction_bits)
    actual = run_words(block, fixed, factors[0], factors[1], factors[2, :, :1])
    np.testing.assert_array_equal(actual, narrow(first * e[:, None], fixed.fraction_bits))
    assert block.statistics()["overflows"] == narrow.overflows


def mixed(pairs, cycles, fixed, first_sample=0, halved=False):
    """I and Q through the oscillator that docs/fixed-point.md describes."""
    step, address_bits = 2 * round(Fraction(cycles) * 2**63), min(fixed.data_bits, 20)
    sums, one = [], 2 ** (fixed.data_bits - 2)
    for n, (i, q) in enumerate(np.asarray(pairs).tolist(), first_sample):
        address = (n * step + 2 ** (63 - address_bits)) % 2**64 >> (64 - address_bits)
        angle = 2 * math.pi * address / 2**address_bits
        cosine, sine = round(one * math.cos(angle)), round(one * math.sin(angle))
        sums.append([i * cosine - q * sine, i * sine + q * cosine])
    return Narrower(fixed)(np.array(sums, object), fixed.data_bits - 2 + halved)


@given(formats(), st.floats(-0.49, 0.49), st.booleans(), seeds)
def test_the_mixer_is_a_phase_accumulator_and_a_table(fixed, cycles, is_complex, seed):
    pairs = hard_words(fixed, (100, 2), seed) * [1, is_complex]
    block = prepared(blocks.Mixer(cycles), fixed, COMPLEX if is_complex else REAL)
    actual = run_words(block, fixed, pairs[:, : 1 + is_complex], seed=seed)
    np.testing.assert_array_equal(actual, mixed(pairs, cycles, fixed))


@given(formats(), st.booleans(), seeds)
def test_ssb_is_the_hilbert_filter_and_the_mixer(fixed, iq, seed):
    hilbert = designers.hilbert_fir((0.1, 0.4), taps=11, method="kaiser")
    pairs, settings = hard_words(fixed, (60, 2), seed), (0.123, "usb", None, hilbert)
    modulator = prepared(blocks.SsbModulator(*settings, iq), fixed, REAL)
    radio = mixed(Model.of(hilbert, fixed).run(pairs[:, 0]), 0.123, fixed, -modulator.latency)
    np.testing.assert_array_equal(run_words(modulator, fixed, pairs[:, :1]), radio[:, : 1 + iq])

    demodulator = prepared(blocks.SsbDemodulator(*settings), fixed, COMPLEX if iq else REAL)
    baseband = mixed(pairs * [1, iq], -0.123, fixed, halved=iq)
    of_i, of_q = (Model.of(hilbert, fixed).run(part) for part in baseband.T)
    audio = [[fixed.limit(i[0] - q[1], fixed.data_bits)] for i, q in zip(of_i, of_q, strict=True)]
    np.testing.assert_array_equal(run_words(demodulator, fixed, pairs[:, : 1 + iq]), audio)


@pytest.mark.parametrize("sideband", ["usb", "lsb"])
@pytest.mark.parametrize("method", ["fir", "allpass", "iir", "csd"])
def test_ssb_keeps_its_suppression_in_16_bits(method, sideband):
    rate_hz, audio_hz = 48000 if method in ("fir", "allpass") else 8000, [300, 1234, 3000]
    format, sign = SignalFormat(rate_hz=rate_hz, channels=3), 1 if sideband == "usb" else -1
    block = prepared(blocks.SsbModulator(700, sideband, hilbert=method, iq=True), DEFAULT, format)
    output = block(np.stack([tone(hz, rate_hz, 24000) for hz in audio_hz], axis=1))[12000:]
    for channel, hz in zip(output.T, audio_hz, strict=True):
        assert abs(level_db(channel, 700 + sign * hz, rate_hz)) < 0.1
        assert level_db(channel, 700 - sign * hz, rate_hz) < (-59 if method == "csd" else -70)


@given(formats(), seeds)
def test_the_delay_applies_quantised_taps_for_each_sample(fixed, seed):
    words, bits = hard_words(fixed, (80, 1), seed), min((fixed.coefficient_bits or 16) - 2, 16)
    delays = np.random.default_rng(seed).uniform(0, 9, (80, 1))
    block = blocks.Delay(taps=2, method="lagrange", max_samples=9)
    prepared(block, fixed, REAL, REAL)
    fractions = np.arange(2**bits) / 2**bits
    table, shift = integer_coefficients(np.c_[1 - fractions, fractions], fixed)
    line, sums = np.r_[words[:, 0], [0] * 11].tolist(), []  # The zeros are reached from below.
    for n, delay in enumerate(delays[:, 0]):
        whole, row = divmod(round(delay * 2**bits), 2**bits)
        sums.append(sum(int(tap) * line[n - whole - k] for k, tap in enumerate(table[row])))
    (output,) = feed(block, [words * fixed.data_step, delays], [1, 30])
    assert as_words(output, fixed)[:, 0].tolist() == Narrower(fixed)(sums, shift).tolist()


@pytest.mark.parametrize("rates_hz", [(22050, 48000), (48000, 8000), (44100, 44000.0)])
@pytest.mark.parametrize("fixed", [DEFAULT, FixedPoint(data_bits=26, coefficient_bits=26)])
def test_the_resampler_keeps_a_tone_and_its_timing(rates_hz, fixed):
    before, after = rates_hz
    block = prepared(blocks.Resampler(after), fixed, SignalFormat(rate_hz=before, dtype="float64"))
    hz, count = 0.44 * min(rates_hz), math.floor(9001 * after / before + 0.5)
    (output,) = feed(block, [tone(hz, before, 9001)[:, None]], [5, 5, 4000])
    assert len(as_words(output, fixed)) == count
    wanted = tone(hz, after, count)
    assert snr_db(output[300:-300, 0], wanted[300:-300]) > (72 if fixed is DEFAULT else 110)


@given(formats(), st.sampled_from([(2, 3), (5, 1), (1, 2)]), seeds)
def test_the_resampler_is_one_integer_filter_between_stuffing_and_dropping(fixed, ratio, seed):
    (up, down), words = ratio, hard_words(fixed, (300, 1), seed)
    half, width = 96 * max(ratio), 2 * 0.4785 / max(ratio)
    ideal = up * width * np.sinc(width * np.arange(-half, half + 1)) * np.kaiser(2 * half + 1, 12.3)
    taps, shift = integer_coefficients(ideal, fixed)
    stuffed = np.pad(words, ((0, 0), (0, up - 1))).ravel()
    expected = Narrower(fixed)(np.convolve(stuffed, taps)[half:-half:down], shift)
    block = prepared(blocks.Resampler(1000 * up), fixed, REAL.replace(rate_hz=1000 * down))
    actual = run_words(block, fixed, words, seed=seed, flush=True)
    np.testing.assert_array_equal(actual[:, 0], expected)


def test_what_cannot_run_in_fixed_point_is_named_at_check():
    for block, reason in [
        (blocks.Resampler(48000.001), "ratio of whole numbers"),
        (runtime.Function(np.abs), "cannot run in fixed point"),
    ]:
        stages = {"in": blocks.Tone(440, rate_hz=44100), "odd": block, "out": blocks.ArraySink()}
        with pytest.raises(TapmillError, match=f"odd: .*{reason}"):
            runtime.Graph.series(stages, fixed=DEFAULT).check()


@pytest.mark.parametrize(
    ("make", "name", "value"),
    [
        (blocks.Gain, "gain_db", -20),
        (lambda: blocks.Fir([0.2, 0.5, 0.2]), "filter", [-0.3, -0.3, -0.3]),
        (lambda: blocks.Mixer(100), "frequency_hz", 900),
        (lambda: blocks.SsbModulator(3500), "sideband", "lsb"),
        (lambda: blocks.Delay(20), "delay_samples", 71.3),
        (lambda: blocks.Delay(20, transition="crossfade"), "delay_samples", 71.3),
    ],
)
def test_live_changes_stay_integer_and_make_no_click(make, name, value):
    samples, runs = tone(500, 48000, 9000)[:, None].astype("float32"), []
    for fixed, cuts in [(DEFAULT, []), (DEFAULT, range(1, 5000, 77)), (None, [])]:
        block = prepared(make(), fixed, MONO)
        head = block(samples[:4000])
        setattr(block, name, value)
        runs.append(np.concatenate([head, *feed(block, [samples[4000:]], cuts, flush=False)]))
    whole, chopped, floating = runs
    np.testing.assert_array_equal(as_words(whole, DEFAULT), as_words(chopped, DEFAULT))
    assert snr_db(whole, floating) > 70
    assert splatter_db(whole[2000:, 0].real, 12000, 48000) < -75


def test_the_centre_frequency_follows_the_spectrum():
    tagged = IQ.replace(tags={"centre_hz": 7.1e6})
    assert blocks.Mixer(-2000).configure(tagged)[0].tags == {"centre_hz": 7.102e6}
    assert blocks.Mixer(-2000).configure(IQ)[0].tags == {}
    assert blocks.SsbDemodulator(1000).configure(tagged)[0].tags == {}
    assert blocks.SsbModulator(9000).configure(tagged.as_real())[0].tags == {}
