"""The frequency responses that 2-D designs aim at: a named shape, or samples."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ...common.errors import TapmillError
from ...common.values import convert
from ..filters import Array
from .arguments import Table, read_array

Shape: TypeAlias = Literal["circle", "diamond", "rectangle", "fan"]
#: From least to most. Any but the first gives linear phase.
Symmetry: TypeAlias = Literal["none", "point", "quadrant", "octagonal"]

_ROUNDING = 1e-9  # A point that should lie on a band's edge belongs to the band.


class Band(IntEnum):
    PASS = 0
    STOP = 1
    PASS_EDGE = 2
    STOP_EDGE = 3
    TRANSITION = 4


class Wanted(NamedTuple):
    """A target at some frequencies. The gain leaves out the filter's delay."""

    gain: Array
    band: Array
    weight: Array


@dataclass(frozen=True)
class ShapeTarget:
    """Gain 1 on one side of `pass_edge` and 0 beyond `stop_edge`, on the contours of a shape."""

    shape: Shape
    pass_edge: float
    stop_edge: float
    aspect: float = 1.0
    fan_angle_degrees: float = 90.0
    centre: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        if not 0.01 <= self.aspect <= 100:
            raise TapmillError(f"aspect must be from 0.01 to 100, not {self.aspect:g}")
        if not 0 < self.fan_angle_degrees < 180:
            raise TapmillError(
                f"a fan must open by 0 to 180 degrees, not {self.fan_angle_degrees:g}"
            )
        if not np.abs(self.centre).max() <= 0.5:
            raise TapmillError("the centre must lie within 0.5 cycles per pixel of 0")
        corners = self._contour(np.array([[0], [0.5]]), np.array([0, 0.5]))
        for edge in (self.pass_edge, self.stop_edge):
            if not corners.min() <= edge <= corners.max():
                raise TapmillError(
                    f"the edges of this {self.shape} must be from {corners.min():.3g} to "
                    f"{corners.max():.3g} cycles per pixel, not {edge:g}"
                )
        if abs(self.pass_edge - self.stop_edge) < 1e-6:
            raise TapmillError("the pass and stop edges must differ, to leave a transition band")

    @property
    def symmetry(self) -> Symmetry:
        if any(self.centre):
            return "point"
        return "octagonal" if self.aspect == 1 and self.shape != "fan" else "quadrant"

    @property
    def needs_complex_taps(self) -> bool:
        return any(self.centre)

    def at(self, down: Array, along: Array) -> Wanted:
        """In the transition band the gain falls as a raised cosine, but has no weight."""
        contour = self._contour(_wrap(down - self.centre[0]), _wrap(along - self.centre[1]))
        fallen = (contour - self.pass_edge) / (self.stop_edge - self.pass_edge)
        inside = [fallen <= _ROUNDING, fallen >= 1 - _ROUNDING]
        band = np.select(inside, [Band.PASS, Band.STOP], Band.TRANSITION)
        gain = np.select(inside, [1.0, 0.0], (1 + np.cos(np.pi * fallen)) / 2)
        return Wanted(gain, band, (band != Band.TRANSITION).astype(float))

    def edge(self, band: Band, count: int) -> Array:
        """Points in order along the edge of a band, where it meets `count` lines each way."""
        level = self.pass_edge if band == Band.PASS_EDGE else self.stop_edge
        corners = np.clip([level, level * self.aspect], 0, 0.5)
        lines = np.union1d(np.linspace(0, 0.5, count), corners)
        quadrant = np.vstack([self._crossings(lines, level, axis) for axis in (0, 1)])
        points = np.vstack([quadrant * signs for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1))])
        return _wrap(points + self.centre)

    def _contour(self, down: Array, along: Array) -> Array:
        down, along = np.abs(down) / self.aspect, np.abs(along)
        if self.shape == "fan":  # The distance outside a wedge round the horizontal axis.
            half_angle = np.radians(self.fan_angle_degrees) / 2
            return down * np.cos(half_angle) - along * np.sin(half_angle)
        measures = {"circle": np.hypot, "diamond": np.add, "rectangle": np.maximum}
        return measures[self.shape](down, along)

    def _crossings(self, lines: Array, level: float, axis: int) -> Array:
        """Bisect along `axis`: within a quadrant, every shape's contour is monotonic."""

        def is_inside(points: Array) -> Array:
            return self._contour(*points.T) <= level + 1e-15

        near, far = (np.insert(lines[:, None], axis, end, axis=1) for end in (0, 0.5))
        crossed = is_inside(near) != is_inside(far)
        near, far = near[crossed], far[crossed]
        for _ in range(44):
            middle = (near + far) / 2
            is_near = (is_inside(middle) == is_inside(near))[:, None]
            near, far = np.where(is_near, middle, near), np.where(is_near, far, middle)
        return near


@dataclass(frozen=True, eq=False)
class SampledTarget:
    """Gains laid out as `numpy.fft.fftshift` leaves them, and joined by straight lines."""

    gains: Array
    weights: Array
    passes: Array

    @property
    def axes(self) -> list[Array]:
        return [np.fft.fftshift(np.fft.fftfreq(side)) for side in self.gains.shape]

    @property
    def symmetry(self) -> Symmetry:
        if np.iscomplexobj(self.gains):
            return "none"
        if self.needs_complex_taps or not self._is_unchanged(lambda table: _mirror(table, 0)):
            return "point"
        return "octagonal" if self._is_unchanged(np.transpose) else "quadrant"

    @property
    def needs_complex_taps(self) -> bool:
        return not self._is_unchanged(lambda table: _mirror(_mirror(table, 0), 1).conj())

    def at(self, down: Array, along: Array) -> Wanted:
        """Between samples of different bands lies a transition band."""
        gain, weight, passing, stopping = (
            self._interpolate(table, down, along)
            for table in (
                self.gains,
                self.weights,
                self.passes & (self.weights > 0),
                ~self.passes & (self.weights > 0),
            )
        )
        inside = [passing >= 1 - _ROUNDING, stopping >= 1 - _ROUNDING]
        band = np.select(inside, [Band.PASS, Band.STOP], Band.TRANSITION)
        return Wanted(gain, band, weight * (band != Band.TRANSITION))

    def edge(self, band: Band, count: int) -> Array:
        """The samples of a band that lie next to another band."""
        down, along = np.meshgrid(*self.axes, indexing="ij")
        on_edge = mark_edges(self.at(down, along).band) == band
        return np.column_stack([down[on_edge], along[on_edge]])

    def _interpolate(self, table: Array, down: Array, along: Array) -> Array:
        rows, columns = table.shape
        top, below = np.divmod(down * rows + rows // 2, 1)
        left, right = np.divmod(along * columns + columns // 2, 1)
        corners = (
            table[row.astype(int) % rows, column.astype(int) % columns] * (height * width)
            for row, height in ((top, 1 - below), (top + 1, below))
            for column, width in ((left, 1 - right), (left + 1, right))
        )
        return np.asarray(sum(corners))

    def _is_unchanged(self, move: Callable[[Array], Array]) -> bool:
        return all(
            move(table).shape == table.shape
            and np.abs(move(table) - table).max() <= 1e-6 * np.abs(table).max()
            for table in (self.gains, self.weights, self.passes.astype(float))
        )


Target: TypeAlias = ShapeTarget | SampledTarget


def shape_target(
    shape: Shape | None,
    pass_edge: float | None,
    stop_edge: float | None,
    aspect: float,
    fan_angle_degrees: float,
    centre: tuple[float, float] = (0.0, 0.0),
) -> ShapeTarget:
    if pass_edge is None or stop_edge is None:
        raise TapmillError("give the pass and stop edges of a shape, or a sampled response")
    shape = convert(shape or "circle", Shape, "shape")
    return ShapeTarget(shape, pass_edge, stop_edge, aspect, fan_angle_degrees, centre)


def read_gains(response: Table, shape_options: Iterable[object]) -> Array:
    """A sampled response, given that none of the options of a shape was."""
    if any(option is not None for option in shape_options):
        raise TapmillError("give a shape and its edges, or a sampled response, but not both")
    gains = read_array(response, "the response", allow_complex=True)
    if gains.ndim != 2 or min(gains.shape) < 2:
        raise TapmillError(f"the response must be a 2-D table, not of shape {gains.shape}")
    if not 1e-6 <= np.abs(gains).max() <= 1e6:
        raise TapmillError("the response's largest gain must be from 1e-06 to 1e+06; scale it")
    return gains


def read_overlay(source: Table, name: str, gains: Array) -> Array:
    """A table with a value, 0 or more, for each sample of a response."""
    overlay = read_array(source, name)
    if overlay.shape != gains.shape or overlay.min() < 0:
        raise TapmillError(f"{name} must be 0 or more, in the response's shape, {gains.shape}")
    return overlay / overlay.max()


def gain_at_dc(target: Target) -> Any:
    """The wanted gain at zero frequency, or None if it is left free."""
    gain, _, weight = target.at(np.zeros(1), np.zeros(1))
    return gain.item() if weight.item() else None


def warn_of_overshoot(target: Target, largest_gain: float) -> None:
    """Nothing holds the gain in a transition band, so it may soar there."""
    wanted = np.abs(target.gains).max() if isinstance(target, SampledTarget) else 1
    if largest_gain > 1.5 * wanted:
        logging.getLogger("tapmill").warning(
            f"the gain reaches {largest_gain:.3g}; change the transition band or the filter's size"
        )


def mark_edges(bands: Array) -> Array:
    """Relabel the points of a grid whose neighbour, on either axis, is in another band."""
    padded = np.pad(bands, 1, mode="edge")
    neighbours = padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
    on_edge = (bands != neighbours).any(axis=0) & (bands != Band.TRANSITION)
    return np.where(on_edge, bands + Band.PASS_EDGE, bands)


def _wrap(frequencies: Array) -> Array:
    return frequencies - np.round(frequencies)


def _mirror(table: Array, axis: int) -> Array:
    return np.roll(np.flip(table, axis), 1 - table.shape[axis] % 2, axis)
