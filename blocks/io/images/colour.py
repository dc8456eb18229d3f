"""Between grey, RGB and YUV, and between ranges and subsamplings. Nothing is clipped."""

import numpy as np

from ....common.errors import TapmillError
from ....runtime.formats import Chunk, ImageFormat
from .traits import UNSPECIFIED, Traits

BT709, BT601 = 1, 6
#: The shares of red and of blue in luma, by the matrix's code in ITU-T H.273.
_LUMA_SHARES = {
    BT709: (0.2126, 0.0722),
    UNSPECIFIED: (0.299, 0.114),  # As FFmpeg assumes.
    4: (0.30, 0.11),
    5: (0.299, 0.114),
    BT601: (0.299, 0.114),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
}


class Conversion:
    """Takes items of one format to another: any rows, or whole frames if either is YUV.

    Of two or four channels, the last is opacity. Where it is dropped, white shows through.
    """

    def __init__(self, source: ImageFormat, target: ImageFormat) -> None:
        self._source, self._target = source, target
        self._traits = Traits.of(source), Traits.of(target)
        self._levels = self._traits[0].levels(source), self._traits[1].levels(target)
        self.drops_alpha = source.channels in (2, 4) and target.channels in (1, 3)
        self.is_needed = (
            source.channels != target.channels
            or source.subsampling != target.subsampling
            or not np.array_equal(*self._levels)
        )
        if self.is_needed:
            self._matrix = _mixing(source, target)

    def __call__(self, items: Chunk) -> Chunk:
        source, target = self._source, self._target
        (black, span), (new_black, new_span) = (np.array(x).tolist() for x in self._levels)
        planes = [(p - b) / s for p, b, s in zip(source.planes(items), black, span, strict=True)]
        moves_colour = source.subsampling != target.subsampling or self.drops_alpha
        if moves_colour and source.subsampling:
            planes[1:3] = (self._enlarged(plane) for plane in planes[1:3])
        alpha = planes.pop() if source.channels in (2, 4) else None
        if alpha is not None and self.drops_alpha:
            white = (1, 0, 0) if source.subsampling else (1, 1, 1)
            planes = [alpha * (p - w) + w for p, w in zip(planes, white, strict=False)]
        planes = [_mixed(planes, weights) for weights in self._matrix]
        if target.channels in (2, 4):
            planes.append(np.ones_like(planes[0]) if alpha is None else alpha)
        if moves_colour and target.subsampling:
            planes[1:3] = (self._shrunk(plane) for plane in planes[1:3])
        planes = [p * s + b for p, b, s in zip(planes, new_black, new_span, strict=True)]
        if target.subsampling:
            return np.concatenate(planes, axis=None)[np.newaxis]
        return np.stack(planes, axis=2)

    def _enlarged(self, plane: Chunk) -> Chunk:
        """By linear interpolation."""
        sides = self._source.rows, self._source.columns
        for axis, step, offset in reversed(_sites(self._source, self._traits[0])):
            places = ((np.arange(sides[axis]) - offset) / step).clip(0)
            before = places.astype(int)
            share = np.expand_dims(places - before, 1 - axis).astype(plane.real.dtype)
            first, second = (plane.take(before + k, axis, mode="clip") for k in (0, 1))
            plane = first + share * (second - first)
        return plane

    def _shrunk(self, plane: Chunk) -> Chunk:
        """By a triangular mean round each site."""
        for axis, step, offset in _sites(self._target, self._traits[1]):
            starts, reach = np.arange(0, plane.shape[axis], step), range(1 - step, 2 * step - 1)
            plane = _mixed(
                [plane.take(starts + k, axis, mode="clip") for k in reach],
                [max(0, 1 - abs(k - offset) / step) / step for k in reach],
            )
        return plane


def _sites(format: ImageFormat, traits: Traits) -> list[tuple[int, int, float]]:
    """Each subsampled axis, its step, and the pixel at which its first colour lies."""
    is_centred = traits.siting != "top-left", traits.siting == "centre"
    return [
        (axis, step, (step - 1) / 2 * is_centred[axis])
        for axis, step in enumerate(format.subsampling or ())
        if step > 1
    ]


def _mixed(planes: list[Chunk], weights: list[float]) -> Chunk:
    terms = [plane * weight for plane, weight in zip(planes, weights, strict=True) if weight]
    return sum(terms[1:], terms[0]) if terms else np.zeros_like(planes[0])


def _mixing(source: ImageFormat, target: ImageFormat) -> list[list[float]]:
    """The weight of each colour channel of the source in each of the target."""
    before, after = (3 if format.channels > 2 else 1 for format in (source, target))
    if before == 1:
        matrix = np.eye(after, 1) if target.subsampling else np.ones((after, 1))
    elif source.subsampling and after == 3 and not target.subsampling:
        matrix = np.linalg.inv(_rgb_to_yuv(source)).round(12)
    elif not source.subsampling and (after == 1 or target.subsampling):
        matrix = _rgb_to_yuv(target)[:after]
    else:
        matrix = np.eye(after, 3)
    return matrix.tolist()


def _rgb_to_yuv(format: ImageFormat) -> Chunk:
    if (code := Traits.of(format).matrix) not in _LUMA_SHARES:
        raise TapmillError(f"its colour matrix, {code} of H.273, is not known; write it as video")
    red, blue = _LUMA_SHARES[code]
    luma = np.array([red, 1 - red - blue, blue])
    pure_red, _, pure_blue = np.eye(3)
    return np.array([luma, (pure_blue - luma) / (2 - 2 * blue), (pure_red - luma) / (2 - 2 * red)])
