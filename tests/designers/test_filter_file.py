import contextlib
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from support.files import pipe_of
from tapmill import designers
from tapmill.common.errors import TapmillError
from tapmill.designers import load_filter, save_filter
from tapmill.designers.filters import Filter

VERSION_1 = sorted((Path(__file__).parents[1] / "fixtures" / "filters-1").glob("*.json"))
FIR = {"format": 1, "kind": "fir", "taps": [0.25, 0.5, 0.25], "delay": 1, "rate_hz": 48000}
json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["real", "imaginary", "kind", "taps"]), inner, max_size=2)
    ),
    max_leaves=8,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("filters") / "Größe 1.JSON"


def assert_identical(found, expected):
    assert type(found) is type(expected)
    for field in dataclasses.fields(expected):
        value, wanted = getattr(found, field.name), getattr(expected, field.name)
        if isinstance(wanted, Filter):
            assert_identical(value, wanted)
        else:
            np.testing.assert_equal(value, wanted)


@given(
    arrays(
        st.sampled_from([float, complex]),
        st.integers(1, 9),
        elements={"allow_nan": False, "allow_infinity": False},
    )
)
def test_taps_survive_exactly(path, taps):
    original = designers.FirFilter(taps, delay=1 / 3, rate_hz=44100.1, measured={"ripple_db": 0.1})
    save_filter(original, path)
    assert_identical(load_filter(path), original)


@pytest.mark.parametrize("fixture", VERSION_1, ids=lambda fixture: fixture.stem)
def test_files_of_version_1_still_load_and_mean_the_same(path, fixture):
    loaded = load_filter(fixture)
    save_filter(loaded, path)
    assert_identical(load_filter(path), loaded)
    assert json.loads(path.read_text()).items() >= json.loads(fixture.read_text()).items()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_a_file_saved_by_an_editor_loads_alike(path, encoding):
    edited = FIR | {"kind": "FIR", "rate_hz": "48 kHz"}
    path.write_bytes(("\n" + json.dumps(edited, indent=4)).replace("\n", "\r\n").encode(encoding))
    assert_identical(load_filter(path), designers.FirFilter(FIR["taps"], delay=1, rate_hz=48000))


@pytest.mark.parametrize("text", ["1 2 1", "1\n2\n1\n", "{1, 2, 1}", json.dumps([1, 2, 1])])
def test_plain_taps_are_a_fir_filter_even_from_a_pipe(text):
    with pipe_of([text.encode()]) as pipe:
        assert_identical(load_filter(pipe), designers.FirFilter([1, 2, 1], delay=1))


def test_a_table_of_taps_is_an_image_filter(tmp_path):
    np.save(tmp_path / "k.npy", np.ones((3, 5)))
    assert load_filter(tmp_path / "k.npy").kind == "fir-2d"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps(FIR)[:-9], "bad JSON on line 1"),
        (str(FIR), "bad JSON on line 1"),
        ("// mine\n" + json.dumps(FIR), "bad JSON on line 1"),
        ("{}", 'no "format"'),
        (json.dumps(FIR | {"format": 2}), "its format is 2.*upgrade"),
        (json.dumps(FIR | {"format": "one"}), "not a number"),
        (json.dumps(FIR | {"kind": "fri"}), "did you mean 'fir'"),
        (json.dumps(FIR | {"rate": 8000}), "did you mean 'rate_hz'"),
        (json.dumps({"format": 1, "kind": "iir"}), 'needs "sections"'),
        (json.dumps(FIR | {"taps": []}), "at least one tap"),
        (json.dumps(FIR | {"taps": [1, "2"]}), "list of numbers"),
        (json.dumps(FIR | {"taps": [[1], [2, 3]]}), "differ in length"),
        (json.dumps(FIR | {"taps": [1, float("nan")]}), "NaN"),
        (json.dumps(FIR | {"delay": -1}), "0 or more"),
        (json.dumps(FIR)[:-1] + ', "delay": 2}', "'delay' appears twice"),
        ('{"taps": ' + "[" * 100000, "nested too deeply"),
        ("\x89PNG\0\0", "not a text file"),
    ],
    ids=lambda value: value[-20:].replace("\0", ""),
)
def test_a_bad_file_is_refused_by_name_and_cause(path, text, cause):
    path.write_text(text)
    with pytest.raises(TapmillError, match=f"1.JSON: .*{cause}"):
        load_filter(path)


@settings(max_examples=400)
@given(fixture=st.sampled_from(VERSION_1), key=st.integers(0, 99), value=json_values)
def test_any_change_to_a_file_gives_a_filter_or_a_message(path, fixture, key, value):
    document = json.loads(fixture.read_text())
    document[list(document)[key % len(document)]] = value
    path.write_text(json.dumps(document))
    with contextlib.suppress(TapmillError):
        loaded = load_filter(path)
        save_filter(loaded, path)
        assert_identical(load_filter(path), loaded)
