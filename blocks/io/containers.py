"""Every type of file that Read and Write know, and how one is chosen."""

import importlib
import re
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Literal, TypeAlias

from ...common.errors import TapmillError, unknown
from ...runtime.formats import Format, SignalFormat
from .byte_streams import ByteSource, is_pipe
from .signals.encodings import RAW_SUFFIXES

Kind: TypeAlias = Literal["signal", "image"]
_SIGNATURE_BYTES = 12


@dataclass(frozen=True)
class Container:
    name: str
    kind: Kind
    #: Where its `open_reader` and `make_writer` are; imported only when it is needed.
    module_name: str
    suffixes: tuple[str, ...]
    #: A pattern for the first bytes, if they identify it.
    signature: bytes | None = None

    @property
    def module(self) -> ModuleType:
        return importlib.import_module(f".{self.module_name}", __package__)


# Where two rows fit a file, the first is taken unless Read is given a `kind`.
CONTAINERS = (
    Container(
        "wav",
        "signal",
        "signals.wav",
        (".wav", ".wave", ".bwf", ".rf64"),
        rb"(RIF[FX]|RF64|BW64)....WAVE",
    ),
    Container("npy", "signal", "signals.npy", (".npy",), rb"\x93NUMPY"),
    Container(
        "raw", "signal", "signals.raw", (".raw", ".pcm", ".bin", ".dat", ".iq", *RAW_SUFFIXES)
    ),
    Container(
        "sigmf",
        "signal",
        "signals.sigmf",
        (".sigmf-meta", ".sigmf-data", ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"),
    ),
    Container("text", "signal", "signals.text", (".txt", ".csv", ".tsv")),
    Container("flac", "signal", "signals.sndfile", (".flac",), rb"fLaC"),
    Container("ogg", "signal", "signals.ogg", (".ogg", ".oga"), rb"OggS"),
    Container("opus", "signal", "signals.ogg", (".opus",), rb"OggS"),
    Container(
        "mp3", "signal", "signals.compressed", (".mp3",), rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]|ID3."
    ),
    Container("aac", "signal", "signals.compressed", (".m4a", ".aac"), rb"....ftypM4[AB]|\xff\xf1"),
    Container("aiff", "signal", "signals.sndfile", (".aiff", ".aif", ".aifc"), rb"FORM....AIF[FC]"),
    Container("au", "signal", "signals.sndfile", (".au", ".snd"), rb"\.snd"),
    Container("caf", "signal", "signals.sndfile", (".caf",), rb"caff"),
    Container("w64", "signal", "signals.sndfile", (".w64",), rb"riff\.\x91"),
)


def for_reading(source: ByteSource, name: str | None, kind: Kind | None, is_raw: bool) -> Container:
    """The container called `name`, or else the one that the input's first bytes or name show.

    `is_raw` says that an input which shows nothing is bare samples.
    """
    start = source.peek(_SIGNATURE_BYTES)
    if not start:
        raise TapmillError("it is empty")
    if name:
        return _of_kind(_named(name), kind)
    by_suffix = _with_suffix(source.path)
    if by_suffix and not by_suffix[0].signature:
        return _of_kind(by_suffix, kind)
    # Samples can begin with a short signature by chance.
    shortest = 4 if is_raw and not by_suffix else 1
    by_content = [
        row
        for row in CONTAINERS
        if row.signature
        and (match := re.match(row.signature, start, re.DOTALL))
        and match.end() >= shortest
    ]
    if rows := by_content or by_suffix or (_named("raw") if is_raw else []):
        return _of_kind(rows, kind)
    raise TapmillError(
        "not a type of file that Tapmill reads; if it is raw samples, give their encoding"
        " (--encoding)"
    )


def for_writing(path: Path, name: str | None, format: Format) -> Container:
    """The container called `name`, or else the one that the path or the stream suggests."""
    kind: Kind = "signal" if isinstance(format, SignalFormat) else "image"
    if rows := _named(name) if name else _with_suffix(path):
        return _of_kind(rows, kind)
    if is_pipe(path):
        return _of_kind(_named("raw" if format.tags.get("raw") else "wav"), kind)
    usual = ", ".join(row.suffixes[0] for row in CONTAINERS if row.kind == kind)
    raise TapmillError(f"its name shows no type of file that Tapmill writes; end it in {usual}")


def _named(name: str) -> list[Container]:
    if rows := [row for row in CONTAINERS if row.name == name.strip().lower()]:
        return rows
    raise unknown("container", name, {row.name for row in CONTAINERS})


def _with_suffix(path: Path) -> list[Container]:
    return [row for row in CONTAINERS if path.name.lower().endswith(row.suffixes)]


def _of_kind(rows: list[Container], kind: Kind | None) -> Container:
    for row in rows:
        if kind in (None, row.kind):
            return row
    raise TapmillError(f"{rows[0].name} files hold {rows[0].kind}s, not {kind}s")
