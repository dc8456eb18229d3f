import numpy as np
import pytest
from scipy.signal import convolve2d

from tapmill import designers
from tapmill.common.errors import TapmillError
from tapmill.designers import (
    Fir2dFilter,
    FornasiniMarchesiniFilter,
    Iir2dFilter,
    RoesserFilter,
    StateSpaceFilter,
)

FILTERS = {
    filter.kind: filter
    for filter in (
        Fir2dFilter([[0.25, 0.5j, 0.1], [-0.125, 1, 0]], delay=(0.5, 1)),
        Iir2dFilter([[0.5, 0.1], [0.2, 0.3]], [[1, -0.4, 0.1], [-0.3, 0.2, 0]], delay=(1, 1)),
        RoesserFilter(
            [[0.5, 0.1, 0.2], [-0.2, 0.3, 0.1], [0.1, -0.3, 0.4]],
            [1, 2, 3],
            [0.3, 0.2, 0.1],
            0.5,
            2,
        ),
        FornasiniMarchesiniFilter(
            [[0.3, 0.1], [0, 0.2]], [[0.1, -0.2], [0.3, 0.2]], [1, 0.5], [0.2, 1], [0.4, 0.1], 0.25
        ),
        StateSpaceFilter(
            ([[0.5, 0.2], [-0.2, 0.4]], [[0.3]]),
            ([1, 0.5], [0.7]),
            [[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]],
            delay=(2, 1),
        ),
    )
}
each_filter = pytest.mark.parametrize("filter", FILTERS.values(), ids=FILTERS)


@each_filter
def test_the_response_is_the_transform_of_the_impulse_response(filter):
    impulse = filter.impulse_response((80, 70))
    down, along = np.fft.fftfreq(80)[:, None], np.fft.fftfreq(70)
    spectrum = np.fft.fft2(impulse)
    np.testing.assert_allclose(filter.response(down, along), spectrum, atol=1e-9)
    assert filter.dc_gain == pytest.approx(impulse.sum().real)
    for places, delay in zip(np.indices((80, 70)), filter.group_delay(0.1, 0.1), strict=True):
        assert delay == pytest.approx((np.fft.fft2(places * impulse) / spectrum)[8, 7].real)


@each_filter
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (4, 1)])
def test_a_small_impulse_response_is_the_corner_of_a_large_one(filter, shape):
    corner = filter.impulse_response((9, 9))[: shape[0], : shape[1]]
    np.testing.assert_allclose(filter.impulse_response(shape), corner)


def test_a_roesser_model_follows_its_equations():
    model = FILTERS["roesser"]
    wanted, vertical = np.zeros((5, 6)), np.zeros((6, 2))
    for i in range(5):
        horizontal = np.zeros(1)
        for j in range(6):
            state, pixel = np.r_[vertical[j], horizontal], i == j == 0
            wanted[i, j] = model.c @ state + model.d * pixel
            vertical[j], horizontal = np.split(model.a @ state + model.b * pixel, [2])
    np.testing.assert_allclose(model.impulse_response((5, 6)), wanted)


@pytest.mark.parametrize("order", [(2, 3), (0, 2), (2, 0), (0, 0)])
def test_conversions_are_exact_and_survive_a_file(order, tmp_path):
    separable = designers.state_space(kernel=np.random.default_rng(0).random((5, 6)), order=order)
    roesser = separable.to_roesser()
    for form in (separable, roesser, roesser.to_fornasini_marchesini()):
        designers.save_filter(form, tmp_path / "f.json")
        form = designers.load_filter(tmp_path / "f.json")
        np.testing.assert_allclose(
            form.impulse_response((9, 8)), separable.impulse_response((9, 8)), atol=1e-13
        )
        assert form.delay == separable.delay
        assert form.pole_radius == pytest.approx(separable.pole_radius)


@pytest.mark.parametrize(("down", "along"), [(0.3, 0.5), (-0.5, 0.49), (0.5, -0.51), (0.7, 0.7)])
def test_first_order_stability_is_the_sum_of_the_moduli(down, along):
    radius = max(abs(down) / (1 - abs(along)), abs(along) / (1 - abs(down)))
    for filter in (
        Iir2dFilter([[1]], [[1, -along], [-down, 0]]),
        FornasiniMarchesiniFilter([[down]], [[along]], [1], [1], [1], 0),
        RoesserFilter([[down, down], [along, along]], [1, 1], [1, 1], 0, 1),
    ):
        assert filter.pole_radius == pytest.approx(radius)
        assert filter.summary()["stable"] == (abs(down) + abs(along) < 1)


def test_a_very_narrow_instability_is_found():
    row = np.poly(0.99999 * np.exp([1.2345j, -1.2345j])).real
    filter = Iir2dFilter([[1]], [row, [-3e-5, 0, 0]])
    assert filter.pole_radius == pytest.approx(3e-5 / (2e-5 * np.sin(1.2345)), rel=1e-3)


@pytest.mark.parametrize("pole", [1, -1, 2, 1e300])
def test_a_pole_on_or_beyond_the_circle_is_unstable(pole):
    for filter in (
        Iir2dFilter([[1]], [[1, -pole], [0.1, 0]]),
        FornasiniMarchesiniFilter([[pole]], [[0.1]], [1], [1], [1], 0),
        StateSpaceFilter(([[pole]], []), ([1], []), [[1], [1]]),
    ):
        assert filter.pole_radius >= 1
        assert filter.summary()["dc_gain"] is None


@pytest.mark.parametrize("shape", [(3, 3), (4, 5), (2, 2)])
def test_a_plain_kernel_is_centred_as_scipy_centres_it(shape):
    kernel, picture = (np.random.default_rng(0).random(size) for size in (shape, (8, 9)))
    top, left = map(int, Fir2dFilter.from_taps(kernel).delay)
    centred = convolve2d(picture, kernel)[top : top + 8, left : left + 9]
    np.testing.assert_allclose(centred, convolve2d(picture, kernel, "same"))


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        ("fir-2d", {"taps": [[]]}, "empty"),
        ("fir-2d", {"delay": (1,)}, "2 delays"),
        ("fir-2d", {"delay": (1, -1)}, "0 or more"),
        ("iir-2d", {"denominator": [[0, 1]]}, "must not be 0"),
        ("roesser", {"a": np.ones((3, 2))}, "square"),
        ("roesser", {"a": np.eye(65)}, "limit is 64"),
        ("roesser", {"b": [1, 2]}, "each of 3 states"),
        ("roesser", {"d": np.inf}, "not finite"),
        ("roesser", {"vertical_states": 4}, "from 0 to 3"),
        ("fornasini-marchesini", {"a2": [[1]]}, "a2 has 1"),
        ("state-space", {"core": np.ones((2, 2))}, r"shape \(3, 2\)"),
        ("state-space", {"core": np.ones((3, 2, 1))}, "every axis"),
    ],
)
def test_inconsistent_coefficients_are_refused(kind, changes, message):
    with pytest.raises(TapmillError, match=message):
        FILTERS[kind].replace(**changes)
