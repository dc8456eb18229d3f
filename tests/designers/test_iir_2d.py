"""The reference figures are those of chapter 3 of Doi's thesis, with its misprints corrected."""

import numpy as np
import pytest

from tapmill import designers
from tapmill.common.errors import TapmillError
from tapmill.designers.image.contraction import StableDenominators

TRIANGLE = "fornasini-marchesini"
STEPS = np.arange(-10, 10)
RADIUS_SQUARED = STEPS[:, None] ** 2 + STEPS**2
LOW_PASS = np.select(
    [ring**2 >= RADIUS_SQUARED for ring in (1, 2, 3, 4, 5, 6, 10)],
    [1, 0.8, 0.44, 0.14, 0.03, 0.002, 0.001],
)
BELL = np.sqrt(2 * np.pi) * np.exp(-2 * RADIUS_SQUARED * (np.pi / 10) ** 2)
BAND_PASS = np.sqrt(BELL / (BELL**2 + 0.01))


def thesis_errors(filter, magnitude, pass_radius_squared):
    """The errors of magnitude and of both delays, in percent, on the thesis's half plane."""
    half = np.r_[10:20, 0]
    wanted, passes = magnitude[:, half], RADIUS_SQUARED[:, half] <= pass_radius_squared

    def transform(table):
        return np.fft.fftshift(np.fft.fft2(table, (20, 20)))[:, half]

    def delay(table, axis):
        return (transform(np.indices(table.shape)[axis] * table) / transform(table)).real[passes]

    b, a = filter.numerator, filter.denominator
    misses = np.abs(transform(b) / transform(a)) - wanted
    delays = (np.sqrt(np.mean((delay(b, axis) - delay(a, axis) - 3) ** 2)) / 3 for axis in (0, 1))
    return 100 * np.array([np.linalg.norm(misses) / np.linalg.norm(wanted), *delays])


def printed(gain, denominator, numerator):
    def table(text):
        rows = [list(map(float, row.split())) for row in text.split(";")]
        return np.array([row + [0] * (len(rows) - len(row)) for row in rows])

    return designers.Iir2dFilter(gain * table(numerator), table(denominator))


LOW_RECTANGLE = printed(
    0.001166,
    "1 -1.321650 .713613 -.158437; -1.314689 1.648965 -.807204 .151973;"
    ".744138 -.882004 .380920 -.053425; -.181136 .204290 -.076509 .007727",
    "1 3.467313 4.977327 1.486399; 4.157282 3.179034 -.330989 5.448184;"
    "5.497049 -.417681 6.647359 3.785360; 2.757275 4.747086 3.723685 3.593797",
)
LOW_TRIANGLE = printed(
    0.001227,
    "1 -1.494467 .986784 -.330467 .041826; -1.239595 1.475852 -.703064 .136813;"
    ".652381 -.537711 .131311; -.172892 .075504; .018507",
    "1 2.851480 4.708566 .920212 -.886100; 3.963252 3.987310 -4.625246 4.268581;"
    "5.992568 -6.055965 12.42206; 2.721223 4.374989; -.995091",
)
BAND_RECTANGLE = printed(
    0.000754,
    "1 -1.022714 .74044 -.247729; -.952465 1.127359 -.843447 .305709;"
    ".696409 -.848361 .706565 -.261887; -.236134 .316901 -.271234 .106013",
    "1 59.94774 8.094024 78.00468; 68.09140 26.53547 -83.04501 35.11772;"
    "11.18099 -71.97759 -134.0233 -105.9767; 83.27105 17.11785 -164.8418 -127.6884",
)
BAND_TRIANGLE = printed(
    0.003335,
    "1 -1.081080 .753459 -.298143 .060404; -1.013249 .821656 -.371212 .086627;"
    ".674788 -.348953 .080105; -.254753 .075880; .047347",
    "1 -11.95713 -3.196857 -5.649917 -17.24187; -11.35535 3.858667 -5.342132 9.853837;"
    "-6.097160 -7.498787 78.04677; -5.706957 19.33471; -19.19068",
)


@pytest.mark.parametrize(
    ("filter", "magnitude", "pass_radius_squared", "errors", "radius", "dc_gain"),
    [
        (LOW_RECTANGLE, LOW_PASS, 16, (17.70, 4.74, 6.10), 0.623, 1.107),
        (LOW_TRIANGLE, LOW_PASS, 16, (17.04, 6.46, 9.57), 0.721, 1.042),
        (BAND_RECTANGLE, BAND_PASS, 35, (22.94, 14.40, 16.22), 0.751, -0.715),
        (BAND_RECTANGLE, BAND_PASS, 36, (22.94, 17.63, 17.94), 0.751, -0.715),
        (BAND_TRIANGLE, BAND_PASS, 36, (20.14, 19.61, 18.69), 0.715, 0.270),
    ],
)
def test_the_printed_filters(filter, magnitude, pass_radius_squared, errors, radius, dc_gain):
    assert thesis_errors(filter, magnitude, pass_radius_squared) == pytest.approx(errors, abs=0.02)
    assert filter.pole_radius == pytest.approx(radius, abs=0.005)
    assert filter.dc_gain == pytest.approx(dc_gain, abs=0.001)


def test_the_band_pass_as_misprinted_is_unstable():
    denominator = BAND_RECTANGLE.denominator.copy()
    denominator[0, 2], denominator[3, 2] = 0.074044, 0.271234
    misprinted = BAND_RECTANGLE.replace(denominator=denominator)
    assert misprinted.pole_radius == pytest.approx(2.14, abs=0.005)


@pytest.mark.parametrize(
    ("magnitude", "pass_radius_squared", "form", "order", "most_cost"),
    [
        (LOW_PASS, 16, "roesser", 3, 171.6),
        (LOW_PASS, 16, TRIANGLE, 4, 178.6),
        (BAND_PASS, 36, "roesser", 3, 400),
        (BAND_PASS, 35, "roesser", 3, 360),
        (BAND_PASS, 36, TRIANGLE, 4, 325),
    ],
)
def test_designs_beat_the_thesis(magnitude, pass_radius_squared, form, order, most_cost):
    pass_band = pass_radius_squared >= RADIUS_SQUARED
    filter = designers.iir_2d(
        response=magnitude, pass_band=pass_band, form=form, order=order, delay=3, keep_dc=False
    )
    cost = thesis_errors(filter, magnitude, pass_radius_squared) ** 2 @ [0.5, 0.25, 0.25]
    assert cost <= most_cost
    assert filter.measured["cost_on_design_grid"] == pytest.approx(cost)
    assert filter.pole_radius < 1
    if form == TRIANGLE:
        outside = np.indices((5, 5)).sum(axis=0) > 4
        assert not filter.numerator[outside].any() and not filter.denominator[outside].any()


FORMS = [("roesser", (1, 1)), ("roesser", (2, 4)), (TRIANGLE, (1, 1)), (TRIANGLE, (3, 3))]


@pytest.mark.parametrize(("form", "order"), FORMS)
def test_any_angles_give_a_stable_denominator(form, order):
    family = StableDenominators(form, order, 0.9)
    generator = np.random.default_rng(0)
    for angles in generator.choice([-np.pi / 2, 0, 0.3, np.pi / 2, 2], (10, family.angle_count)):
        table = np.zeros(family.mask.shape)
        table[family.mask] = family.coefficients(angles)[0]
        assert designers.Iir2dFilter([[1]], table).pole_radius <= 0.9 + 1e-3


@pytest.mark.parametrize(("form", "order"), FORMS)
def test_the_derivatives_by_the_angles_match_differences(form, order):
    family = StableDenominators(form, order, 0.98)
    angles = np.random.default_rng(0).uniform(-2, 2, family.angle_count)
    differences = [
        (family.coefficients(angles + step)[0] - family.coefficients(angles - step)[0]) / 2e-6
        for step in 1e-6 * np.eye(len(angles))
    ]
    np.testing.assert_allclose(family.coefficients(angles)[1].T, differences, atol=1e-8)


def test_a_low_pass_keeps_brightness_and_declares_where_it_moves_the_picture():
    filter = designers.iir_2d(order=(2, 3), pass_edge=0.1, stop_edge=0.3, starts=2)
    impulse = filter.impulse_response((128, 128))
    assert impulse.sum() == pytest.approx(1, abs=1e-9)
    centre = [(places * impulse).sum() for places in np.indices(impulse.shape)]
    assert tuple(np.round(centre)) == filter.delay
    assert abs(filter.response(0.3, 0.3)) < 0.1


def test_a_high_pass_blocks_dc_and_keeps_its_poles_where_asked():
    options = {"order": 2, "pass_edge": 0.3, "stop_edge": 0.05, "starts": 2}
    filter = designers.iir_2d(**options, max_pole_radius=0.4)
    assert abs(filter.dc_gain) < 1e-12 and filter.pole_radius <= 0.4
    assert abs(filter.response(0.4, 0.4)) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"order": 0}, "1 or more"),
        ({"order": 9}, "limit is 8"),
        ({"order": (2, 3), "form": TRIANGLE}, "one order"),
        ({"max_pole_radius": 1}, "to 0.9999"),
        ({"delay": -1}, "0 or more"),
        ({"starts": 0}, "1 or more"),
        ({"error_percent": 1}, "raise the order"),
        ({"pass_edge": None, "stop_edge": None, "response": np.tri(8)}, "f and -f"),
    ],
)
def test_bad_options_are_refused(changes, message):
    with pytest.raises(TapmillError, match=message):
        designers.iir_2d(**{"order": 1, "pass_edge": 0.1, "stop_edge": 0.3, "starts": 1} | changes)
