import numpy as np
import pytest

from tapmill import designers, runtime
from tapmill.designers.image.filters import axis_basis
from tapmill.designers.image.reduction import reduce_axis


def bell(distances, sigma):
    return np.exp(-0.5 * (np.asarray(distances) / sigma) ** 2)


def percent(got, wanted):
    return 100 * np.linalg.norm(got - wanted) / np.linalg.norm(wanted)


def reduced(kernel, order, length):
    a, c, core, _ = reduce_axis(kernel, order)
    return axis_basis(a, c, length) @ core


def mirrored(half, axis=0):
    return np.concatenate([np.flip(np.delete(half, 0, axis), axis), half], axis)


@pytest.mark.parametrize(
    ("sigma", "order", "error"),
    [(2, 2, 0.66), (2, 3, 0.031), (8, 3, 0.21), (8, 4, 0.022), (32, 3, 0.25), (32, 4, 0.028)],
)
def test_a_reduced_half_kernel_has_the_reference_error(sigma, order, error):
    half = reduced(bell(range(6 * sigma + 1), sigma), order, 40 * sigma)
    wanted = bell(range(40 * sigma), sigma)
    assert percent(mirrored(half), mirrored(wanted)) == pytest.approx(error, rel=0.05)


@pytest.mark.parametrize(
    ("sigma", "order", "error"),
    [
        (2, 6, 0.54),
        (2, 7, 0.099),
        (8, 7, 0.35),
        (8, 8, 0.093),
        (32, 7, 0.4),
        (32, 8, 0.11),
        (32, 9, 0.03),
    ],
)
def test_a_reduced_causal_kernel_has_the_reference_error(sigma, order, error):
    got = reduced(bell(range(-4 * sigma, 4 * sigma + 1), sigma), order, 40 * sigma)
    wanted = bell(range(-8 * sigma, 36 * sigma), sigma)
    assert percent(np.pad(got, (4 * sigma, 0)), wanted) == pytest.approx(error, rel=0.05)


@pytest.mark.parametrize("sigma", [0.4, 2, 8, 40])
@pytest.mark.parametrize("error", [1, 0.1, 0.001])
def test_it_reports_its_true_error_and_meets_the_request(sigma, error):
    filter, length = designers.gaussian(sigma, error_percent=error), 20 + int(14 * sigma)
    got = mirrored(mirrored(filter.impulse_response((length, length))), axis=1)
    line = bell(range(1 - length, length), sigma)
    wanted = np.outer(line, line) / line.sum() ** 2
    peak = 100 * np.abs(got - wanted).max() / wanted.max()
    assert filter.measured["rms_error_percent"] == pytest.approx(percent(got, wanted), 0.01, 1e-9)
    assert filter.measured["peak_error_percent"] == pytest.approx(peak, 0.01, 1e-9)
    assert max(peak, percent(got, wanted)) <= error
    assert got.sum() == pytest.approx(1, abs=1e-7)


def test_order_three_is_enough_at_every_width():
    for sigma in np.geomspace(0.01, 1024, 60):
        filter = designers.gaussian(sigma)
        assert (filter.order, filter.dc_gain) == (3, pytest.approx(1, abs=1e-9))


def test_the_response_is_real_and_gaussian():
    down, along = np.linspace(-0.1, 0.1, 21)[:, None], np.linspace(0, 0.5, 30)
    wanted = bell(np.hypot(down, along), 1 / (2 * np.pi * 8))
    np.testing.assert_allclose(designers.gaussian(8).response(down, along), wanted, atol=0.005)


def test_the_command_saves_a_filter_that_loads_exactly(tapmill):
    report = tapmill("design gaussian --sigma 8 -o f.json --json").json
    loaded, designed = designers.load_filter("f.json"), designers.gaussian(8)
    assert report == loaded.measured == designed.measured
    np.testing.assert_array_equal(
        loaded.impulse_response((9, 9)), designed.impulse_response((9, 9))
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--sigma 0", "above 0"),
        ("--sigma nan", "not a number"),
        ("--sigma 1e9", "limit is 1,024"),
        ("--sigma 8 --error 0", "above 0"),
        ("--sigma 8 --error 1e-9", "allow a larger error"),
    ],
)
def test_impossible_requests_are_refused(tapmill, options, message):
    assert message in tapmill.refuses(f"design gaussian {options}")


def test_coefficients_must_match_the_stated_sigma():
    with pytest.raises(runtime.TapmillError, match="do not give a Gaussian of sigma 4"):
        designers.gaussian(8).replace(sigma_pixels=4)
