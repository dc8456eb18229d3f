from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from support.files import pipe_of, read
from support.pictures import noise
from tapmill import blocks, runtime
from tapmill.common.errors import TapmillError

pytestmark = pytest.mark.usefixtures("tapmill")
in_one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
#: The pixels down and across that share a colour, the planes and the bits.
COLOURS = {
    "420jpeg": (2, 2, 3, 8), "420paldv": (2, 2, 3, 8), "411": (1, 4, 3, 8), "422": (1, 2, 3, 8),
    "444alpha": (1, 1, 4, 8), "mono": (1, 1, 1, 8), "420p10": (2, 2, 3, 10),
    "mono16": (1, 1, 1, 16),
}  # fmt: skip
VALID = b"YUV4MPEG2 W3 H2 F25:1 Ip A1:1 C420mpeg2 XCOLORRANGE=FULL\n" + (b"FRAME\n" + bytes(10)) * 2


def parse(data):
    Path("x.y4m").write_bytes(data)
    return read("x.y4m")


def rewritten():
    runtime.Graph.series({"in": blocks.Read("x.y4m"), "out": blocks.Write("y.y4m")}).run("single")
    return Path("y.y4m").read_bytes()


def test_no_colour_field_means_420_with_odd_sizes_rounded_up():
    frames, format = parse(b"YUV4MPEG2 W5 H3\nFRAME\n" + bytes(range(27)))
    assert (format.subsampling, format.frame_rate) == ((2, 2), None)
    np.testing.assert_allclose(frames * 255, [range(27)], atol=1e-5)
    np.testing.assert_allclose(format.tags["black"], np.array([16, 128, 128]) / 255)


def test_a_long_header_with_unknown_fields_is_read_but_an_endless_one_is_not():
    assert len(parse(VALID.replace(b" Ip", b" Ip X" + b"\xe9" * 3000 + b" Zfuture"))[0]) == 2
    with pytest.raises(TapmillError, match="header has no end"):
        parse(b"YUV4MPEG2 W3 H2 X" + b"y" * 100_000)


def test_the_header_written_is_short_enough_for_ffmpeg():
    ratios = b"F2000000001:99991 A2000000001:99991 XMATRIX=1"
    parse(VALID.replace(b"F25:1 Ip A1:1", ratios))
    assert rewritten().index(b"\n") < 96


def test_streams_joined_end_to_end_are_one():
    assert len(parse(VALID * 2)[0]) == 4


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("W3", "no valid height"),
        ("W-3 H2", "no valid width"),
        ("W0 H2", "is empty"),
        ("W99999 H99999", "too many pixels in a frame"),
        ("W3 H2 F25", "30000:1001"),
        ("W3 H2 C420p11", "not one that Y4M defines"),
        ("W3 H2", "no frames"),
    ],
)
def test_a_bad_header_is_named(header, cause):
    with pytest.raises(TapmillError, match=cause):
        parse(f"YUV4MPEG2 {header}\n".encode())


@in_one_folder
@given(
    st.integers(1, 9),
    st.integers(1, 9),
    st.sampled_from(sorted(COLOURS)),
    st.fractions(1, 1000, max_denominator=1001),
    st.sampled_from([b"FRAME\n", b"FRAME Ibpp Xa\n"]),
    st.randoms(),
)
def test_any_valid_stream_comes_back(columns, rows, colour, rate, marker, random):
    down, across, planes, bits = COLOURS[colour]
    colour_values = -(-rows // down) * -(-columns // across)
    count = sum([rows * columns, colour_values, colour_values, rows * columns][:planes])
    codes = (noise(3, count, dtype="u2") >> 16 - bits).astype("u1" if bits == 8 else "<u2")
    fields = [
        f"W{columns}",
        f"H{rows}",
        f"C{colour}",
        f"F{rate.numerator}:{rate.denominator}",
        "It",
    ]
    random.shuffle(fields)
    data = f"YUV4MPEG2 {' '.join(fields)}\n".encode() + b"".join(
        marker + c.tobytes() for c in codes
    )
    frames, format = parse(data)
    assert Fraction(*format.frame_rate) == rate
    np.testing.assert_allclose(frames.reshape(3, -1), codes / (2**bits - 1), atol=1e-7)
    step = random.randint(1, 40)
    with pipe_of(data[k : k + step] for k in range(0, len(data), step)) as pipe:
        np.testing.assert_array_equal(read(pipe)[0], frames)
    header, body = rewritten().split(b"\n", 1)
    assert set(fields) <= set(header.decode().split())
    assert body == b"".join(b"FRAME\n" + frame.tobytes() for frame in codes)


def test_a_cut_anywhere_but_between_frames_is_refused():
    for end in set(range(1, len(VALID))) - {len(VALID) - 16}:
        with pytest.raises(TapmillError, match=r"cut short|no frames"):
            parse(VALID[:end])


@settings(in_one_folder, max_examples=300)
@given(st.integers(0, len(VALID)), st.integers(0, 4), st.binary(max_size=4) | st.just(b"9" * 30))
def test_any_damage_gives_whole_frames_or_a_plain_error(start, length, junk):
    with suppress(TapmillError):
        frames, format = parse(VALID[:start] + junk + VALID[start + length :])
        assert len(frames) % format.items_per_frame == 0 and np.isfinite(frames).all()
