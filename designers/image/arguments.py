"""Read and record the options that the image designers share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ...common import limits
from ...common.errors import TapmillError
from ...common.values import convert
from ..filters import Array
from .image_filter import ImageFilter

#: An array, its rows as lists, or a text, CSV or `.npy` file that holds it.
Table: TypeAlias = Path | list[Any] | np.ndarray
_Number = TypeVar("_Number", int, float)
_Filter = TypeVar("_Filter", bound=ImageFilter)


def read_array(source: Table, name: str, *, allow_complex: bool = False) -> Array:
    """Finite numbers, not all zero."""
    if isinstance(source, str | Path):
        from ...common.tables import read_table

        source = read_table(Path(source))
    try:
        array = np.atleast_1d(source)
    except ValueError:
        raise TapmillError(f"the rows of {name} differ in length") from None
    limits.KERNEL_VALUES.check(array.size)
    if array.dtype.kind not in "biufc" or not np.isfinite(array).all():
        raise TapmillError(f"{name} must be finite numbers")
    if not array.any():
        raise TapmillError(f"{name} has no value other than 0")
    if not array.imag.any():
        return array.real.astype(float)
    if not allow_complex:
        raise TapmillError(f"{name} must be real")
    return array.astype(complex)


def per_axis(
    given: float | Sequence[float], kind: type[_Number], name: str, axes: int = 2
) -> tuple[_Number, ...]:
    """A number that is 0 or more for each axis; a single one stands for all."""
    values = tuple(convert(value, kind, name) for value in np.ravel(given).tolist())
    if len(values) not in (1, axes):
        raise TapmillError(f"{name} takes one value, or one for each of {axes} axes")
    if min(values) < 0:
        raise TapmillError(f"{name} must be 0 or more, not {min(values):g}")
    return values * (axes // len(values))


def documented(
    found: _Filter, design: str, options: dict[str, Any], measured: dict[str, Any]
) -> _Filter:
    """A design with its options and figures filled in. An array is recorded by its shape alone."""

    def recorded(value: Any) -> Any:
        if isinstance(value, Path):
            return str(value)
        array = np.asarray(value)
        if array.dtype.kind == "f" and not np.isfinite(array).all():
            raise TapmillError(f"an option must be finite, not {value}")
        is_table = array.ndim > 1 or array.size > 16
        return f"an array of shape {array.shape}" if is_table else array.tolist()

    given = {name: recorded(value) for name, value in options.items() if value is not None}
    summary = {name: value for name, value in found.summary().items() if name != "kind"}
    return found.replace(specification={"design": design} | given, measured=measured | summary)
