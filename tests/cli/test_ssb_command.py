import subprocess
import sys
from importlib import resources
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import firwin, oaconvolve

from support import needs
from support.spectra import level_db, snr_db, tone


def write_tone(frequency_hz=1000, rate_hz=48000, name="in.wav"):
    soundfile.write(name, tone(frequency_hz, rate_hz, rate_hz // 2), rate_hz, "FLOAT")


def level_in(path, frequency_hz):
    samples, rate_hz = soundfile.read(path)
    if samples.ndim == 2:
        samples = samples @ [1, 1j]
    return level_db(samples, frequency_hz, rate_hz)


def check_round_trip(tapmill, path, options):
    """Speech, limited to the band by scipy, comes back; from the other side it does not."""
    speech, rate_hz = soundfile.read(path, frames=200000)
    bandpass = firwin(
        rate_hz // 20 | 1, [360, 2940], window=("kaiser", 9), pass_zero=False, fs=rate_hz
    )
    speech = 0.5 * oaconvolve(speech, bandpass)
    soundfile.write("in.wav", speech, rate_hz, "FLOAT")
    tapmill(f"ssb in.wav radio.wav {options}")
    tapmill(f"ssb radio.wav back.wav {options} --demodulate")
    back = soundfile.read("back.wav")[0]
    assert len(back) == len(speech) and snr_db(back, speech) > 60
    return speech


@needs.each_sample("audio/speech-*")
@pytest.mark.parametrize("options", ["--carrier 700", "--carrier 3.3k --sideband lsb", "--iq"])
def test_recorded_speech_comes_back_lined_up(tapmill, sample_path, options):
    check_round_trip(tapmill, sample_path, options)


@pytest.mark.parametrize(("sent", "other"), [("usb", "lsb"), ("lsb", "usb")])
def test_speech_comes_back_on_its_own_side_only(tapmill, sent, other):
    path = resources.files("tapmill.configs") / "speech.flac"
    speech = check_round_trip(tapmill, path, f"--carrier 5555 --sideband {sent}")
    tapmill(f"ssb radio.wav other.wav --carrier 5555 --sideband {other} --demodulate")
    assert np.std(soundfile.read("other.wav")[0]) < np.std(speech) * 10 ** (-70 / 20)


@needs.each_sample("audio/test-8000Hz-*", "audio/surround*")
def test_short_and_many_channel_files_keep_their_shape(tapmill, sample_path):
    tapmill("ssb --carrier 500", sample_path, "out.wav")
    assert soundfile.read("out.wav")[0].shape == soundfile.read(sample_path)[0].shape


@pytest.mark.parametrize(
    ("method", "suppression_db"), [("fir", 80), ("allpass", 80), ("iir", 80), ("csd", 75)]
)
@pytest.mark.parametrize(("sideband", "sign"), [("usb", 1), ("lsb", -1)])
def test_every_method_agrees_on_the_sideband(tapmill, method, suppression_db, sideband, sign):
    write_tone(rate_hz=8000)
    tapmill(f"ssb in.wav out.wav --iq --sideband {sideband} --hilbert {method}")
    assert abs(level_in("out.wav", sign * 1000)) < 0.1
    assert level_in("out.wav", -sign * 1000) < -suppression_db


def test_a_carrier_may_fit_only_the_output_rate(tapmill):
    write_tone(rate_hz=8000)
    assert "use 0 to 1000 Hz" in tapmill.refuses("ssb in.wav usb.wav --carrier 12000")
    tapmill("ssb in.wav usb.wav --carrier 12000 --output-rate 48k")
    assert abs(level_in("usb.wav", 13000)) < 0.1 and level_in("usb.wav", 11000) < -80
    tapmill("ssb usb.wav back.wav --carrier 12000 --output-rate 8k --demodulate")
    back, original = (soundfile.read(name)[0] for name in ("back.wav", "in.wav"))
    assert len(back) == len(original) and snr_db(back[400:-400], original[400:-400]) > 60


def test_causal_output_is_the_same_stream_later(tapmill):
    soundfile.write("in.wav", np.random.default_rng(0).uniform(-0.5, 0.5, 9000), 48000, "FLOAT")
    tapmill("ssb in.wav lined-up.wav --carrier 10001")
    tapmill("ssb in.wav causal.wav --carrier 10001 --causal")
    lined_up, causal = (soundfile.read(name)[0] for name in ("lined-up.wav", "causal.wav"))
    delay = oaconvolve(causal, lined_up[::-1]).argmax() - (len(causal) - 1)
    assert len(causal) == len(lined_up) and delay > 0
    np.testing.assert_allclose(causal[delay:], lined_up[:-delay], atol=1e-6)


def test_a_graph_file_may_design_its_hilbert_filter(tapmill):
    write_tone(name="speech.wav")
    Path("graph.toml").write_text("""
        format = 1
        links = ["in -> ssb -> out"]
        [blocks.in]
        type = "read"
        path = "speech.wav"
        [blocks.ssb]
        type = "ssb-modulator"
        carrier_hz = 12000
        sideband = "usb"
        hilbert = { design = "hilbert-iir", order = 112, band = [300, 3000] }
        worker = "dsp"
        [blocks.out]
        type = "write"
        path = "usb.wav"
    """)
    tapmill("run graph.toml --set ssb.carrier_hz=9000")
    assert abs(level_in("usb.wav", 10000)) < 0.1 and level_in("usb.wav", 8000) < -60


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "give the carrier"),
        ("--carrier 22000", "for USB at a rate of 48000 Hz, use 0 to 21000 Hz"),
        ("--carrier 2000 --sideband lsb --demodulate", "use 3000 to 24000 Hz"),
        ("--carrier -22k --sideband lsb --iq", "use -21000 to 24000 Hz"),
        ("--carrier 12k --output-rate 16k", "use 0 to 5000 Hz"),
        ("--carrier 12k --output-rate 6k --demodulate", "cut the band at 2700 Hz"),
        ("--carrier 12k --output-rate 0", "rate"),
        ("--carrier 12k --sideband both", "usb or lsb"),
        ("--carrier 12k --hilbert alpass", "did you mean 'allpass'"),
        ("--carrier 12k --hilbert missing.json", "missing.json"),
        ("--carrier 12k --band 3000 300", "must rise"),
        ("--carrier 0 --band 300 30000", "below 24000 Hz"),
        ("--carrier 12k --band 1e-9 3000", "too near 0"),
    ],
)
def test_a_bad_setting_is_refused_and_leaves_the_output_alone(tapmill, options, message):
    write_tone()
    Path("out.wav").write_text("precious")
    assert message in tapmill.refuses(f"ssb in.wav out.wav {options}")
    assert Path("out.wav").read_text() == "precious"


def test_an_input_with_no_rate_takes_cycles_per_sample(tapmill):
    np.save("in.npy", tone(0.02, 1, 8000))
    assert "states no rate" in tapmill.refuses("ssb in.npy out.npy --carrier 12k")
    tapmill("ssb in.npy out.npy --carrier 0.25 --band 0.01 0.1")
    assert abs(level_db(np.load("out.npy").ravel(), 0.27, 1)) < 0.1


def test_the_default_method_does_not_wait_for_scipy_signal(tapmill):
    write_tone()
    script = (
        "import sys; from tapmill.cli.main import main;"
        "status = main('ssb in.wav out.wav --carrier 12k'.split());"
        "sys.exit(status or 'scipy.signal' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
