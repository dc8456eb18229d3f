"""The IIR Hilbert design against its reference figures, measured with scipy."""

import numpy as np
import pytest
from scipy import signal

from support.spectra import level_db, snr_db, tone
from tapmill import blocks, designers
from tapmill.common.errors import TapmillError
from tapmill.designers import catalogue
from tapmill.designers.hilbert.iir_refine import Objective, Term, has_poles_within, refine
from tapmill.designers.hilbert.iir_start import batch_fit, kalman_fit, to_allpass

BAND = (0.05, 0.45)
VOICE = {"band": (300, 3000), "rate_hz": 48000}
PAPER_GRID = np.linspace(*BAND, 81)
FINE_GRID = np.linspace(*BAND, 8001)
WHOLE_GRID = np.linspace(0, 0.5, 20001)


def remez_reference(order):
    return -signal.remez(2 * order - 1, BAND, [1], type="hilbert")


def ratio(design, frequencies, delay=None):
    """The response over the ideal one, for a filter or for (b, a)."""
    if isinstance(design, tuple):
        response = signal.freqz(*design, frequencies, fs=1)[1]
    else:
        response = signal.freqz_sos(designers.to_sos(design.quadrature), frequencies, fs=1)[1]
    return 1j * np.exp(2j * np.pi * frequencies * (delay or design.delay)) * response


def errors(design, delay=None, frequencies=PAPER_GRID):
    found = ratio(design, frequencies, delay)
    return np.sum((np.abs(found) - 1) ** 2), np.sum(np.angle(found) ** 2)


def suppression_db(design, delay=None, frequencies=FINE_GRID):
    found = ratio(design, frequencies, delay)
    return 20 * np.log10(np.abs((1 + found) / (1 - found)).min())


def peak_db(filter):
    return 20 * np.log10(np.abs(ratio(filter, WHOLE_GRID)).max())


def radius(a):
    return np.abs(np.roots(a)).max()


def paper_objective(order, alpha=0.5):
    magnitude, phase = Term(np.full(81, alpha)), Term(np.full(81, 1 - alpha))
    angles, none = 2 * np.pi * PAPER_GRID, np.zeros(0)
    lags = np.arange(order + 1)
    return Objective(angles, order - 1, magnitude, phase, none, Term(none), lags, np.ones(81))


@pytest.mark.parametrize(
    ("order", "start_errors", "printed", "start_radius", "fir_db", "start_db", "converted"),
    [
        (16, (2.167e-4, 1.743e-5), (3.0997e-3, 1.6126e-4), 0.7561, 57.2, 54.0, (1.940e-5, 0.9021)),
        (26, (2.407e-7, 3.227e-7), (2.8284e-5, 1.0869e-5), 0.7821, 86.8, 77.3, (3.162e-7, 0.9244)),
    ],
)
def test_the_start(order, start_errors, printed, start_radius, fir_db, start_db, converted):
    reference, delay = remez_reference(order), order - 1
    start = batch_fit(reference, order)
    assert errors(start, delay) == pytest.approx(start_errors, rel=0.05)
    assert np.less(errors(start, delay), printed).all()
    assert radius(start[1]) == pytest.approx(start_radius, abs=0.002)
    assert suppression_db((reference, 1), delay) == pytest.approx(fir_db, abs=0.3)
    assert suppression_db(start, delay) == pytest.approx(start_db, abs=0.3)
    allpass = to_allpass(*start)
    assert errors(allpass, delay) == pytest.approx((0, converted[0]), rel=0.05, abs=1e-20)
    assert radius(allpass[1]) == pytest.approx(converted[1], abs=0.002)


@pytest.mark.parametrize("order", [16, 26])
def test_the_kalman_recursion_agrees_with_the_batch_fit(order):
    reference = remez_reference(order)
    np.testing.assert_allclose(kalman_fit(reference, order), batch_fit(reference, order), 0, 1e-5)


@pytest.mark.parametrize("alpha", [0.2, 0.5, 0.8])
@pytest.mark.parametrize(
    ("order", "phase_error", "reached_db", "pole_radius"),
    [(16, 6.3001e-6, 68.1, 0.8974), (26, 3.4328e-9, 96.0, 0.9189)],
)
def test_the_papers_examples(order, phase_error, reached_db, pole_radius, alpha):
    filter = designers.hilbert_iir(BAND, order=order, alpha=alpha)
    assert errors(filter) == pytest.approx((0, phase_error), rel=1e-3, abs=1e-20)
    assert filter.measured["phase_error"] == pytest.approx(phase_error, rel=1e-3)
    assert suppression_db(filter) == pytest.approx(reached_db, abs=0.1)
    assert filter.measured["suppression_db"] == pytest.approx(suppression_db(filter), abs=0.01)
    assert filter.pole_radius == pytest.approx(pole_radius, abs=1e-3)
    assert peak_db(filter) == pytest.approx(0, abs=0.01)
    assert filter.measured["iterations"] <= 50


def test_every_start_leads_to_one_denominator():
    even = [1, -0.491317, -0.11243, -0.0477555, -0.0233568, -0.0116302, -0.0055077, -0.0023153]
    expected = signal.upfirdn([1], [*even, -0.0007755], up=2)
    _, from_remez, _ = refine(paper_objective(16), *batch_fit(remez_reference(16), 16), 0.99)
    np.testing.assert_allclose(from_remez, expected, atol=1e-6)
    for start in ("batch", "kalman", "allpass"):
        filter = designers.hilbert_iir(BAND, order=16, start=start)
        np.testing.assert_allclose(designers.to_ba(filter.quadrature)[1], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("order", "expected"), [(16, (2.149e-4, 3.554e-7)), (26, (1.646e-7, 5.919e-10))]
)
def test_a_small_alpha_trades_magnitude_for_phase(order, expected):
    filter = designers.hilbert_iir(BAND, order=order, alpha=0.01)
    assert errors(filter) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("exponents", [(2, 2), (4, 6)])
def test_the_gradient_matches_finite_differences(exponents):
    objective = paper_objective(16, 0.3).with_exponents(*exponents)
    b, a = batch_fit(remez_reference(16), 16)
    residuals, rows = objective.linearised(b, a)
    step = 1e-8 * np.random.default_rng(0).standard_normal(33)
    db, da = step[:17], np.append(0, step[17:])
    change = (objective.cost(b + db, a + da) - objective.cost(b - db, a - da)) / 2
    assert residuals @ rows @ step == pytest.approx(change, rel=1e-4, abs=0)


def test_the_radius_test_agrees_with_the_roots():
    for tail in np.random.default_rng(0).uniform(-0.5, 0.5, (100, 8)):
        assert has_poles_within(np.append(1, tail)) == (radius([1, *tail]) < 1)


def test_the_allpass_conversion_leaves_only_phase_error():
    filter = designers.hilbert_iir(BAND, order=16, alpha=0.01, allpass=True)
    np.testing.assert_allclose(np.abs(ratio(filter, WHOLE_GRID)), 1, atol=1e-12)
    assert suppression_db(filter) > 60


def test_weights_move_the_error_away_from_where_they_are_high():
    low, high = np.linspace(0.05, 0.1, 200), np.linspace(0.4, 0.45, 200)
    points = ((0.1, 100), (0.15, 1))
    plain = designers.hilbert_iir(BAND, order=16)
    weighted = designers.hilbert_iir(BAND, order=16, phase_weights=points, magnitude_weights=points)
    assert errors(weighted, None, low)[1] < 0.5 * errors(plain, None, low)[1]
    assert errors(weighted, None, high)[1] > errors(plain, None, high)[1]
    assert peak_db(weighted) < 0.1


def test_higher_exponents_lower_the_worst_error():
    filter = designers.hilbert_iir(BAND, order=16, magnitude_exponent=8, phase_exponent=8)
    assert suppression_db(filter) > 68.1 + 1.5


@pytest.mark.parametrize("alpha", [0.2, 0.5, 0.8])
def test_spare_poles_do_not_make_the_gain_peak_outside_the_band(alpha):
    filter = designers.hilbert_iir(BAND, order=20, delay=15, alpha=alpha)
    assert peak_db(filter) < 0.1
    assert suppression_db(filter) > 60


@pytest.mark.parametrize("limit", [0.88, 0.85, 0.7])
def test_poles_stay_within_the_radius_asked_for(limit):
    filter = designers.hilbert_iir(BAND, order=16, max_pole_radius=limit)
    assert radius(designers.to_ba(filter.quadrature)[1]) <= limit + 1e-6


@pytest.mark.parametrize(
    ("rate_hz", "order", "reached_db"),
    [(8000, 20, 64.0), (8000, 28, 81.7), (12000, 42, 81.2), (48000, 112, 60.2), (48000, 168, 80.7)],
)
def test_the_voice_band(rate_hz, order, reached_db):
    table = {"design": "hilbert-iir", "order": order, "band": [300, 3000]}
    filter = catalogue.find(table, rate_hz)
    voice = np.linspace(300, 3000, 5000) / rate_hz
    assert suppression_db(filter, None, voice) == pytest.approx(reached_db, abs=0.3)
    assert peak_db(filter) < 0.01


@pytest.mark.parametrize("rate_hz", [8000, 22050, 44100, 48000])
def test_the_order_is_the_least_that_reaches_a_suppression(rate_hz):
    filter = designers.hilbert_iir((300, 3000), rate_hz=rate_hz, suppression_db=82)
    smaller = designers.hilbert_iir(
        (300, 3000), rate_hz=rate_hz, order=filter.measured["order"] - 2
    )
    voice = np.linspace(300, 3000, 5000) / rate_hz
    assert suppression_db(filter, None, voice) >= 82 > suppression_db(smaller, None, voice)


@pytest.mark.parametrize(("rate_hz", "order"), [(48000, 168), (96000, 336)])
def test_high_orders_keep_their_suppression_on_a_float32_stream(rate_hz, order):
    block = blocks.Hilbert(designers.hilbert_iir((300, 3000), rate_hz=rate_hz, order=order))
    for frequency_hz in (300, 1000, 3000):
        output = block(tone(frequency_hz, rate_hz, 20_000).astype(np.float32))[6000:]
        assert level_db(output, frequency_hz, rate_hz) == pytest.approx(0, abs=0.01)
        assert level_db(output, -frequency_hz, rate_hz) < -80


@pytest.mark.parametrize("alpha", [0.5, 0.001])
def test_the_sections_suit_short_words(alpha):
    sections = designers.to_sos(designers.hilbert_iir(**VOICE, order=168, alpha=alpha).quadrature)
    assert np.abs(sections).max() < 2
    partial = signal.unit_impulse(4000)
    for section in sections:
        partial = signal.lfilter(section[:3], section[3:], partial)
        assert np.abs(np.fft.rfft(partial)).max() < 1.01
        assert np.abs(partial).sum() < 8  # Three guard bits hold any input.
    noise = np.random.default_rng(0).standard_normal(10_000).astype(np.float32)
    short = signal.sosfilt(sections.astype(np.float32), noise)
    assert short.dtype == np.float32
    assert snr_db(short, signal.sosfilt(sections, noise)) > 90


def test_a_file_records_how_to_design_it_again(tmp_path):
    filter = designers.hilbert_iir(BAND, order=16, phase_weights=((0.1, 2), (0.2, 1)))
    designers.save_filter(filter, tmp_path / "f.json")
    again = catalogue.find(designers.load_filter(tmp_path / "f.json").specification)
    np.testing.assert_array_equal(again.quadrature.sections, filter.quadrature.sections)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 15}, "try 16"),
        ({"order": 0}, "try 2"),
        ({"order": 10**6}, "too many"),
        ({"order": 16, "suppression_db": 80}, "reaches 68.1 dB"),
        ({"order": 16, "delay": 14}, "must be odd"),
        ({"order": 16, "delay": 31}, "a delay of 15 suits"),
        ({"order": 20, "delay": 15, "allpass": True}, "needs a delay of 19"),
        ({"order": 16, "alpha": 0.01, "max_peak_db": 0.01}, "gain peaks"),
        ({"order": 16, "alpha": 0.01, "allpass": True, "max_pole_radius": 0.8}, "radius 0.89"),
        ({"delay": 15}, "needs an order"),
        ({"alpha": 1.5}, "alpha must be 0 to 1"),
        ({"phase_exponent": 3}, "must be even"),
        ({"start": "kalmann"}, "did you mean 'kalman'"),
        ({"max_pole_radius": 1}, "below 1"),
        ({"phase_weights": ((0.2, 1), (0.1, 1))}, "must rise"),
        ({"phase_weights": ((0.2, -1),)}, "weights must be"),
        ({"band": (20, 20000), "rate_hz": 48000}, "allpass or FIR"),
    ],
)
def test_what_cannot_be_designed_is_explained(options, message):
    with pytest.raises(TapmillError, match=message):
        designers.hilbert_iir(**{"band": BAND} | options)
