"""The one-dimensional design commands, and `tapmill show`."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from tapmill import designers

FLAT = "design flat-delay --num-order 12 --den-order 5 --flatness 10 --stop 0.25"


def test_a_hilbert_design_is_saved_and_shown(tapmill):
    made = tapmill("design hilbert-iir --order 16 --band 0.05 0.45 --alpha 0.5 -o f.json --json")
    shown = tapmill("show f.json --json").json
    assert made.json["suppression_db"] == shown["suppression_db"] == pytest.approx(68.1, abs=0.1)
    assert (shown["kind"], shown["delay_samples"], shown["rate_hz"]) == ("hilbert", 15, None)
    assert shown["specification"]["order"] == 16


def test_weights_are_points_of_frequency_and_weight(tapmill):
    tapmill("design hilbert-iir --rate 8k --band 300 3k --phase-weights 500:2 1k:1 -o f.json")
    assert designers.load_filter("f.json").specification["phase_weights"] == [[500, 2], [1000, 1]]
    assert "FREQUENCY:WEIGHT" in tapmill.refuses(
        "design hilbert-iir --band .1 .4 --phase-weights 2"
    )


def test_a_flat_delay_design_filters_a_file_in_line_with_its_input(tapmill):
    assert "54.418 dB" in tapmill(FLAT, "--delay", 12, "-o", "f.json").out
    slow = np.sin(0.1 * np.arange(1000))
    np.save("in.npy", slow + np.sin(2.5 * np.arange(1000)))
    tapmill("filter in.npy out.npy --with f.json")
    np.testing.assert_allclose(np.load("out.npy")[100:-100], slow[100:-100], atol=2e-3)


@pytest.mark.parametrize(
    "values",
    [
        "--stop 0.15 0.35 --flatness 2 6 --delay 9.6 12.2 --phase 144",
        "--stop=0.15 0.35 --flatness 2 --flatness 6 --phase -216 --delay 9.6 12.2",
    ],
)
def test_an_option_takes_several_values(tapmill, values):
    report = tapmill(
        f"design flat-delay --shape bandstop --num-order 14 --den-order 4 {values} --json"
    )
    assert report.json["attenuation_db"] == pytest.approx(45.39, abs=0.01)


def test_a_refused_design_writes_nothing(tapmill):
    assert "a delay of 9 works" in tapmill.refuses(f"{FLAT} --delay 7.1 -o f.json --plot p.png")
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("line", "passes_hz", "stops_hz"),
    [
        ("lowpass --pass 1k --stop 1.5k", 1000, 1500),
        ("highpass --pass 1.5k --stop 1k --method ELLIPTIC", 1500, 1000),
        ("bandpass --pass 1k 2k --stop 500 2.5k --method kaiser", 2000, 2500),
        ("bandstop --pass 500 2.5k --stop 1k 2k --method chebyshev2", 500, 1000),
    ],
)
def test_the_classic_commands(tapmill, line, passes_hz, stops_hz):
    tapmill(f"design {line} --rate 8000 --ripple 0.5dB --attenuation 50 -o f.json")
    passed, stopped = np.abs(designers.load_filter("f.json").response([passes_hz, stops_hz]))
    assert abs(20 * np.log10(passed)) <= 0.5 and 20 * np.log10(stopped) <= -50


def test_the_wrong_number_of_edges_is_explained(tapmill):
    assert "--pass LOW HIGH" in tapmill.refuses("design bandpass --pass 0.1 --stop 0.2")


def test_plain_taps_are_measured(tapmill):
    np.savetxt("taps.txt", signal.windows.chebwin(31, 60) * 2)
    shown = tapmill("show taps.txt --json").json
    assert (shown["taps"], shown["delay_samples"], shown["specification"]) == (31, 15, None)
    assert shown["dc_gain_db"] == pytest.approx(20 * np.log10(np.loadtxt("taps.txt").sum()))
    assert shown["highest_sidelobe_db"] == pytest.approx(shown["peak_gain_db"] - 60, abs=0.01)
    assert shown["group_delay_samples"] == [15, 15]


def test_figures_come_from_the_coefficients_not_from_the_files_claims(tapmill):
    sections = signal.butter(4, 1000, fs=8000, output="sos")
    filter = designers.from_sos(sections, rate_hz=8000).replace(measured={"peak_gain_db": 99})
    designers.save_filter(filter, "f.json")
    shown = tapmill("show f.json --json").json
    assert shown["peak_gain_db"] == 0
    assert shown["half_power_band_hz"] == pytest.approx([0, 1000], abs=2)


def test_unstable_and_silent_filters_are_described_in_valid_json(tapmill):
    designers.save_filter(designers.from_ba([1], [1, -1.5]), "unstable.json")
    Path("silent.txt").write_text("0 0 0")
    out = tapmill("show unstable.json silent.txt --json").out
    unstable, silent = json.loads(out, parse_constant=pytest.fail)
    assert (unstable["stable"], unstable["pole_radius"], silent["stable"]) == (False, 1.5, True)


def test_several_files_share_a_plot(tapmill):
    np.savetxt("first.txt", [1, 2, 1])
    np.savetxt("second.txt", [1, -1])
    out = tapmill("show first.txt second.txt --plot p.svg").out
    for text in (out, Path("p.svg").read_text(encoding="utf-8")):
        assert "first.txt" in text and "second.txt" in text


def test_an_image_filter_is_shown_and_drawn(tapmill):
    np.save("kernel.npy", np.ones((3, 3)) / 9)
    shown = tapmill("show kernel.npy --json --plot p.png").json
    assert (shown["kind"], shown["dc_gain"]) == ("fir-2d", pytest.approx(1))
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_a_missing_file_and_a_plot_over_an_input_are_refused(tapmill):
    assert "nothing.json" in tapmill.refuses("show nothing.json")
    Path("taps.svg").write_text("1 2 1")
    assert "is an input" in tapmill.refuses("show taps.svg --plot taps.svg")
