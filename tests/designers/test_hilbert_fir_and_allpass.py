import numpy as np
import pytest
from scipy import signal

from tapmill import designers
from tapmill.runtime import TapmillError

VOICE, AUDIO = (300, 3000), (20, 20000)


def scipy_suppression_db(filter):
    """The worst in the band, from scipy's own responses of the two paths."""
    frequencies = np.geomspace(*filter.band, 3000)
    in_phase, quadrature = (
        signal.freqz(path.taps, 1, frequencies, fs=filter.rate_hz or 1)[1]
        if isinstance(path, designers.FirFilter)
        else signal.freqz_sos(path.sections.copy(), frequencies, fs=filter.rate_hz or 1)[1]
        for path in (filter.in_phase, filter.quadrature)
    )
    return 20 * np.log10(np.min(abs(in_phase + 1j * quadrature) / abs(in_phase - 1j * quadrature)))


@pytest.mark.parametrize(
    ("band", "rate_hz", "taps", "expected_db"),
    [
        ((0.05, 0.45), None, 31, 57.2),
        ((0.05, 0.45), None, 51, 86.8),
        (VOICE, 8000, 43, 59.0),
        (VOICE, 8000, 63, 81.2),
        (VOICE, 12000, 67, 60.8),
        (VOICE, 12000, 95, 81.4),
        (VOICE, 48000, 259, 59.5),
        (VOICE, 48000, 383, 82.1),
        (AUDIO, 48000, 4095, 62.3),
    ],
)
def test_a_fir_reaches_the_equiripple_figures(band, rate_hz, taps, expected_db):
    filter = designers.hilbert_fir(band, rate_hz=rate_hz, taps=taps)
    assert filter.measured["suppression_db"] == pytest.approx(expected_db, abs=0.3)
    assert filter.measured["suppression_db"] == pytest.approx(
        scipy_suppression_db(filter), abs=0.05
    )
    assert filter.measured["peak_gain_db"] < 0.03
    assert filter.delay == taps // 2 == filter.in_phase.taps.argmax()
    assert filter.multiplies_per_sample == (taps + 1) // 2


@pytest.mark.parametrize(("band", "taps", "least_db"), [(AUDIO, 8191, 104.4), (VOICE, 1023, 150)])
def test_a_window_takes_over_where_remez_fails(band, taps, least_db):
    filter = designers.hilbert_fir(band, rate_hz=48000, taps=taps)
    assert filter.measured["method"] == "kaiser"
    assert scipy_suppression_db(filter) > least_db


@pytest.mark.parametrize("method", ["auto", "kaiser"])
@pytest.mark.parametrize("wanted_db", [10, 60, 120])
def test_a_fir_is_the_shortest_that_reaches_the_suppression(method, wanted_db):
    options = {"band": VOICE, "rate_hz": 12000, "method": method}
    filter = designers.hilbert_fir(**options, suppression_db=wanted_db)
    shorter = designers.hilbert_fir(**options, taps=filter.measured["taps"] - 4)
    assert scipy_suppression_db(shorter) < wanted_db <= scipy_suppression_db(filter)


def test_a_very_long_fir_reaches_its_suppression():
    filter = designers.hilbert_fir((4, 20000), rate_hz=48000)
    near_edge = signal.freqz(filter.quadrature.taps, 1, np.linspace(4, 10, 300), fs=48000)[1]
    assert np.abs(np.abs(near_edge) - 1).max() < 2.01e-4


def test_a_length_one_past_a_multiple_of_four_is_kept():
    filter = designers.hilbert_fir((0.05, 0.45), taps=33)
    assert (len(filter.quadrature.taps), filter.delay) == (33, 16)
    assert scipy_suppression_db(filter) > 57


@pytest.mark.parametrize(
    ("band", "rate_hz", "count", "expected_db", "delay_ms", "edge_delay_ms"),
    [
        (VOICE, 8000, 4, 62.2, 0.36, 0.86),
        (VOICE, 8000, 6, 92.5, 0.53, 1.2),
        (VOICE, 12000, 5, 66.8, 0.37, 0.91),
        (VOICE, 12000, 6, 80.1, 0.44, 1.1),
        (VOICE, 48000, 7, 63.5, 0.35, 0.88),
        (VOICE, 48000, 10, 91.3, 0.48, 1.2),
        (AUDIO, 48000, 12, 67.1, 0.42, 13.8),
        (AUDIO, 48000, 16, 90.4, 0.56, 18.1),
    ],
)
def test_an_allpass_pair_reaches_the_elliptic_figures(
    band, rate_hz, count, expected_db, delay_ms, edge_delay_ms
):
    filter = designers.hilbert_allpass(band, rate_hz=rate_hz, suppression_db=expected_db - 0.3)
    assert filter.measured["coefficients"] == count
    assert filter.measured["suppression_db"] == pytest.approx(expected_db, abs=0.3)
    assert scipy_suppression_db(filter) == pytest.approx(expected_db, abs=0.3)
    sections = filter.in_phase.sections
    delay = sum(signal.group_delay((s[:3], s[3:]), [1000], fs=rate_hz)[1][0] for s in sections)
    assert 1e3 * delay / rate_hz == pytest.approx(delay_ms, abs=0.01)
    longest = filter.measured["group_delay_samples"][1]
    assert 1e3 * longest / rate_hz == pytest.approx(edge_delay_ms, rel=0.04)


def test_the_allpass_coefficients_alternate_between_the_paths():
    filter = designers.hilbert_allpass(VOICE, rate_hz=8000, coefficients=4)
    np.testing.assert_allclose(filter.in_phase.sections[:, 0], [0.0956944, 0.5956374], atol=1e-6)
    np.testing.assert_allclose(filter.quadrature.sections[:2, 0], [0.3269692, 0.8596268], atol=1e-6)


@pytest.mark.parametrize("designer", ["hilbert_fir", "hilbert_allpass"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": VOICE}, "give the rate"),
        ({"band": (0, 3000), "rate_hz": 8000}, "above 0"),
        ({"band": (300, 4000), "rate_hz": 8000}, "below 4000 Hz"),
        ({"band": (0.3, 0.2)}, "must rise"),
        ({"band": VOICE, "rate_hz": -1}, "above 0 Hz"),
        ({"band": (0.1, 0.4), "suppression_db": 500}, "at most 200"),
        ({"band": (1e-300, 0.4)}, "0 and half"),
    ],
)
def test_an_impossible_specification_is_refused(designer, options, message):
    with pytest.raises(TapmillError, match=message):
        getattr(designers, designer)(**options)


def test_the_commands_save_what_they_report(tapmill):
    report = tapmill("design hilbert-fir --taps 255 --band 0.01 0.49 -o f.json --json").json
    assert report["suppression_db"] == pytest.approx(
        scipy_suppression_db(designers.load_filter("f.json")), abs=0.05
    )
    tapmill("design hilbert-allpass --rate 48000 --band 20 20000 --suppression 90 -o f.json")
    assert scipy_suppression_db(designers.load_filter("f.json")) > 90


def test_a_size_that_misses_the_suppression_is_refused(tapmill):
    short = "--band 0.05 0.45 --suppression 80"
    assert "57.3 dB" in tapmill.refuses(f"design hilbert-fir {short} --taps 31")
    assert "more coefficients" in tapmill.refuses(
        f"design hilbert-allpass {short} --coefficients 2"
    )
    assert "try 255" in tapmill.refuses("design hilbert-fir --band 0.05 0.45 --taps 254")
