import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...common.errors import TapmillError, blame
from ...runtime.block import Source
from ...runtime.formats import Chunk, Format
from ...runtime.parameters import parameter
from . import containers
from .byte_streams import STANDARD, ByteSource, is_pipe
from .protocol import Reader, ReadOptions
from .signals.encodings import EncodingName
from .signals.sigmf_names import files_to_read


class Read(Source):
    """Read a file or a pipe, whose type is found from its first bytes or its name.

    An integer n of b bits becomes n / 2^(b-1), once 2^(b-1) is taken from an unsigned one.
    Samples of more than 24 bits give float64. A sample that is not finite is an error.
    """

    path: Path = parameter("The file; - is standard input.")
    rate_hz: float | None = parameter("The rate, if the file does not state it.", default=None)
    channels: int | None = parameter(
        "Channels of raw samples, with I and Q as one; by default 1.", default=None, minimum=1
    )
    encoding: EncodingName | None = parameter("How raw samples are stored.", default=None)
    iq: bool = parameter("Take each pair of real channels as I and Q.", default=False)
    scaled: bool = parameter(
        "Scale integers to a full scale of 1; turn it off for counts, such as delays.", default=True
    )
    loop: bool = parameter("Start again at the end, for ever.", default=False)
    kind: containers.Kind | None = parameter(
        "What to read it as; by default what it holds, and a signal for .npy.", default=None
    )
    container: str | None = parameter(
        "The type of file (wav, raw, text...), if it is not to be found out.", default=None
    )

    _reader: Reader | None = None
    _position = 0
    _warned = frozenset[str]()

    @property
    def endless(self) -> bool:  # type: ignore[override]
        return self.loop

    def prepare(self) -> Format:
        with blame(self._name):
            if is_pipe(self.path) and (self.loop or self._position):
                raise TapmillError("a pipe cannot be read a second time; save it to a file")
            self.close()
            self._position = 0
            format = self._opened().format
            self.close()
        return format.replace(length=None) if self.loop else format

    def start(self) -> None:
        with blame(self._name):
            self._opened()

    def process(self) -> Chunk | None:
        with blame(self._name):
            chunk = self._next()
            if chunk is None and self.loop:
                self.close()
                self._position = 0
                if (chunk := self._next()) is None:
                    raise TapmillError("it has no samples to loop")
        return chunk

    def close(self) -> None:
        # A pipe's header cannot be read again, so the pipe stays open between checking and running.
        if self._reader and (self._position or not is_pipe(self.path)):
            self._reader.close()
            self._reader = None

    def files_read(self) -> Sequence[Path]:
        return [] if self.path == STANDARD else files_to_read(self.path)

    def __getstate__(self) -> dict[str, Any]:
        """A copy opens the file for itself, and goes to the same place."""
        if self._reader and is_pipe(self.path):
            raise TapmillError(f"{self._name}: a pipe cannot have two readers")
        return vars(self) | {"_reader": None}

    @property
    def _name(self) -> object:
        return "standard input" if self.path == STANDARD else self.path

    def _next(self) -> Chunk | None:
        reader = self._opened()
        chunk = reader.read(reader.chunk_items(self.conditions.chunk_samples))
        self._position += 0 if chunk is None else len(chunk)
        self._show_warnings(reader)
        return chunk

    def _opened(self) -> Reader:
        if self._reader:
            return self._reader
        options = ReadOptions(
            rate_hz=self.rate_hz,
            channels=self.channels,
            encoding=self.encoding,
            iq=self.iq,
            scaled=self.scaled,
        )
        source = ByteSource(self.path)
        try:
            row = containers.for_reading(source, self.container, self.kind, bool(self.encoding))
            reader: Reader = row.module.open_reader(source, options)
            reader.skip(self._position)
        except BaseException:
            source.close()
            raise
        self._reader = reader
        self._show_warnings(reader)
        return reader

    def _show_warnings(self, reader: Reader) -> None:
        for warning in reader.warnings:
            if warning not in self._warned:
                self._warned |= {warning}
                logging.getLogger("tapmill").warning("%s: %s", self._name, warning)
