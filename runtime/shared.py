"""The names from `common` that users need; `common` itself is not public."""

from ..common.errors import TapmillError
from ..common.fixed_point import FixedPoint

__all__ = ["FixedPoint", "TapmillError"]
