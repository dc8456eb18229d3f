"""Find the smallest design that is good enough, in few tries."""

import math
from collections.abc import Callable
from typing import TypeVar

_Design = TypeVar("_Design")
_MOST_TRIES = 16


def smallest(
    design: Callable[[int], _Design | None],
    margin_db: Callable[[_Design], float],
    guess: int,
    most: int,
    db_per_size: float,
) -> _Design | None:
    """The design of the least size, from 1 to `most`, whose margin is not negative.

    The margin should grow by about `db_per_size` with each size. Large sizes are found to within
    a thousandth. `design` gives None where it fails.
    """
    too_small, enough, best = 0, most + 1, None
    size = min(guess, most)
    for tries in range(_MOST_TRIES):
        candidate = design(size)
        margin = -math.inf if candidate is None else margin_db(candidate)
        if margin >= 0:
            enough, best = size, candidate
        else:
            too_small = size
        if enough - too_small <= 1 + too_small // 1000:
            break
        # Follow the slope at first, and grow bolder if that fails to bracket the answer.
        step = min(abs(margin) / db_per_size, size / 4) * 2 ** max(tries - 2, 0)
        size += math.ceil(step) if margin < 0 else -max(1, math.floor(step))
        if best is not None and too_small and (tries > 2 or not too_small < size < enough):
            size = (too_small + enough) // 2
        size = min(max(size, too_small + 1), enough - 1)
    return best
