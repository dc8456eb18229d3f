"""Read text files in the encodings that editors and spreadsheets save."""

import codecs
import json
from pathlib import Path
from typing import Any

from . import limits
from .errors import TapmillError, blame, shorten

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, limit: limits.Limit = limits.TEXT_BYTES, *, lenient: bool = False) -> str:
    """A file's text with `\\n` line ends.

    A legacy code page cannot be told from another, so it is refused, unless the caller is
    `lenient` because only ASCII matters to it.
    """
    with blame(path):
        return decode_text(read_bytes(path, limit), lenient=lenient)


def read_bytes(path: Path, limit: limits.Limit = limits.TEXT_BYTES) -> bytes:
    with path.open("rb") as file:
        limit.check(path.stat().st_size)
        data = file.read(limit.most + 1)  # A pipe or device has no size to check beforehand.
    limit.check(len(data))
    return data


def parse_json(text: str) -> Any:
    """JSON that repeats no key and is not nested past the limit."""
    try:
        document = json.loads(
            text, object_pairs_hook=_refuse_repeats, parse_constant=_refuse_constant
        )
    except json.JSONDecodeError as error:
        raise TapmillError(f"bad JSON on line {error.lineno}: {error.msg}") from error
    except RecursionError:
        raise TapmillError("the JSON is nested too deeply") from None
    except ValueError as error:
        raise TapmillError(str(error).partition(";")[0]) from error
    check_nesting(document)
    return document


def check_nesting(document: Any) -> None:
    """Refuse parsed JSON or TOML that is nested past the limit."""
    level, depth = [document], 0
    while level := [item for item in level if isinstance(item, dict | list)]:
        depth += 1
        limits.NESTING.check(depth)
        level = [
            child for item in level for child in (item.values() if isinstance(item, dict) else item)
        ]


def decode_text(data: bytes, *, lenient: bool = False) -> str:
    """What `read_text` makes of a file's bytes."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "replace" if lenient and encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or b"\0" in data:
            raise TapmillError("not a text file") from error
        line = data.count(b"\n", 0, error.start) + 1
        raise TapmillError(f"line {line} is not UTF-8; save the file as UTF-8") from error
    if "\0" in text:
        raise TapmillError("not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _refuse_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise TapmillError(f"the key {shorten(key)} appears twice")
        table[key] = value
    return table


def _refuse_constant(name: str) -> None:
    raise TapmillError(f"it holds {name}, and numbers must be finite")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero half of its first character.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0), "utf-8")
