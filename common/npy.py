"""The header of a `.npy` file, checked before anything is allocated."""

import io
import tokenize
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from . import limits
from .errors import TapmillError


class NpyHeader(NamedTuple):
    shape: tuple[int, ...]
    #: Whether the first axis varies fastest.
    fortran_order: bool
    dtype: np.dtype[Any]
    #: Where the values start.
    size: int


def read_npy_header(first_bytes: Callable[[int], bytes]) -> NpyHeader:
    """Parse the header of an array of numbers; `first_bytes(n)` gives the file's first n bytes."""
    start = first_bytes(12)
    if not start.startswith(np.lib.format.MAGIC_PREFIX):
        hint = "; save one array of it with numpy.save" if start.startswith(b"PK") else ""
        raise TapmillError(f"not a .npy file{hint}")
    if start[6:7] == b"\1":
        end, parse = 10, np.lib.format.read_array_header_1_0
    else:
        end, parse = 12, np.lib.format.read_array_header_2_0
    size = end + int.from_bytes(start[8:end], "little")
    limits.HEADER_BYTES.check(size)
    try:
        with warnings.catch_warnings(action="ignore"):  # About files from Python 2.
            shape, fortran_order, dtype = parse(io.BytesIO(first_bytes(size)[8:]))
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError) as error:
        raise TapmillError("its .npy header is cut short or damaged") from error
    if min(shape, default=0) < 0:
        raise TapmillError("its .npy header is damaged")
    if dtype.kind not in "biufc":
        what = "pickled objects, which are never loaded" if dtype.hasobject else "no plain numbers"
        raise TapmillError(f"it holds {what}; save an array of numbers")
    return NpyHeader(shape, fortran_order, dtype, size)
