"""Canonic signed digits (CSD): -1, 0 and 1, with no two neighbours nonzero.

No other signed-digit form of an integer has fewer nonzero digits, and each but one costs an adder.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..filters import Array


def recode(value: int) -> list[tuple[int, int]]:
    """The (position, sign) of each nonzero digit, lowest first."""
    digits, position = [], 0
    while value:
        if value & 1:
            sign = 2 - (value & 3)
            digits.append((position, sign))
            value -= sign
        value >>= 1
        position += 1
    return digits


def count_digits(integers: ArrayLike) -> Array:
    """How many nonzero digits each has."""
    magnitudes = np.abs(np.asarray(integers, np.int64))
    return np.bitwise_count(magnitudes ^ (3 * magnitudes)).astype(np.int64)


def nearest(values: ArrayLike, digits: int | None) -> Array:
    """The nearest integers that have at most `digits` nonzero digits. Signs never matter."""
    wanted = np.asarray(values, float)
    rounded = np.rint(wanted).astype(np.int64)
    if digits is None:
        return rounded
    # Taking the nearest power of two each time gives the best sum of that many.
    total = np.zeros_like(wanted)
    for _ in range(digits):
        rest = wanted - total
        mantissa, exponent = np.frexp(np.abs(rest))
        power = np.maximum(np.ldexp(1.0, exponent - (mantissa <= 0.75)), 1)
        total += np.where(np.abs(rest) > 0.5, np.copysign(power, rest), 0)
    return np.where(count_digits(rounded) <= digits, rounded, total.astype(np.int64))


def neighbour(value: int, direction: int, digits: int | None) -> int:
    """The next integer above (`direction` 1) or below (-1) that has at most `digits` digits."""
    # Clearing an integer's lowest bit never adds a digit, so the answer is one of these roundings.
    size, step = direction * value + 1, 1
    while digits and len(recode(size)) > digits:
        step *= 2
        size += -size % step
    return direction * size
