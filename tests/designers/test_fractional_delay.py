"""The reference is Nagahara and Yamamoto's state-space form, and figures worked from it."""

import numpy as np
import pytest
from scipy import integrate, linalg, signal

from tapmill import designers
from tapmill.common.errors import TapmillError
from tapmill.designers import catalogue, fractional_delay
from tapmill.designers.fractional import farrow, solvers
from tapmill.designers.fractional.model import Model

PAPER_CUTOFF = 0.5 / (2 * np.pi)
METHODS = ("minimax", "least-squares", "lagrange")


def lifted(numerator, denominator, fraction):
    """A_d, B_d B_d^T and C of the paper's equations 2 and 3, with h = 1."""
    a, b, c, _ = signal.tf2ss(numerator, denominator)

    def gramian(span):
        return integrate.quad_vec(lambda t: (v := linalg.expm(a * t) @ b) @ v.T, 0, span)[0]

    rest = gramian(1 - fraction)
    corner = linalg.expm(a * fraction) @ rest @ c.T
    step = np.pad(
        np.vstack([linalg.expm(a), c @ linalg.expm(a * (1 - fraction))]), [(0, 0), (0, 1)]
    )
    return step, np.block([[gramian(1), corner], [corner.T, c @ rest @ c.T]]), c[0]


def state_space_norm(filter, numerator, denominator):
    whole, fraction = divmod(filter.delay, 1)
    step, gram, c = lifted(numerator, denominator, fraction)
    z = np.exp(1j * np.linspace(0, np.pi, 8001))[:, np.newaxis]
    outputs = np.hstack([-np.polyval(filter.taps[::-1], 1 / z) * c, z**-whole])
    rows = np.einsum("fi,fij->fj", outputs, np.linalg.inv(z[..., None] * np.eye(len(step)) - step))
    return np.sqrt(np.einsum("fi,ij,fj->f", rows, gram, rows.conj()).real.max())


def test_the_reference_has_the_corrected_gram_matrix():
    gram = lifted([0.5], [1, 0.5], 0.8)[1]
    assert gram[np.triu_indices(2)] == pytest.approx([0.6321206, 0.0607542, 0.0453173], abs=1e-7)


@pytest.mark.parametrize("method", ["minimax", "least-squares"])
@pytest.mark.parametrize("whole", [0, 3])
def test_the_papers_example(method, whole):
    filter = fractional_delay(whole + 0.8, taps=2, cutoff_hz=PAPER_CUTOFF, method=method)
    assert filter.taps == pytest.approx([0] * whole + [0.1922235, 0.7882480], abs=1e-7)
    assert filter.measured["norm"] == pytest.approx(0.1986910, abs=1e-7)
    assert filter.measured["norm_floor"] == pytest.approx(0.1986910, abs=1e-7)


def test_linear_interpolation_is_slightly_worse_in_the_papers_example():
    filter = fractional_delay(0.8, cutoff_hz=PAPER_CUTOFF, method="lagrange")
    assert filter.taps == pytest.approx([0.2, 0.8])
    assert filter.measured["norm"] == pytest.approx(0.1996682, abs=1e-7)


@pytest.mark.parametrize("model", [{"cutoff_hz": 3 / (2 * np.pi)}, {"denominator": (1, 3)}])
def test_the_sample_period_scales_taps_and_norm(model):
    filter = fractional_delay(0.2, rate_hz=2, **model)
    assert filter.taps == pytest.approx([0.7089071, 0.1430157], abs=1e-7)
    assert filter.measured["norm"] == pytest.approx(0.8047545, abs=1e-7)


def test_more_taps_gain_nothing_for_a_first_order_model():
    filter = fractional_delay(3.8, taps=8, order=1, cutoff_hz=PAPER_CUTOFF)
    assert filter.taps == pytest.approx([0, 0, 0, 0.1922235, 0.7882480, 0, 0, 0], abs=1e-7)


@pytest.mark.parametrize("corner", [1e-3, 0.5, 20])
def test_the_closed_form_is_the_ratio_of_sinh(corner):
    early, late = np.sinh(corner * np.array([0.7, 0.3])) / np.sinh(corner)
    norm = np.sqrt(corner * early * late * np.sinh(corner))
    assert solvers.closed_form(corner, 0.3) == pytest.approx((early, late, norm), rel=1e-12)


def test_the_closed_form_survives_extreme_corners():
    assert solvers.closed_form(1e-17, 0.3)[:2] == pytest.approx((0.7, 0.3), rel=1e-14)
    assert solvers.closed_form(800, 0.3) == pytest.approx((0, 0, 20))
    assert fractional_delay(0.3, cutoff_hz=0).taps == pytest.approx([0.7, 0.3], rel=1e-14)


@pytest.mark.parametrize(
    ("order", "taps", "floor", "norms"),
    [
        (2, 2, 0.0215285, (0.0215772, 0.0222597, 0.0225565)),
        (2, 4, 0.0215285, (0.0215285, 0.0215933, 0.0219895)),
        (4, 4, 5.07596e-4, (5.29667e-4, 5.43512e-4, 6.17990e-4)),
        (4, 8, 5.07596e-4, (5.07596e-4, 5.08742e-4, 5.15022e-4)),
    ],
)
def test_norms_for_repeated_poles(order, taps, floor, norms):
    model = {"model": "repeated-pole", "order": order, "cutoff_hz": PAPER_CUTOFF}
    for method, norm in zip(METHODS, norms, strict=True):
        measured = fractional_delay(taps / 2 - 0.2, method=method, **model).measured
        assert (measured["norm"], measured["norm_floor"]) == pytest.approx((norm, floor), rel=1e-4)


def test_least_squares_taps_for_a_double_pole():
    taps = fractional_delay(1.8, denominator=(1, 1, 0.25)).taps
    assert taps == pytest.approx([-0.0365117, 0.2018501, 0.9069333, -0.0751715], abs=1e-6)


@pytest.mark.parametrize("corner", [0.002, 0.5, 6])
def test_least_squares_solves_the_autocorrelation_equations(corner):
    def correlation(lag):
        return (1 + corner * abs(lag)) * np.exp(-corner * abs(lag))

    positions = np.arange(6)
    expected = np.linalg.solve(
        linalg.toeplitz(correlation(positions)), correlation(2.3 - positions)
    )
    filter = fractional_delay(2.3, order=2, model="repeated-pole", cutoff_hz=corner / (2 * np.pi))
    assert filter.taps == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("numerator", "denominator"),
    [
        ((1, 2), (1, 1.5, 0.5)),
        ((3,), (1, 0.04, 4)),
        ((1, -1), (1, 2, 17, 16)),
        signal.ellip(3, 1, 30, 1.5, analog=True),
    ],
    ids=["slow-fall", "resonant", "resonant-above-nyquist", "elliptic"],
)
@pytest.mark.parametrize(("taps", "delay"), [(4, 1.8), (5, 4.03)])
def test_any_stable_model_reports_the_state_space_norm(numerator, denominator, taps, delay):
    model = {"numerator": tuple(numerator), "denominator": tuple(denominator)}
    filters = [fractional_delay(delay, taps=taps, method=method, **model) for method in METHODS]
    norms = [state_space_norm(filter, numerator, denominator) for filter in filters]
    assert [filter.measured["norm"] for filter in filters] == pytest.approx(norms, rel=1e-4)
    assert filters[0].measured["norm_floor"] / 1.0001 <= norms[0] <= min(norms) * 1.0001


@pytest.mark.parametrize(
    ("options", "gains_db", "errors_db"),
    [
        (
            {"taps": 2, "cutoff_hz": 48000 * PAPER_CUTOFF},
            (-0.27, -0.29, -2.28),
            (-29.8, -12.7, -6.7, -2.5),
        ),
        ({"taps": 2, "cutoff_hz": 1000}, (-0.02, -0.04, -2.03), (-47.4, -13.6, -7.0, -2.6)),
        ({"taps": 2, "method": "lagrange"}, (0, -0.02, -2.01), (-53.4, -13.7, -7.0, -2.6)),
        ({"taps": 4, "method": "lagrange"}, (0, 0, -0.53), (-103.3, -24.5, -12.0, -4.1)),
        ({"method": "lagrange"}, (0, 0, 0), (-200, -81.4, -35.6, -10.5)),
        ({}, (0, 0, 0), (-77.7, -67.8, -49.0, -37.9)),
    ],
)
def test_gain_and_error_for_audio(options, gains_db, errors_db):
    filters = [fractional_delay(7 + step / 20, rate_hz=48000, **options) for step in range(20)]
    gains = abs(filters[10].response([0, 1000, 10000]))
    assert 20 * np.log10(gains) == pytest.approx(gains_db, abs=0.01)
    tones = np.array([1000, 10000, 15000, 20000])
    errors = [
        abs(f.response(tones) - np.exp(-2j * np.pi * tones / 48000 * f.delay)) for f in filters
    ]
    worst = np.maximum(np.max(errors, axis=0), 1e-10)
    assert 20 * np.log10(worst) == pytest.approx(errors_db, abs=0.3)


def test_the_report_warns_of_droop_and_overshoot():
    two_taps = fractional_delay(0.5, cutoff_hz=10000, rate_hz=48000)
    assert two_taps.measured["dc_gain_db"] == pytest.approx(-1.7, abs=0.05)
    peak_db = max(fractional_delay(7 + step / 20).measured["peak_gain_db"] for step in range(20))
    assert peak_db == pytest.approx(0.22, abs=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_a_whole_delay_is_exact(method):
    assert fractional_delay(9, method=method).taps.tolist() == np.eye(18)[9].tolist()


@pytest.mark.parametrize(("dtype", "tolerance"), [("float32", 1e-6), ("float64", 1e-10)])
@pytest.mark.parametrize(("taps", "cutoff"), [(2, PAPER_CUTOFF), (8, 0.1), (16, 0.25), (64, 0.4)])
def test_polynomials_follow_the_direct_design(taps, cutoff, dtype, tolerance):
    def solve(delays):
        return solvers.least_squares(Model.lowpass(taps, cutoff), taps, delays)

    fractions = np.linspace(0, 1, 41)
    fitted = np.polynomial.polynomial.polyval(fractions, farrow.fit_polynomials(solve, taps, dtype))
    np.testing.assert_allclose(fitted.T, solve(taps / 2 - 1 + fractions), atol=tolerance)


def test_a_saved_specification_designs_the_same_filter(tmp_path):
    filter = fractional_delay(2.4, numerator=(1, 2), denominator=(1, 1.5, 0.5), method="minimax")
    designers.save_filter(filter, tmp_path / "f.json")
    again = catalogue.find(designers.load_filter(tmp_path / "f.json").specification)
    np.testing.assert_array_equal(again.taps, filter.taps)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delay": -1}, "0 or more"),
        ({"delay": np.nan}, "must be a number"),
        ({"delay": 1e9}, "too many"),
        ({"delay": 0.8, "taps": 16}, r"at least 7 samples; use 2 taps, or a delay of 7\.8"),
        ({"taps": 1}, "at least 2 taps"),
        ({"delay": 500, "taps": 200}, "too many taps"),
        ({"order": 0}, "order must be"),
        ({"cutoff_hz": -1}, "cut-off"),
        ({"cutoff_hz": 1000}, "cycles per sample"),
        ({"rate_hz": 0}, "rate must be"),
        ({"method": "cubic"}, "method must be"),
        ({"denominator": (1, -1)}, "unstable"),
        ({"denominator": (1, 0, 1)}, "unstable"),
        ({"numerator": (1,), "denominator": (1, 0)}, "unstable"),
        ({"denominator": (1, 0)}, "unstable"),
        ({"numerator": (1, 1), "denominator": (1, 2)}, "higher degree"),
        ({"denominator": (1e-300, 1e300)}, "far apart"),
        ({"denominator": (1, 2), "order": 2}, "not both"),
        ({"numerator": (1,)}, "needs a denominator"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(TapmillError, match=message):
        fractional_delay(**{"delay": 3.8} | options)
