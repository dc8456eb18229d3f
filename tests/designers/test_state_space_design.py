"""The reference figures are those of chapter 4 of Doi's thesis."""

import numpy as np
import pytest
from scipy.linalg import hankel

from tapmill import designers
from tapmill.common.errors import TapmillError
from tapmill.designers.image.hankel import middle_hankel, reduce_axis, split_at_middle


def bell(*offsets):
    return 0.256322 * np.exp(-0.103203 * sum(offset**2 for offset in offsets))


EXAMPLE_1 = bell(*(np.indices((11, 11)) - 4))
FIRST, MIDDLE, LAST = np.indices((13, 17, 13))
EXAMPLE_2 = bell(FIRST - 5, MIDDLE - FIRST, LAST - 5)


def errors(filter, kernel, padding=0):
    """The relative L2 and peak errors in percent, over the kernel and `padding` more."""
    kernel = np.pad(kernel, (0, padding))
    misses = filter.impulse_response(kernel.shape) - kernel
    peak = np.abs(misses).max() / np.abs(kernel).max()
    return 100 * np.linalg.norm(misses) / np.linalg.norm(kernel), 100 * peak


def as_in_thesis(kernel, order, **options):
    return designers.state_space(kernel=kernel, order=order, keep_dc=False, **options)


def test_example_1():
    filter = as_in_thesis(EXAMPLE_1, (3, 3))
    assert errors(filter, EXAMPLE_1) == pytest.approx((2.9217, 3.8759), abs=0.001)
    assert errors(filter, EXAMPLE_1, 33)[0] == pytest.approx(3.436, abs=0.002)
    assert filter.dc_gain / EXAMPLE_1.sum() == pytest.approx(1.016, abs=0.001)
    for a in filter.a:
        assert np.poly(a) == pytest.approx([1, -1.81510, 1.23627, -0.31331], abs=2e-5)


def test_singular_values_of_example_1():
    along = reduce_axis(EXAMPLE_1, 4, axis=1)
    down = reduce_axis(reduce_axis(EXAMPLE_1, 3, axis=1).core, 4)
    assert along.energies == pytest.approx([3.53950, 0.43228, 0.02261, 0.00066], abs=1e-5)
    assert down.energies == pytest.approx([3.53929, 0.43226, 0.02261, 0.00066], abs=1e-5)


@pytest.mark.parametrize(("order", "percent"), [(2, 16.121), (4, 0.525)])
def test_example_1_at_other_orders(order, percent):
    assert errors(as_in_thesis(EXAMPLE_1, order), EXAMPLE_1)[0] == pytest.approx(percent, abs=0.002)


def test_example_2_by_the_thesis_variant():
    filter = as_in_thesis(EXAMPLE_2, (4, 4, 4), method="middle-first")
    assert errors(filter, EXAMPLE_2) == pytest.approx((7.6336, 6.0027), abs=0.001)
    assert filter.impulse_response(EXAMPLE_2.shape).min() == pytest.approx(-0.01010, abs=2e-5)
    assert filter.measured["error_percent"] == pytest.approx(9.49, abs=0.005)


def test_singular_values_of_example_2():
    middle = np.linalg.svd(middle_hankel(EXAMPLE_2), compute_uv=False)[:5]
    assert middle == pytest.approx([3.92324, 1.85902, 0.76614, 0.29269, 0.10611], abs=1e-5)
    left, _, right = split_at_middle(EXAMPLE_2, 4)
    first, last = reduce_axis(left, 4).energies, reduce_axis(right.T, 4).energies
    assert first == pytest.approx([5.73559, 2.62467, 0.96471, 0.27569], abs=1e-5)
    assert last == pytest.approx([7.03242, 1.25505, 0.10216, 0.00485], abs=1e-5)


@pytest.mark.parametrize(
    ("order", "figures"), [((4, 4, 4), (8.118, 6.348)), ((6, 6, 4), (1.371, 1.099))]
)
def test_example_2_by_the_plain_method(order, figures):
    assert errors(as_in_thesis(EXAMPLE_2, order), EXAMPLE_2) == pytest.approx(figures, abs=0.002)


@pytest.mark.parametrize(("order", "percent"), [(4, 24.7), (6, 5.5), (8, 0.95), (10, 0.14)])
def test_an_oblique_kernel_needs_high_orders(order, percent):
    down, along = np.indices((25, 25)) - 12
    kernel = np.exp(-((down + along) ** 2) / 64 - (down - along) ** 2 / 16)
    assert as_in_thesis(kernel, order).measured["error_percent"] == pytest.approx(percent, rel=0.05)


@pytest.mark.parametrize(
    ("sigma", "centre", "order", "percent"),
    [
        *[(2, 4, 6, 0.54), (2, 4, 7, 0.099), (8, 4, 7, 0.35), (8, 4, 8, 0.093)],
        *[(32, 4, 7, 0.40), (32, 4, 8, 0.110), (32, 4, 9, 0.030)],
        *[(2, 0, 2, 0.66), (2, 0, 3, 0.031), (8, 0, 3, 0.21), (8, 0, 4, 0.022)],
        *[(32, 0, 3, 0.25), (32, 0, 4, 0.028)],
    ],
)
def test_the_order_of_a_gaussian_hardly_grows_with_sigma(sigma, centre, order, percent):
    wanted = np.exp(-0.5 * (np.arange(40 * sigma) / sigma - centre) ** 2)
    filter = as_in_thesis(wanted[: (8 if centre else 6) * sigma + 1], order)
    misses = filter.impulse_response(wanted.shape) - wanted
    if not centre:  # Half of a zero-phase blur.
        misses, wanted = (np.r_[half[:0:-1], half] for half in (misses, wanted))
    assert 100 * np.linalg.norm(misses) / np.linalg.norm(wanted) == pytest.approx(percent, rel=0.05)


@pytest.mark.parametrize("kernel", [EXAMPLE_1, EXAMPLE_2, EXAMPLE_1[4]], ids=np.shape)
@pytest.mark.parametrize("percent", [10, 1])
def test_the_order_for_an_error_counts_the_tail_and_has_no_state_to_spare(kernel, percent):
    filter = designers.state_space(kernel=kernel, error_percent=percent)
    assert filter.measured["error_percent"] == pytest.approx(errors(filter, kernel, 70)[0])
    assert filter.measured["error_percent"] <= percent
    for fewer in np.array(filter.order) - np.eye(kernel.ndim, dtype=int):
        with pytest.raises(TapmillError, match="raise the order"):
            designers.state_space(kernel=kernel, order=fewer, error_percent=percent)


@pytest.mark.parametrize(
    "shape", [(1,), (1, 1), (1, 6), (4, 5), (1, 3, 2), (3, 1, 4), (3, 2, 4, 3)]
)
def test_full_order_is_exact(shape):
    kernel = np.random.default_rng(0).standard_normal(shape)
    for method in ("plain", "middle-first") if len(shape) == 3 else ("plain",):
        assert (
            errors(designers.state_space(kernel=kernel, order=9, method=method), kernel, 5)[0]
            < 1e-9
        )


def test_a_long_axis_has_the_modes_of_its_hankel_matrix():
    kernel = np.sinc(np.arange(400) / 50) * np.hanning(800)[400:]
    values = np.linalg.svd(hankel(kernel[1:]), compute_uv=False)
    assert np.sqrt(reduce_axis(kernel, 5).energies) == pytest.approx(values[:5])


def test_a_short_kernel_in_a_long_window_needs_few_states():
    assert designers.state_space(kernel=np.pad([1, 2, 3, 1], (0, 500))).order == (3,)


@pytest.mark.parametrize("kernel", [EXAMPLE_1, EXAMPLE_1 - EXAMPLE_1.mean(), 1e200 * EXAMPLE_1])
def test_the_dc_gain_is_the_kernels_own(kernel):
    impulse = designers.state_space(kernel=kernel, order=3).impulse_response((400, 400))
    assert impulse.sum() == pytest.approx(kernel.sum(), abs=1e-9 * kernel.max())


@pytest.mark.parametrize(
    ("kernel", "delay"),
    [
        (EXAMPLE_1, (4, 4)),
        (np.ones((4, 7)), (1.5, 3)),
        ([[1, 0, -1], [2, 0, -2], [1, 0, -1]], (1, 1)),
        ([[0, -1, 0], [-1, 5, -1], [0, -1, 0]], (1, 1)),
    ],
)
def test_the_declared_delay_is_the_kernels_centre(kernel, delay):
    assert designers.state_space(kernel=kernel).delay == delay
    assert designers.state_space(kernel=kernel, delay=0).delay == (0, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": np.zeros((3, 3))}, "other than 0"),
        ({"kernel": [[1, np.nan]]}, "finite"),
        ({"kernel": [[1, 2], [3]]}, "differ in length"),
        ({"kernel": [[1j]]}, "real"),
        ({"kernel": np.ones(20000)}, "limit"),
        ({"kernel": np.ones((50, 50)), "order": 40}, "limit is 64"),
        ({"kernel": np.random.default_rng(0).random((50, 50))}, "accept more error"),
        ({"order": (1, 2, 3)}, "each of 2 axes"),
        ({"order": -1}, "0 or more"),
        ({"error_percent": 0}, "0.0001"),
        ({"method": "middle-first"}, "3-D"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(TapmillError, match=message):
        designers.state_space(**{"kernel": EXAMPLE_1} | options)
