import numpy as np
import pytest
from scipy import signal, stats

from support.rig import IQ, STEREO, drain, noise
from tapmill import blocks
from tapmill.runtime import Conditions, FixedPoint, Graph, ImageFormat, TapmillError

X, Z = noise(STEREO, 2000), noise(IQ, 2000)[:, 0]


def test_gain_scales():
    np.testing.assert_allclose(blocks.Gain(-20, factor=-3)(X), -0.3 * X, rtol=1e-6)


@pytest.mark.parametrize("format", [STEREO, IQ])
def test_gain_scales_alike_in_a_live_run(format):
    gain, samples = blocks.Gain(factor=-0.3), noise(format, 100)
    gain.configure(format, conditions=Conditions(realtime=True))
    np.testing.assert_array_equal(gain.process(samples), -0.3 * samples, strict=True)


def test_a_new_gain_is_reached_without_a_step():
    gain, ones = blocks.Gain(), np.ones(500)
    pieces = [gain(ones, rate_hz=48000)]
    for gain.factor in (-1, 0.5):  # The second change comes while the first is under way.
        pieces.append(gain(ones))
    y = np.concatenate([*pieces, gain(ones)])
    assert y[-1] == 0.5 and np.abs(np.diff(y)).max() < 0.004


def test_one_channel_is_added_to_or_multiplies_every_channel():
    np.testing.assert_array_equal(blocks.Add()(X, Z), X + Z[:, None])
    np.testing.assert_array_equal(blocks.Multiply(3)(X, Z, X), X * Z[:, None] * X)
    with pytest.raises(TapmillError, match="2 and 3 channels"):
        blocks.Add()(X, np.zeros((2000, 3)))


def test_split_and_merge_undo_each_other():
    left, right = blocks.Split()(X)
    np.testing.assert_array_equal(blocks.Merge()(right, left), X[:, ::-1])
    with pytest.raises(TapmillError, match="has 2 channels; set count"):
        blocks.Split(3)(X)


def test_real_and_complex_conversion():
    np.testing.assert_array_equal(blocks.ToComplex()(X)[:, 0], X[:, 0] + 1j * X[:, 1])
    np.testing.assert_array_equal(blocks.ToComplex("real")(X), X + 0j)
    parts = {"real": Z.real, "imaginary": Z.imag, "magnitude": abs(Z), "phase": np.angle(Z)}
    for name, expected in (parts | {"pairs": np.column_stack([Z.real, Z.imag])}).items():
        np.testing.assert_array_equal(blocks.FromComplex(name)(Z), expected)
    with pytest.raises(TapmillError, match="come in pairs"):
        blocks.ToComplex()(X[:, 0])
    with pytest.raises(TapmillError, match="real already"):
        blocks.FromComplex()(X)


@pytest.mark.parametrize("iq", [False, True])
def test_noise_is_white_and_gaussian_at_its_level(iq):
    source = blocks.Noise(-26, channels=2, duration_seconds=4, iq=iq)
    source.configure()
    y = drain(source, 10**6)
    assert y.shape == (4 * 48000, 2)
    assert 10 * np.log10(np.mean(abs(y) ** 2)) == pytest.approx(-26, abs=0.05)
    assert stats.normaltest(y[:, 0].real).pvalue > 0.001
    assert abs(np.corrcoef(y.T)[0, 1]) < 0.01
    _, density = signal.welch(y[:, 0], nperseg=32, detrend=False, return_onesided=False)
    assert density.max() / density.min() < 1.1


@pytest.mark.parametrize("fixed", [None, FixedPoint()], ids=["float", "fixed"])
def test_video_is_scaled_and_added_about_its_black_and_keeps_its_opacity(fixed):
    format = ImageFormat(rows=2, columns=2, channels=4, subsampling=(2, 2), has_alpha=True)
    format = format.replace(tags={"black": [1 / 16, 0.5, 0.5, 0]})

    def frame(luma, blue, opacity):
        return np.array([[luma] * 4 + [blue, 0.5] + [opacity] * 4], "float32")

    def run(block, *frames):
        block.configure(*[format] * len(frames), conditions=Conditions(fixed=fixed))
        return block(*frames)

    first, second = frame(9 / 16, 0.75, 1), frame(3 / 16, 0.375, 0.25)
    np.testing.assert_array_equal(run(blocks.Gain(factor=0.5), first), frame(5 / 16, 0.625, 1))
    np.testing.assert_array_equal(run(blocks.Add(), first, second), frame(11 / 16, 0.625, 1))


def test_a_mask_multiplies_colour_but_not_opacity():
    colour = ImageFormat(rows=1, columns=1, channels=4, has_alpha=True)
    multiply = blocks.Multiply()
    multiply.configure(colour.with_channels(1), colour)
    result = multiply(np.full((1, 1, 1), 0.5), np.array([[[1, 0.5, 0, 0.75]]]))
    assert result.ravel().tolist() == [0.5, 0.25, 0, 0.75]


def test_videos_of_different_length_are_not_padded():
    graph = Graph()
    for name, count in (("short", 2), ("long", 3)):
        graph.add(name, blocks.ArraySource(np.ones((count, 4, 4, 1)), kind="image"))
    graph.add("add", blocks.Add())
    graph.add("out", blocks.ArraySink())
    graph.link("short -> add -> out", "long -> add.input2")
    with pytest.raises(TapmillError, match="'input1' ended after 2 frames"):
        graph.run()
