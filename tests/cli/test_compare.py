"""`tapmill compare`, and commands with `--fixed`."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image

from support import audio, needs
from support.examples import lay_out
from support.spectra import level_db, snr_db, tone


@pytest.fixture
def examples(tapmill, tmp_path, monkeypatch):
    monkeypatch.chdir(lay_out(tmp_path))


def gain_graph(gain_db=-3, source='type = "read"\npath = "in.npy"'):
    np.save("in.npy", np.random.default_rng(0).uniform(-0.9, 0.9, 100_000))
    Path("g.toml").write_text(f"""
        format = 1
        links = ["in -> gain -> out"]
        [blocks.in]
        {source}
        [blocks.gain]
        type = "gain"
        gain_db = {gain_db}
        [blocks.out]
        type = "write"
        path = "out.npy"
    """)


def test_the_figures_are_those_of_two_separate_runs(tapmill):
    gain_graph(gain_db=1)
    row = tapmill("compare g.toml --json").json["blocks"]["gain"]
    assert not Path("out.npy").exists()
    tapmill("run g.toml")
    floating = np.load("out.npy")
    outcome = tapmill("run g.toml --fixed --json")
    fixed = np.load("out.npy")
    assert row["snr_db"] == pytest.approx(snr_db(fixed, floating))
    assert row["peak_error"] == pytest.approx(np.abs(fixed - floating).max())
    assert row["headroom_db"] == pytest.approx(-20 * np.log10(np.abs(floating).max()), abs=0.01)
    assert row["overflows"] == outcome.json["gain"]["overflows"]
    assert row["overflows"] == pytest.approx((np.abs(floating) > 1).sum(), abs=5)
    assert outcome.err.count("overflowed") == 1


@pytest.mark.usefixtures("examples")
@pytest.mark.parametrize("name", ["align-microphones", "ssb-fixed", "radio-loop", "identify-blur"])
def test_it_writes_only_the_plot(tapmill, name):
    before = set(Path().iterdir())
    report = tapmill(f"compare {name}.toml --seconds 0.5 --plot p.png").out
    assert set(Path().iterdir()) - before == {Path("p.png")}
    assert np.ptp(np.asarray(Image.open("p.png"))) and "SNR" in report


def test_an_endless_source_is_cut_short(tapmill):
    gain_graph(source='type = "tone"\nfrequency_hz = 441')
    assert 80 < tapmill("compare g.toml --json").json["blocks"]["gain"]["snr_db"] < 100


@pytest.mark.usefixtures("examples")
def test_the_search_prints_a_table_in_which_no_word_can_be_shorter(tapmill):
    graph = Path("flat-delay-lowpass.toml")
    report = tapmill(f"compare {graph} --snr 60 --seconds 1").out
    table = report[report.index("[fixed]") :]
    graph.write_text(f"{graph.read_text()}\n{table}")

    def measured(*settings):
        return tapmill(f"compare {graph} --seconds 1 --json", *settings).json["blocks"]["lowpass"]

    assert measured()["snr_db"] >= 60
    for key in ("data_bits", "coefficient_bits"):
        shorter = tomllib.loads(table)["fixed"][key] - 1
        assert measured("--set", f"fixed.{key}={shorter}")["snr_db"] < 60


def test_the_search_adds_the_integer_bits_that_are_needed(tapmill):
    gain_graph(gain_db=12)
    report = tapmill("compare g.toml --snr 100 --json").json
    assert report["fixed"]["integer_bits"] == 3 and report["fixed"]["data_bits"] > 16
    assert report["blocks"]["gain"]["snr_db"] >= 100


@pytest.mark.usefixtures("examples")
def test_the_words_found_for_a_suppression_give_it(tapmill):
    found = tapmill("compare ssb-fixed.toml --suppression 55 --seconds 1 --json").json
    assert found["fixed"]["coefficient_bits"] < 16 and found["blocks"]["ssb"]["snr_db"] >= 30
    soundfile.write("tone.wav", tone(1234, 22050, 22050), 22050)
    words = [
        f"--set=fixed.{key}={found['fixed'][key]}" for key in ("data_bits", "coefficient_bits")
    ]
    tapmill("run ssb-fixed.toml --set in.path=tone.wav", *words)
    radio = soundfile.read("usb-fixed.wav")[0][2000:-2000]
    assert level_db(radio, 7234, 22050) - level_db(radio, 4766, 22050) >= 55


@pytest.mark.usefixtures("examples")
@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("g.toml --snr 300", "no word lengths meet"),
        ("g.toml --suppression 60", "needs an ssb-modulator"),
        ("g.toml --seconds 0", "above 0"),
        ("g.toml --snr 40 --set gain.factor=0", "silent"),
        ("g.toml --snr 40 --set in.path=-", "standard input"),
        ("g.toml --set in.path=picture.png --plot picture.png", "also an input"),
        ("live-ssb.toml", "read a file in its place"),
    ],
)
def test_refusals_say_why(tapmill, line, reason):
    gain_graph()
    assert reason in tapmill.refuses(f"compare {line}")


@pytest.mark.parametrize("rate_hz", [48000, 22050])
def test_the_ssb_command_keeps_70_db_in_fixed_point(tapmill, rate_hz):
    audio_hz = [300, 1000, 2999]
    soundfile.write(
        "in.wav", np.transpose([tone(hz, rate_hz, rate_hz) for hz in audio_hz]), rate_hz
    )
    tapmill("ssb in.wav out.wav --carrier 12000 --fixed --output-rate 48000")
    for radio, hz in zip(soundfile.read("out.wav")[0][4000:-4000].T, audio_hz, strict=True):
        assert level_db(radio, 12000 + hz, 48000) - level_db(radio, 12000 - hz, 48000) > 70


@needs.program(*audio.PROGRAMS)
def test_it_keeps_70_db_live_too(tmp_path):
    line = "tapmill live --latency 1s --carrier 300 --seconds 1.5 --fixed --json"
    microphone = audio.tone(1000, 2)
    with audio.own_control_folder(), audio.Card(tmp_path, *line.split(), play=microphone) as card:
        assert json.loads(card.finish())["ssb"]["overflows"] == 0
    played = audio.sounding(card.played)[-audio.RATE_HZ // 2 :, 0]
    assert audio.level_db(played, 1300) - audio.level_db(played, 700) >= 70
