"""The word lengths and modes of a fixed-point run."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class FixedPoint:
    """The `[fixed]` table of a graph file: each field is a key."""

    data_bits: int = 16
    coefficient_bits: int = 18
    rounding: Literal["truncate", "half-up", "half-even"] = "half-up"
    overflow: Literal["saturate", "wrap"] = "saturate"
