"""Bad input and failed output give one clear message, and leave an existing file untouched."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from support.files import read, write
from support.rig import IQ, MONO, STEREO, noise
from tapmill import blocks
from tapmill.common.errors import TapmillError
from tapmill.runtime import SignalFormat

WRITE_TO_A_SMALL_DISK = """
import resource, sys
from pathlib import Path
import numpy as np
from support.files import write
from tapmill.common.errors import TapmillError
samples = np.random.default_rng(0).uniform(-0.5, 0.5, (30000, 2)).astype("float32")
for name in sys.argv[1:]:
    write("whole-" + name, samples)
    size = max(path.stat().st_size for path in Path().glob("whole-*"))
    for path in Path().glob("whole-*"):
        path.unlink()
    for room in (0, size // 2, size - 1):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, -1))
        try:
            write(name, samples)
        except TapmillError as error:
            print(error)
        resource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize(
    "suffix", [".wav", ".flac", ".mp3", ".npy", ".sigmf", ".sigmf-meta", ".txt", ".x"]
)
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (None, "no such file"),
        (b"", "it is empty"),
        (b"<html>Not found</html>", "not a|bad JSON|no rows"),
    ],
)
def test_missing_empty_and_wrong_type_files_are_named(suffix, data, cause, capfd):
    if data is not None:
        Path(f"in{suffix}").write_bytes(data)
    with pytest.raises(TapmillError, match=f"^in{suffix}: .*({cause})"):
        read(f"in{suffix}")
    assert not capfd.readouterr().err


@pytest.mark.parametrize("suffix", [".flac", ".ogg", ".mp3", ".aiff", ".npy", ".au", ".w64"])
def test_a_truncated_file_is_never_silently_shorter(suffix, caplog):
    write(path := Path(f"x{suffix}"), noise(STEREO, 60000))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    samples, _ = read(path, chunk_samples=5000)
    assert 20000 < len(samples) < 60000 and "cut short" in caplog.text


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"rate_hz": 44100}, "its rate is 48000 Hz, not the 44100 Hz given"),
        ({"channels": 2}, "its channel count is 1, not the 2 given"),
        ({"encoding": "int16"}, "its encoding is float32, not the int16 given"),
        ({"iq": True}, "channels in pairs"),
        ({"kind": "image"}, "hold signals, not images"),
        ({"container": "wave"}, "did you mean 'wav'"),
        ({"container": "raw"}, "give their encoding"),
    ],
)
def test_a_description_that_conflicts_with_the_file_is_refused(parameters, cause):
    write("x.wav", noise(MONO, 10))
    with pytest.raises(TapmillError, match=cause):
        read("x.wav", **parameters)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros((2, 5000)), "transpose it"),
        (np.zeros((2, 2, 2)), r"this is \(2, 2, 2\)"),
        (np.array([{}]), "pickled objects"),
        (np.array(["a"]), "no plain numbers"),
    ],
)
def test_an_array_that_is_no_signal_is_refused(array, cause):
    np.save("x.npy", array)
    with pytest.raises(TapmillError, match=cause):
        read("x.npy", kind="signal")


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinite")])
def test_a_value_that_is_not_finite_is_reported_with_its_position(value, word):
    samples = noise(STEREO, 1000)
    samples[777, 1] = value
    cause = f"sample 777 of channel 1 is {word}"
    np.save("x.npy", samples)
    soundfile.write("x.wav", samples, 8000, "FLOAT")
    for name in ("x.npy", "x.wav"):
        with pytest.raises(TapmillError, match=cause):
            read(name, chunk_samples=100)
    before = contents()
    for encoding in ("int16", "float32"):
        with pytest.raises(TapmillError, match=cause):
            write("x.wav", samples, chunk_samples=100, encoding=encoding)
    assert contents() == before


@pytest.mark.parametrize(
    ("name", "format", "cause"),
    [
        ("x.wav", SignalFormat(), "need a sample rate"),
        ("x.wav", SignalFormat(rate_hz=8000.5), "cannot state a rate of 8000.5 Hz"),
        ("x.mp3", SignalFormat(rate_hz=96000), "cannot have a rate of 96000 Hz"),
        ("x.mp3", IQ.replace(channels=2), "at most 2 channels, not 4"),
        ("x.cf32", MONO, "the signal is real"),
        ("x.wva", MONO, "end it in .wav"),
        ("nowhere/x.wav", MONO, "folder does not exist"),
    ],
)
def test_an_output_that_cannot_be_made_is_refused_beforehand(name, format, cause):
    with pytest.raises(TapmillError, match=cause):
        blocks.Write(name).configure(format)


def test_nothing_appears_until_the_commit():
    block = blocks.Write("x.sigmf-meta")
    block.configure(MONO)
    assert not contents()
    block.start()
    block.process(noise(MONO, 10))
    block.flush()
    assert all(name.startswith(".") for name in contents())
    block.close()
    block.close()
    assert not contents()


def test_a_full_disk_leaves_existing_files_untouched():
    names = [f"x.{end}" for end in ("wav", "flac", "ogg", "mp3", "aiff", "npy", "sigmf-meta")]
    for name in names:
        Path(name).write_text("precious")
    before = contents()
    result = subprocess.run(
        [sys.executable, "-c", WRITE_TO_A_SMALL_DISK, *names],
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])},
        capture_output=True,
        text=True,
    )
    assert result.stdout.splitlines() == [f"{n}: file too large" for n in names for _ in range(3)]
    assert not result.stderr and contents() == before


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("container", ["wav", "flac", "raw"])
def test_a_full_device_is_reported(container):
    with pytest.raises(TapmillError, match="/dev/full: no space left on device"):
        write("/dev/full", noise(MONO, 10), container=container)


def test_a_closed_pipe_is_reported():
    np.save("in.npy", np.zeros(1 << 20))
    Path("unit.txt").write_text("1")
    line = "tapmill filter in.npy - --rate 8k --with unit.txt | head -c 100"
    result = subprocess.run(line, shell=True, capture_output=True)
    assert result.stdout.startswith(b"RIFF")
    assert result.stderr.endswith(b"the program that was reading it closed the pipe\n")
