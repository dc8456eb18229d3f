"""2-D denominators that are stable for any parameters, as they come from a matrix of small norm.

A = det(I - M Z), where M = U diag(norm sin(angles)) V, U and V are products of plane rotations,
and Z holds the delays 1/z1 and 1/z2 as a Roesser or a Fornasini-Marchesini model places them.
"""

import itertools
import math
from typing import Literal, TypeAlias

import numpy as np

from ..filters import Array

Form: TypeAlias = Literal["roesser", "fornasini-marchesini"]


class StableDenominators:
    """Maps angles to the coefficients at the places in `mask`; no pole lies beyond `radius`."""

    def __init__(self, form: Form, order: tuple[int, ...], radius: float) -> None:
        places = np.indices([n + 1 for n in order])
        # A polynomial is known from its values at the roots of unity.
        roots = [np.exp(-2j * np.pi * place.ravel() / (place.max() + 1)) for place in places]
        down, along = (root[:, None, None] for root in roots)
        if form == "roesser":
            self.mask = np.ones(places.shape[1:], bool)
            vertical = np.arange(sum(order)) < order[0]
            self._delays = down * np.diag(vertical) + along * np.diag(~vertical)
            self._norm = radius
        else:
            self.mask = places.sum(axis=0) <= order[0]
            self._delays = np.hstack([down * np.eye(order[0]), along * np.eye(order[0])])
            self._norm = radius / math.sqrt(2)
        powers = np.argwhere(self.mask)
        self._from_values = (
            roots[0] ** -powers[:, :1] * roots[1] ** -powers[:, 1:]
        ) / self.mask.size
        _, self._width, self._states = self._delays.shape
        self._splits = np.cumsum([math.comb(self._states, 2), self._states])
        self.angle_count = int(self._splits[-1]) + math.comb(self._width, 2)

    def coefficients(self, angles: Array) -> tuple[Array, Array]:
        """The coefficients, and their derivatives, a column for each angle."""
        left_angles, middle_angles, right_angles = np.split(angles, self._splits)
        left, left_planes = _rotation(left_angles, self._states)
        right, right_planes = _rotation(right_angles, self._width)
        gains = self._norm * np.sin(middle_angles)
        matrix = left * gains @ right[: self._states]
        pencils = np.eye(self._states) - matrix @ self._delays
        values = np.linalg.det(pencils)
        # Jacobi's formula gives each coefficient's derivative by each entry of the matrix.
        by_entry = -values[:, None, None] * (self._delays @ np.linalg.inv(pencils)).swapaxes(1, 2)
        by_entry = np.tensordot(self._from_values, by_entry, 1).real
        by_left = by_entry @ matrix.T
        by_gain = left.T @ by_entry @ right.T
        by_right = (by_gain * gains[:, None]).swapaxes(1, 2) @ np.eye(self._states, self._width)
        derivatives = (
            _by_angle(by_left, left_planes),
            by_gain.diagonal(axis1=1, axis2=2) * self._norm * np.cos(middle_angles),
            -_by_angle(by_right, right_planes),
        )
        return (self._from_values @ values).real, np.hstack(derivatives)


def _rotation(angles: Array, size: int) -> tuple[Array, Array]:
    """A product R of one rotation for each pair of axes, and the plane (p, q) of each.

    The derivative of R by an angle is (q p' - p q') R.
    """
    columns, planes = list(np.eye(size)), []
    for (i, j), angle in zip(itertools.combinations(range(size), 2), angles.tolist(), strict=True):
        p, q, cosine, sine = columns[i], columns[j], math.cos(angle), math.sin(angle)
        planes.append((p, q))
        columns[i], columns[j] = cosine * p + sine * q, cosine * q - sine * p
    return np.transpose(columns), np.reshape(planes, (-1, 2, size))


def _by_angle(gradients: Array, planes: Array) -> Array:
    """The inner product of each gradient with each plane's q p' - p q'."""
    p, q = planes.swapaxes(0, 1)
    return ((q @ (gradients - gradients.swapaxes(1, 2))) * p).sum(axis=2)
