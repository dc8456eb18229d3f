"""Filtering colours in proportion to their opacity, which is the last channel."""

from typing import Any

from .compiler import kernel

#: Opacity that rounds to nothing even in 16 bits.
_INVISIBLE = 2.0**-17
#: Below this opacity, a filter's ripple can outweigh what is being averaged.
_FAINT = 1 / 64


@kernel
def premultiply(pixels: Any, out: Any) -> None:
    """Both are `(pixels, channels)`."""
    for k in range(len(out)):
        opacity = out[k, -1] = pixels[k, -1].real
        for channel in range(out.shape[1] - 1):
            out[k, channel] = pixels[k, channel] * opacity if opacity else 0


@kernel
def divide_by_opacity(pixels: Any, gain: float, filtered: Any) -> None:
    """Finish a smoothing filter, in place. What stays invisible keeps its own colour."""
    for k in range(len(filtered)):
        opacity = filtered[k, -1] / gain
        filtered[k, -1] = min(max(opacity, 0), 1)
        scale = 1 / opacity
        for channel in range(filtered.shape[1] - 1):
            colour = filtered[k, channel] * scale
            if opacity < _FAINT:
                visible = abs(opacity) > _INVISIBLE
                colour = min(max(colour, 0), gain) if visible else gain * pixels[k, channel]
            filtered[k, channel] = colour


@kernel
def fill_with_own_colour(pixels: Any, gain: complex, filtered: Any) -> None:
    """Finish any other filter, in place, as if a pixel's colour showed through its neighbours."""
    for k in range(len(filtered)):
        missing = gain - filtered[k, -1]
        filtered[k, -1] = pixels[k, -1]
        for channel in range(filtered.shape[1] - 1):
            filtered[k, channel] += missing * pixels[k, channel]
