"""Our recordings against the reference library, in both directions."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import sigmf

from support.files import convert, read, write
from support.rig import IQ, noise
from tapmill import blocks
from tapmill.common.errors import TapmillError

SAMPLES = noise(IQ, 1000)
METADATA = {
    "global": {
        "core:datatype": "cf32_le",
        "core:version": "1.2.0",
        "core:sample_rate": 48000,
        "core:author": "Ünïcode",
    },
    "captures": [{"core:sample_start": 0, "core:frequency": 446e6}],
    "annotations": [{"core:sample_start": 100, "core:sample_count": 600, "core:label": "call"}],
}


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SAMPLES.tofile("in.sigmf-data")
    save(METADATA)


def save(metadata, **changes):
    changed = metadata["global"] | {f"core:{key}": value for key, value in changes.items()}
    Path("in.sigmf-meta").write_text(json.dumps(metadata | {"global": changed}))


def load(name):
    recording = sigmf.fromfile(name)
    recording.validate()
    return recording


@pytest.mark.parametrize("name", ["out.sigmf-meta", "out.sigmf-data", "out.sigmf"])
@pytest.mark.parametrize(
    ("encoding", "datatype", "step"),
    [("float32", "cf32_le", 0), ("int16-be", "ci16_be", 2**-15), ("uint8", "cu8", 2**-7)],
)
def test_the_reference_library_loads_our_files(name, encoding, datatype, step):
    convert("in.sigmf-meta", name, encoding=encoding)
    loaded = load(name)
    assert loaded.get_global_field("core:datatype") == datatype
    assert loaded.get_global_field("core:author") == "Ünïcode"
    assert loaded.get_captures() == METADATA["captures"]
    assert loaded.get_annotations() == METADATA["annotations"]
    np.testing.assert_allclose(loaded.read_samples(), SAMPLES[:, 0], rtol=0, atol=0.71 * step)
    np.testing.assert_array_equal(read(name)[0][:, 0], loaded.read_samples())


@pytest.mark.parametrize("name", ["a.sigmf", "a.sigmf.gz", "a.sigmf.xz", "a.sigmf.zip"])
def test_its_archives_are_read(name):
    load("in.sigmf-meta").tofile(name)
    samples, format = read(name, chunk_samples=300)
    np.testing.assert_array_equal(samples, SAMPLES)
    assert (format.rate_hz, format.length) == (48000, 1000)
    Path(name).write_bytes(Path(name).read_bytes()[:5000])
    with pytest.raises(TapmillError, match="damaged"):
        read(name)


def test_metadata_follows_the_rate_and_the_centre():
    save(METADATA, sha512="0" * 128)
    samples, format = read("in.sigmf-meta")
    moved = format.replace(rate_hz=24000, tags=format.tags | {"centre_hz": 445e6})
    write("out.sigmf-meta", samples[:300], moved)
    loaded = load("out.sigmf-meta")
    assert loaded.get_captures()[0]["core:frequency"] == 445e6
    (call,) = loaded.get_annotations()
    assert (call["core:sample_start"], call["core:sample_count"]) == (50, 250)


def test_a_signal_made_real_loses_its_centre_frequency():
    samples, format = read("in.sigmf-meta")
    write("out.sigmf-meta", samples.real.copy(), format.as_real())
    assert load("out.sigmf-meta").get_captures() == [{"core:sample_start": 0}]


def test_the_rate_is_optional():
    write("out.sigmf-meta", SAMPLES, IQ.replace(rate_hz=None))
    assert load("out.sigmf-meta").get_global_field("core:sample_rate") is None
    assert read("out.sigmf-meta", rate_hz=5)[1].rate_hz == 5


def test_bytes_that_are_not_samples_are_skipped():
    data = SAMPLES.tobytes()
    Path("other.dat").write_bytes(b"abc" + data[:800] + b"12345" + data[800:] + b"end")
    captures = [{"core:sample_start": n, "core:header_bytes": b} for n, b in ((0, 3), (100, 5))]
    save(METADATA | {"captures": captures}, dataset="other.dat", trailing_bytes=3)
    np.testing.assert_array_equal(read("in.sigmf-meta")[0], SAMPLES)
    assert Path("other.dat") in blocks.Read("in.sigmf-meta").files_read()
    convert("in.sigmf-meta", "out.sigmf-meta")
    np.testing.assert_array_equal(load("out.sigmf-meta").read_samples(), SAMPLES[:, 0])


def test_writing_over_the_twin_of_the_input_is_refused(tapmill):
    Path("unit.txt").write_text("1")
    assert "also an input" in tapmill.refuses("filter in.sigmf-meta in.sigmf-data --with unit.txt")


def test_both_files_are_declared():
    pair = [Path("in.sigmf-data"), Path("in.sigmf-meta")]
    assert blocks.Read(pair[0]).files_read() == blocks.Write(pair[1]).files_written() == pair


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"datatype": "cf32"}, "core:datatype"),
        ({"datatype": "ri64_le"}, "core:datatype"),
        ({"sample_rate": "fast"}, "core:sample_rate cannot be 'fast'"),
        ({"num_channels": 10**9}, "too many channels"),
        ({"dataset": "../elsewhere"}, "not a file beside it"),
        ({"dataset": "gone.dat"}, "gone.dat: no such file"),
    ],
)
def test_bad_metadata_is_refused(changes, cause):
    save(METADATA, **changes)
    with pytest.raises(TapmillError, match=cause):
        read("in.sigmf-meta")


@pytest.mark.parametrize(("field", "value"), [("flag_bits", 1), ("compress_type", 9)])
def test_a_zip_with_a_password_or_deflate64_is_refused(field, value):
    with zipfile.ZipFile("in.sigmf.zip", "w") as archive:
        archive.writestr("in.sigmf-meta", '{"global": {"core:datatype": "ru8"}}')
        archive.writestr("in.sigmf-data", bytes(8))
        setattr(archive.getinfo("in.sigmf-data"), field, value)
    with pytest.raises(TapmillError, match="unpack it first"):
        blocks.Read("in.sigmf.zip").configure()
