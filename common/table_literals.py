"""An array in brackets, as MATLAB, Python and C write it."""

import re

from .errors import TapmillError, shorten
from .table_cells import Row, Table, is_number, split_list, to_row, to_table

# A bracket that has a number next, and is not an index or a size as in h[3].
_OPENING = re.compile(r"(?<![\w\])\[{])[\[{(](?:\s*+[\[{(]){0,3}+\s*+[-+]?\.?[0-9]")
_BRACKET = re.compile(r"[][{}()]")
_INNER = re.compile(r"[\[{(]([^][{}()]*+)[]})]")
_CALL = r"(?:[\w.]*(?:array|matrix)\s*\(\s*)?"
_BEFORE = re.compile(rf"(?P<name>[^=]*(?:=|<-))?\s*{_CALL}")
_AFTER = re.compile(r"(?P<turn>\.?'|)(?:\s*+,\s*+dtype=[\w.'\"]++)?[\s);]*+(?:(?:endif|end)\s*+)?")
#: numpy wraps a long array at 75 characters, so each of its full lines is longer than this.
_WRAPPED_LINE = 45


def parse_literal(text: str) -> Table | None:
    """The one array in `text`, or None if it has none."""
    if not any(bracket in text for bracket in "[{("):
        return None
    for opening in _OPENING.finditer(text):
        start = opening.start()
        line_start = text.rfind("\n", 0, start) + 1
        before = text[line_start:start]
        is_code = _BEFORE.fullmatch(before[-200:].strip())
        if is_code or "=" in before or "*" in before:
            break
        if len(before) > 200:
            return None
    else:
        return None
    line = text.count("\n", 0, start) + 1
    end = _closing(text, start, line)
    after = _AFTER.match(text, end)
    assert after  # Every part of the pattern is optional.
    if not is_code:
        raise _not_understood(before.strip(), line)
    if after.end() < len(text):
        raise _not_understood(text[after.end() :], text.count("\n", 0, after.end()) + 1)
    for number, earlier in enumerate(text[:line_start].split("\n"), 1):
        if (cells := split_list(earlier)) and all(map(is_number, cells)):
            raise _not_understood(earlier, number)
    body = text[start + 1 : end - 1]
    if _BRACKET.search(body):
        table = _parse_nested(body, line)
    elif re.search(r"\]\s*\[", before):
        raise TapmillError(f"line {line}: put each row of the table in braces of its own")
    else:
        is_named = text[:start].rstrip().endswith("=")
        table = _parse_flat(body, line, is_matlab=text[start] == "[" and is_named)
    return {"'": table.T.conj(), ".'": table.T, "": table}[after["turn"]]


def _not_understood(text: str, line: int) -> TapmillError:
    shown = shorten(text.partition("\n")[0])
    return TapmillError(
        f"line {line}: {shown} is not understood; give one list of numbers, with no arithmetic"
    )


def _closing(text: str, start: int, line: int) -> int:
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] in "[{(" else -1
        if not depth:
            return bracket.end()
    raise TapmillError(f"line {line}: the bracket is never closed")


def _parse_nested(body: str, line: int) -> Table:
    rows = []
    for index, piece in enumerate(_INNER.split(body)):
        if index % 2:
            rows.append(Row(line, split_list(piece)))
        elif piece.strip(" \t\n,;"):
            raise TapmillError(f"line {line}: expected a list of rows, each of plain numbers")
        line += piece.count("\n")
    return to_table(rows)


def _parse_flat(body: str, first_line: int, is_matlab: bool) -> Table:
    rows: list[Row] = []
    lines = [
        (n, text.strip()) for n, text in enumerate(body.split("\n"), first_line) if text.strip()
    ]
    is_continued = False
    for line, text in lines:
        goes_on = is_matlab and text.endswith("...")
        for piece in (text[:-3] if goes_on else text).split(";"):
            if is_continued:
                rows[-1].cells.extend(split_list(piece))
            else:
                rows.append(Row(line, split_list(piece)))
            is_continued = False
        is_continued = goes_on or text.endswith(",")
    rows = [row for row in rows if row.cells]
    is_long = len(rows) > 1 and all(len(text) > _WRAPPED_LINE for _, text in lines[:-1])
    if is_matlab or not is_long or "," in body or ";" in body:
        return to_table(rows)
    if len(rows[-1].cells) < len(rows[0].cells):
        return to_row(rows)
    raise TapmillError(
        f"line {first_line}: this may be a table, or one list wrapped over lines; end each row"
        " with a semicolon, or put the list on one line"
    )
