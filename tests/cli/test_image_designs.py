import numpy as np
import pytest
from PIL import Image

from tapmill import designers
from tapmill.common.errors import TapmillError
from tapmill.designers import catalogue

DIAMOND = "design fir-2d --shape diamond --size 11 --pass 0.2 --stop 0.3"


def test_fir_2d_meets_its_bounds_and_its_file_can_be_designed_again(tapmill):
    report = tapmill(f"{DIAMOND} --pass-peak 0.13 --stop-peak 0.14 -o f.json --json").json
    assert report["pass_peak"] <= 0.13 and report["stop_peak"] <= 0.14
    filter = designers.load_filter("f.json")
    assert filter.taps.shape == (11, 11)
    np.testing.assert_array_equal(catalogue.find(filter.specification).taps, filter.taps)


def test_an_infeasible_fir_2d_writes_nothing(tapmill, tmp_path):
    assert "factor of" in tapmill.refuses(f"{DIAMOND} --pass-peak 0.1 --stop-peak 0.1 -o f.json")
    assert not list(tmp_path.iterdir())


def test_iir_2d_is_stable_and_has_its_delay(tapmill):
    tapmill("design iir-2d --shape circle --pass 0.1 --stop 0.25 --order 3 3 --delay 3 -o f.json")
    filter = designers.load_filter("f.json")
    assert filter.pole_radius < 1 and filter.dc_gain == pytest.approx(1)
    assert filter.group_delay(0.05, 0.05) == pytest.approx((3, 3), abs=0.3)


def test_state_space_takes_an_order_for_each_axis(tapmill):
    window = np.hanning(9)
    np.save("k.npy", window[:, None, None] * window[:, None] * window)
    np.savetxt("k.csv", np.outer(window, window), delimiter=",")
    assert tapmill("design state-space --kernel k.npy --order 2 3 4 --json").json["order"] == [
        2,
        3,
        4,
    ]
    assert tapmill("design state-space --kernel k.csv --error 5 --json").json["error_percent"] <= 5
    assert "3 axes" in tapmill.refuses("design state-space --kernel k.npy --order 3 3")
    assert "no such file" in tapmill.refuses("design state-space --kernel missing.npy")


def test_a_plot_shows_one_filter_or_several_of_any_dimensions(tapmill):
    tapmill(f"{DIAMOND} --centre 0.1 -0.1 --plot one.png")
    others = [designers.state_space(kernel=np.ones(shape)) for shape in ((4,), (2, 3, 4))]
    designers.plot([designers.gaussian(8), *others], "several.png")
    for name in ("one.png", "several.png"):
        with Image.open(name) as picture:
            assert len(picture.getcolors(1 << 24)) > 256


def test_an_unstable_filter_is_not_plotted(tmp_path):
    with pytest.raises(TapmillError, match="unstable"):
        designers.plot(designers.Iir2dFilter([[1]], [[1, -1]]), tmp_path / "p.png")
