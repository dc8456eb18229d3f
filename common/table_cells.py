"""Single numbers as text, and rows of them as an array."""

import cmath
import re
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import TapmillError, shorten

Table: TypeAlias = NDArray[Any]

_SIZE = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?+"
_REAL = re.compile(rf"([-+]?{_SIZE})[fF]?")
_COMPLEX = re.compile(rf"(?:([-+]?{_SIZE})(?=[-+]))?([-+]?{_SIZE})[ijIJ]")
COMPLEX_IN_PARENTHESES = re.compile(rf"\(\s*+([-+]?{_SIZE}\s*+[-+]\s*+{_SIZE}[ij])\s*+\)")
# MATLAB shows 1 + 2i, and numpy 1.5 +2.j. In MATLAB, 1 +2i would be two numbers.
_SPACED_COMPLEX = re.compile(
    rf"(?<=[0-9.]) ++([-+]) ++(?={_SIZE}[ij])|(?<=[0-9.]) ++([-+])(?={_SIZE}j)"
)


class Row(NamedTuple):
    line: int
    cells: list[str]


def is_number(cell: str) -> bool:
    return bool(_REAL.fullmatch(cell) or _COMPLEX.fullmatch(cell))


def join_complex(text: str) -> str:
    """Close the gaps inside complex numbers, so that spaces only separate."""
    return _SPACED_COMPLEX.sub(r"\1\2", text) if "i" in text or "j" in text else text


def split_list(text: str) -> list[str]:
    """Cells that are separated by commas or spaces. A comma may end the list."""
    text = join_complex(text).strip().removesuffix(",")
    return [cell for piece in text.split(",") for cell in piece.split() or [""]] if text else []


def to_table(rows: Sequence[Row]) -> Table:
    if not rows:
        raise TapmillError("it has no numbers")
    values = [[_to_number(cell, row.line) for cell in row.cells] for row in rows]
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise TapmillError(
                f"the rows differ in length: line {rows[0].line} has {len(rows[0].cells)},"
                f" and line {row.line} has {len(row.cells)}"
            )
    return np.array(values)


def to_row(rows: Sequence[Row]) -> Table:
    """One list that is wrapped over several lines."""
    return to_table([Row(row.line, [cell]) for row in rows for cell in row.cells]).T


def _to_number(cell: str, line: int) -> complex:
    spelt = cell.lower().replace("d", "e")  # Fortran's exponent.
    value: complex
    if match := _REAL.fullmatch(spelt):
        value = float(match[1])
    elif match := _COMPLEX.fullmatch(spelt):
        value = complex(float(match[1] or 0), float(match[2]))
    elif not cell:
        raise TapmillError(f"line {line}: a value is missing")
    else:
        raise TapmillError(f"line {line}: {shorten(cell)} is not a number")
    if not cmath.isfinite(value):
        raise TapmillError(f"line {line}: {shorten(cell)} is too large")
    return value
