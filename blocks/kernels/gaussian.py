"""The zero-phase recursive Gaussian.

One pass up the frame notes the upward recursion's state below each band of rows. A pass down then
finishes one band at a time while it is in the cache: both ways along the columns, and, transposed,
both ways along the rows. So a frame is read twice and written once.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.tuple import tuple_setitem

from ...designers.image.blur import GaussianFilter
from ...designers.image.filters import axis_basis
from ...runtime.formats import Chunk
from .compiler import inlined, kernel
from .image_edges import Edge, sources
from .image_engine import Scratch, lanes_of, settling_pixels
from .simd import flush_subnormals, lanes, load, restore_float_mode, splat, store
from .simd_tiles import combine, load_each, load_some, prefetch, store_each, transpose


class _Axis(NamedTuple):
    feedback: tuple[Any, ...]
    weights: tuple[Any, ...]
    centre: Any
    #: The state at either border: row k is what the pixel k in from that border adds to it.
    entry: Chunk


def _axis(filter: GaussianFilter, length: int, edge: Edge, dtype: Any) -> _Axis:
    feedback = filter.feedback.astype(dtype)
    a, b = filter.replace(feedback=feedback).recursion
    steady = np.linalg.solve(np.eye(len(b)) - a, b)
    # Rounding moves the poles of a wide blur enough to change its gain.
    gain = filter.centre + 2 * steady @ filter.weights
    if edge == "reflect":
        beyond = axis_basis(a.T, b, settling_pixels(filter.pole_radius, filter.order) + 1)[1:, 1:]
        entry = np.zeros((min(length, len(beyond)), len(b)))
        np.add.at(entry, sources(-1 - np.arange(len(beyond)), length, edge), beyond)
    else:
        entry = steady[None] * (edge == "replicate")
    centre, *weights = (np.r_[filter.centre, filter.weights] / gain).astype(dtype)
    return _Axis(tuple(feedback), tuple(weights), centre, entry.astype(dtype))


class GaussianEngine:
    """Blurs whole real frames of one size, `(rows, columns, channels)`, with a filter per axis."""

    def __init__(
        self, filters: list[GaussianFilter], size: tuple[int, int], edge: Edge, dtype: Any
    ) -> None:
        self._down, self._along = (
            _axis(filter, length, edge, dtype) for filter, length in zip(filters, size, strict=True)
        )
        self._states, self._band = Scratch(), Scratch()

    def run(self, frame: Chunk, out: Chunk) -> None:
        size = lanes_of(frame.dtype)
        bands, width = -(-len(frame) // size), -(-frame[0].size // size) * size
        states = self._states.shaped(((bands + 1) * width * len(self._down.weights),), frame.dtype)
        band = self._band.shaped(((2 * width + size) * size,), frame.dtype)
        _blur(frame, out, self._down, self._along, states, band)


@inlined
def _advance(axis: Any, state: Any, pixels: Any) -> Any:
    state = tuple_setitem(state, 0, splat(axis.feedback[0]) * state[0] + pixels)
    for k in range(1, len(state), 2):
        p, q, s, t = splat(axis.feedback[k]), splat(axis.feedback[k + 1]), state[k], state[k + 1]
        state = tuple_setitem(state, k, p * s + (pixels - q * t))
        state = tuple_setitem(state, k + 1, p * t + s)
    return state


@inlined
def _add_tail(axis: Any, state: Any, total: Any) -> Any:
    for k in range(len(state)):
        total += splat(axis.weights[k]) * state[k]
    return total


@inlined
def _enter(axis: Any, source: Any, start: int, stride: int, count: int) -> Any:
    state = combine(axis.entry, 0, (load_some(source, start, count),), axis.weights)
    for depth in range(1, len(axis.entry)):
        pixels = load_some(source, start + depth * stride, count)
        for k in range(len(state)):
            state = tuple_setitem(state, k, state[k] + splat(axis.entry[depth, k]) * pixels)
    return state


@kernel
def _blur(frame: Any, out: Any, down: Any, along: Any, states: Any, band: Any) -> None:
    """`states` has a line for the downward recursion, then the upward one's below each band."""
    mode = flush_subnormals()
    rows, columns, channels = frame.shape
    source, target = frame.reshape(-1), out.reshape(-1)
    size, width, order = lanes(frame), columns * channels, len(down.weights)
    bands, padded = -(-rows // size), -(-width // size) * size
    line, blurred, tile = padded * order, padded * size, 2 * padded * size

    for left in range(0, width, size):
        store_each(states, left * order, size, _enter(down, source, left, width, width - left))
        state = _enter(down, source, (rows - 1) * width + left, -width, width - left)
        store_each(states, bands * line + left * order, size, state)
    for index in range(bands - 1, 0, -1):
        top = index * size
        for left in range(0, width, size):
            state = load_each(states, (index + 1) * line + left * order, size, down.weights)
            for row in range(min(rows, top + size) - 1, top - 1, -1):
                state = _advance(down, state, load_some(source, row * width + left, width - left))
            store_each(states, index * line + left * order, size, state)

    for index in range(bands):
        top = index * size
        height = min(size, rows - top)
        for left in range(0, width, size):
            state = load_each(states, (index + 1) * line + left * order, size, down.weights)
            for row in range(height - 1, -1, -1):
                pixels = load_some(source, (top + row) * width + left, width - left)
                store(band, tile + row * size, _add_tail(down, state, splat(down.centre) * pixels))
                state = _advance(down, state, pixels)
            state = load_each(states, left * order, size, down.weights)
            for row in range(height):
                place = tile + row * size
                store(band, place, _add_tail(down, state, load(band, place)))
                pixels = load_some(source, (top + row) * width + left, width - left)
                state = _advance(down, state, pixels)
            store_each(states, left * order, size, state)
            transpose(band, (tile, size), band, (left * size, size), size, size)

        # Memory is idle during these two sweeps, so they fetch what comes next.
        for channel in range(channels):
            first, last, stride = (
                channel * size,
                (width - channels + channel) * size,
                channels * size,
            )
            state = _enter(along, band, last, -stride, size)
            for place in range(last, -1, -stride):
                pixels = load(band, place)
                store(band, blurred + place, _add_tail(along, state, splat(along.centre) * pixels))
                state = _advance(along, state, pixels)
                prefetch(source, (top + size) * width + place)
            state = _enter(along, band, first, stride, size)
            for place in range(first, last + 1, stride):
                store(band, blurred + place, _add_tail(along, state, load(band, blurred + place)))
                state = _advance(along, state, load(band, place))
                prefetch(target, top * width + place)
        for left in range(0, width, size):
            place, destination = blurred + left * size, (top * width + left, width)
            transpose(band, (place, size), target, destination, width - left, height)
    restore_float_mode(mode)
