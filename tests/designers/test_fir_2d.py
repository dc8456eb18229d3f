"""The reference figures are those of chapter 2 of Doi's thesis, solved exactly."""

import re

import numpy as np
import pytest
from scipy.optimize import linprog

from tapmill import designers
from tapmill.common.errors import TapmillError

DIAMOND = {"shape": "diamond", "size": 11, "pass_edge": 0.2, "stop_edge": 0.3}
EXAMPLES = {
    1: {"size": 9, "pass_edge": 0.2, "stop_edge": 0.3, "centre": (1 / 16, 1 / 16), "delay": 3},
    2: DIAMOND,
}


def gains(filter, down, along):
    """The response without its delay, straight from the taps."""
    left, right = (
        np.exp(-2j * np.pi * np.outer(axis, np.arange(side) - delay))
        for axis, side, delay in zip((down, along), filter.taps.shape, filter.delay, strict=True)
    )
    return left @ filter.taps @ right.T


def design_example(example, **options):
    grid = {1: 64, 2: 96}[example]
    return designers.fir_2d(**EXAMPLES[example], grid=grid, keep_dc=False, **options)


def on_thesis_grid(example, **options):
    """The relative error in percent, the pass-band peak and the stop-band peak."""
    if example == 1:
        p = np.arange(-32, 33)
        distance, frequencies = np.hypot(p[:, None] - 4, p - 4), p / 64
        passes, stops = distance <= 12.8, distance >= 19.2
    else:
        p = np.arange(49)
        passes, stops, frequencies = p[:, None] + p <= 19, p[:, None] + p >= 29, p / 96
    assert (passes.sum(), stops.sum()) == {1: (509, 3072), 2: (210, 1966)}[example]
    error = np.abs(gains(design_example(example, **options), frequencies, frequencies) - passes)
    percent = 100 * np.sqrt((error[passes | stops] ** 2).sum() / passes.sum())
    return percent, error[passes].max(), error[stops].max()


TABLES = {
    "2.1": {0.0924: 11.026, 0.1: 10.612, 0.11: 10.198, 0.12: 9.866, 0.13: 9.618, 0.14: 9.458}
    | {0.15: 9.384, 0.16: 9.362, 0.17: 9.359},
    "2.2": {0.119: 14.871, 0.13: 13.027, 0.14: 12.469, 0.15: 11.969, 0.16: 11.527, 0.17: 11.150}
    | {0.18: 10.846, 0.19: 10.620, 0.2: 10.477, 0.21: 10.420, 0.22: 10.419},
    "2.3": {0.119: 14.871, 0.125: 14.134, 0.13: 13.850, 0.14: 13.688, 0.15: 13.688},
}
SLACK_STOP_PEAKS = {("2.1", 0.17): 0.1652, ("2.2", 0.22): 0.2117, ("2.3", 0.15): 0.1391}


@pytest.mark.parametrize(("table", "bound"), [(t, bound) for t in TABLES for bound in TABLES[t]])
def test_the_thesis_tables_are_reproduced(table, bound):
    example, pass_bound = (1, 0.0924) if table == "2.1" else (2, 0.119)
    edge = {"stop_edge_peak": 0.119} if table == "2.3" else {}
    percent, pass_peak, stop_peak = on_thesis_grid(
        example, pass_peak=pass_bound, stop_peak=bound, **edge
    )
    assert percent == pytest.approx(TABLES[table][bound], abs=0.005)
    assert pass_peak <= pass_bound and stop_peak <= bound
    if (table, bound) in SLACK_STOP_PEAKS:
        assert stop_peak == pytest.approx(SLACK_STOP_PEAKS[table, bound], abs=0.0005)


@pytest.mark.parametrize(
    ("example", "figures"), [(1, (8.341, 0.2050, 0.1373)), (2, (9.794, 0.2218, 0.1702))]
)
def test_without_bounds_it_is_least_squares(example, figures):
    assert on_thesis_grid(example) == pytest.approx(figures, abs=0.001)


@pytest.mark.parametrize(("example", "peak"), [(1, 0.0857), (2, 0.1161)])
def test_minimax_peaks_of_the_examples(example, peak):
    assert on_thesis_grid(example, minimax=True)[1:] == pytest.approx((peak, peak), abs=0.0002)


def test_weighted_minimax_agrees_with_a_linear_program():
    f = np.arange(17) / 32
    radius = np.hypot(f[:, None], f).ravel()
    used, passes = (radius <= 0.13) | (radius >= 0.3), radius <= 0.13
    cosines = np.cos(2 * np.pi * np.outer(f, np.arange(4)))
    rows, bound = np.kron(cosines, cosines)[used], np.where(passes, 0.5, 0.1)[used, None]
    sides = np.block([[rows, -bound], [-rows, -bound]])
    limits = np.r_[passes[used], -1.0 * passes[used]]
    best = linprog(np.eye(17)[16], sides, limits, bounds=(None, None)).fun
    options = {"pass_peak": 0.5, "stop_peak": 0.1, "grid": 32, "keep_dc": False}
    filter = designers.fir_2d(size=7, pass_edge=0.13, stop_edge=0.3, minimax=True, **options)
    error = np.abs(gains(filter, f, f).ravel() - passes)[used]
    assert (error / bound.ravel()).max() == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize(("example", "bounds"), [(1, (0.0924, 0.08)), (2, (0.11, 0.11))])
def test_an_infeasible_request_says_how_far_to_relax_it(example, bounds):
    with pytest.raises(TapmillError, match="cannot meet") as refusal:
        design_example(example, pass_peak=bounds[0], stop_peak=bounds[1])
    relaxed = {k: float(v) for k, v in re.findall(r"(\w+_peak) ([\d.]+)", str(refusal.value))}
    assert on_thesis_grid(example, **relaxed)[2] <= relaxed["stop_peak"] < 1.07 * bounds[1]


def test_bounds_that_only_the_grid_can_meet_are_refused():
    with pytest.raises(TapmillError, match=r"factor of 1\.0[56]"):
        designers.fir_2d(**DIAMOND, pass_peak=0.119, stop_peak=0.119, keep_dc=False)
    best = designers.fir_2d(**DIAMOND, minimax=True, keep_dc=False)
    assert best.measured["stop_peak"] == pytest.approx(0.125, abs=0.0005)


def test_a_design_on_a_grid_reports_its_true_peaks():
    measured = design_example(2, pass_peak=0.119, stop_peak=0.14).measured
    peaks = measured["pass_peak"], measured["stop_peak"]
    assert peaks == pytest.approx((0.137, 0.156), abs=0.001)


CONTOURS = {
    "circle": np.hypot,
    "diamond": lambda down, along: abs(down) + abs(along),
    "rectangle": lambda down, along: np.maximum(abs(down), abs(along)),
    "fan": lambda down, along: (abs(down) - np.sqrt(3) * abs(along)) / 2,
}


@pytest.mark.parametrize("edges", [(0.1, 0.22), (0.22, 0.1)], ids=["low-pass", "high-pass"])
@pytest.mark.parametrize(
    "options",
    [
        *({"shape": shape, "size": 11, "fan_angle_degrees": 120} for shape in CONTOURS),
        {"shape": "rectangle", "size": (9, 13), "aspect": 1.5},
        {"shape": "circle", "size": 9, "centre": (0.4, -0.1)},
        {"shape": "circle", "size": 9, "delay": 3},
    ],
    ids=str,
)
def test_bounds_hold_between_grid_points(options, edges):
    options = options | {"pass_edge": edges[0], "stop_edge": edges[1]}
    free = designers.fir_2d(**options).measured
    bound = 0.85 * max(free["pass_peak"], free["stop_peak"])
    filter = designers.fir_2d(**options, pass_peak=bound, stop_peak=bound)
    f = np.linspace(-0.5, 0.5, 1001)
    down, along = ((f - centre + 0.5) % 1 - 0.5 for centre in options.get("centre", (0, 0)))
    contour = CONTOURS[options["shape"]](down[:, None] / options.get("aspect", 1), along)
    fallen = (contour - edges[0]) / (edges[1] - edges[0])
    error = np.abs(gains(filter, f, f) - (fallen <= 1e-9))
    for band, name in ((fallen <= 1e-9, "pass_peak"), (fallen >= 1 - 1e-9, "stop_peak")):
        assert error[band].max() <= bound
        assert error[band].max() == pytest.approx(filter.measured[name], rel=0.02)


def test_an_edge_bound_holds_all_along_the_edge():
    filter = designers.fir_2d(**DIAMOND, stop_peak=0.2, stop_edge_peak=0.1, pass_edge_peak=0.2)
    down = np.linspace(0, 1, 777)
    assert np.abs(filter.response(0.3 * down, 0.3 * (1 - down))).max() <= 0.1
    assert np.abs(filter.response(0.2 * down, 0.2 * (1 - down))).min() >= 0.8


@pytest.mark.parametrize("size", [9, 10, (7, 12)])
def test_a_low_pass_keeps_brightness_and_is_centred(size):
    filter = designers.fir_2d(size=size, pass_edge=0.1, stop_edge=0.25, stop_peak=0.1)
    assert filter.taps.sum() == pytest.approx(1, abs=1e-12)
    assert filter.delay == tuple((np.array(filter.taps.shape) - 1) / 2)
    np.testing.assert_allclose(filter.taps, filter.taps[::-1], atol=1e-15)


def test_a_high_pass_turns_a_flat_picture_black():
    assert abs(designers.fir_2d(size=9, pass_edge=0.25, stop_edge=0.1).taps.sum()) < 1e-12


def test_every_symmetry_finds_the_same_optimum_of_a_symmetric_target():
    f = np.fft.fftshift(np.fft.fftfreq(32))
    response = np.exp(-(((f[:, None] ** 2 + f**2) / 0.05) ** 2))
    bound = 0.8 * designers.fir_2d(size=7, response=response).measured["pass_peak"]
    designs = [
        designers.fir_2d(size=7, response=response, pass_peak=bound, symmetry=symmetry)
        for symmetry in ("octagonal", "quadrant", "point", "none")
    ]
    for other in designs[1:]:
        np.testing.assert_allclose(other.taps, designs[0].taps, atol=1e-4)


@pytest.mark.parametrize("samples", [(16, 16), (15, 20)])
@pytest.mark.parametrize("kind", ["real", "complex", "point", "conjugate"])
def test_taps_are_recovered_from_their_sampled_response(kind, samples):
    real, imaginary = np.random.default_rng(1).standard_normal((2, 5, 7))
    taps = real + 1j * imaginary if kind in ("complex", "conjugate") else real
    if kind in ("point", "conjugate"):
        taps = taps + taps[::-1, ::-1].conj()
    axes = (np.fft.fftshift(np.fft.fftfreq(count)) for count in samples)
    response = gains(designers.Fir2dFilter.from_taps(taps), *axes)
    response = response.real if kind in ("point", "conjugate") else response
    filter = designers.fir_2d(size=(5, 7), response=response)
    np.testing.assert_allclose(filter.taps, taps, atol=1e-9)
    assert filter.taps.dtype == taps.dtype


def test_weights_free_a_transition_band_of_a_sampled_response():
    f = np.fft.fftshift(np.fft.fftfreq(48))
    radius = np.hypot(f[:, None], f)
    passes, stops = radius <= 0.15, radius >= 0.27
    filter = designers.fir_2d(
        size=11, response=passes, weights=passes | stops, pass_peak=0.06, stop_peak=0.06
    )
    assert np.abs(gains(filter, f, f) - passes)[passes | stops].max() <= 0.06


def test_a_soaring_transition_band_is_warned_of(caplog):
    f = np.fft.fftshift(np.fft.fftfreq(64))
    radius = np.hypot(f[:, None], f)
    response = np.where(radius < 0.1, np.cos(60 * radius), 0)
    designers.fir_2d(size=15, response=response, weights=(radius < 0.1) | (radius > 0.45))
    assert "the gain reaches" in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"size": 0}, "1 or more"),
        ({"size": 65}, "limit is 63"),
        ({"size": 63, "delay": 3}, "independent taps"),
        ({"size": (3, 3, 3)}, "each of 2 axes"),
        ({"size": 10, "pass_edge": 0.4}, "odd number"),
        ({"shape": "oval"}, "circle, diamond"),
        ({"pass_edge": 3000}, "cycles per pixel"),
        ({"pass_edge": np.nan}, "must be a number"),
        ({"pass_edge": 0.3}, "must differ"),
        ({"pass_edge": None}, "pass and stop edges"),
        ({"response": np.ones((16, 16))}, "not both"),
        ({"stop_peak": -40}, "not decibels"),
        ({"stop_peak": 0.1, "minimax": True}, "both"),
        ({"delay": 11}, "within"),
        ({"delay": 4, "symmetry": "point"}, "middle"),
        ({"shape": "fan", "symmetry": "octagonal"}, "lacks"),
        ({"grid": 7}, "even"),
    ],
)
def test_bad_options_are_refused(changes, message):
    with pytest.raises(TapmillError, match=message):
        designers.fir_2d(**DIAMOND | changes)
