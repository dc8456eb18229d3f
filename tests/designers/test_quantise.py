from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from tapmill import designers
from tapmill.common.errors import TapmillError
from tapmill.common.fixed_point import FixedPoint
from tapmill.designers.csd.digits import count_digits
from tapmill.designers.csd.integers import integer_fir, integer_iir

EVERY_KIND = sorted((Path(__file__).parents[1] / "fixtures" / "filters-1").glob("*.json"))
LOWPASS = designers.FirFilter.from_taps(signal.firwin(101, 0.2, window=("kaiser", 9)))
ELLIPTIC = designers.IirFilter(signal.ellip(6, 0.5, 60, 0.1, output="sos"))


@pytest.mark.parametrize("path", EVERY_KIND, ids=lambda path: path.stem)
def test_every_kind_is_quantised_once_and_for_all(path, tmp_path):
    filter = designers.load_filter(path)
    quantised = designers.quantise(filter, 16)
    assert (type(quantised), quantised.delay) == (type(filter), filter.delay)
    assert quantised.measured["response_error_db"] < -40
    designers.save_filter(quantised, tmp_path / "quantised.json")
    again = designers.quantise(designers.load_filter(tmp_path / "quantised.json"), 16)
    assert again.measured["response_error_db"] < -250


def test_the_report_says_what_was_lost():
    quantised = designers.quantise(LOWPASS, 10, 3)
    before, after = (signal.freqz(filter.taps, worN=8192)[1] for filter in (LOWPASS, quantised))
    error_db = 20 * np.log10(abs(after - before).max())
    report = quantised.measured
    assert report["response_error_db"] == pytest.approx(error_db, abs=0.05)
    assert report["highest_sidelobe_before_db"] < -85 < -60 < report["highest_sidelobe_db"]
    integers = integer_fir(quantised.taps, FixedPoint()).taps
    assert abs(integers).max() < 512 and count_digits(integers).max() <= 3
    assert report["nonzero_digits"] == count_digits(integers).sum()


@pytest.mark.parametrize("bits", [12, 18, 28])
def test_quantised_filters_run_unchanged_in_the_default_format(bits):
    taps = designers.quantise(LOWPASS, bits).taps
    fir = integer_fir(taps, FixedPoint())
    np.testing.assert_array_equal(fir.taps / 2**fir.shift, taps)
    sections = designers.quantise(ELLIPTIC, bits).sections
    np.testing.assert_array_equal(integer_iir(sections, FixedPoint()).values, sections)


@pytest.mark.parametrize(
    "taps",
    [LOWPASS.taps, signal.firwin(64, 0.3), signal.remez(60, [0.05, 0.5], [1], type="hilbert")],
)
def test_the_search_beats_rounding_and_keeps_linear_phase(taps):
    filter = designers.FirFilter.from_taps(taps)
    rounded, searched = (designers.quantise(filter, 10, search=flag) for flag in (False, True))
    assert searched.measured["response_error_db"] < rounded.measured["response_error_db"] - 0.5
    assert designers.FirFilter.from_taps(searched.taps).delay == filter.delay > 0


@pytest.mark.parametrize(
    ("filter", "options", "message"),
    [
        (LOWPASS, {"bits": 40}, "^bits must be"),
        (ELLIPTIC, {"bits": 4}, "section . .* once quantised"),
        (ELLIPTIC, {"bits": 12, "search": True}, "linear-phase"),
        (designers.FirFilter([0.9, 0.3, 0.1]), {"bits": 6, "search": True}, "linear-phase"),
        (designers.IirFilter([[1, 0, 0, 1, -2, 0]]), {"bits": 12}, "only a stable"),
        (designers.Iir2dFilter([[1]], [[1, -0.49], [-0.49, 0]]), {"bits": 4}, "unstable"),
        (designers.gaussian(20), {"bits": 3}, "no longer a Gaussian"),
    ],
)
def test_refusals(filter, options, message):
    with pytest.raises(TapmillError, match=message):
        designers.quantise(filter, **options)
