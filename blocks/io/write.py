import contextlib
import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...common.errors import TapmillError, blame
from ...common.files import check_writable
from ...runtime.block import Sink
from ...runtime.formats import Chunk, Format, ImageFormat, SignalFormat
from ...runtime.parameters import parameter
from . import containers
from .byte_streams import STANDARD
from .protocol import WriteOptions, Writer
from .signals.encodings import EncodingName
from .signals.sigmf_names import recording_files


class Write(Sink):
    """Write a file or a pipe, whose type is given by its name.

    A file appears only when the run succeeds; a live recording is instead valid at every moment.
    Integers are rounded to nearest, and values beyond full scale are clipped and counted. Where
    the container has no complex type, a complex channel becomes two: I, then Q.
    """

    path: Path = parameter("The file; - is standard output.")
    encoding: EncodingName | None = parameter(
        "How to store samples; by default as the source did, if the container can.", default=None
    )
    container: str | None = parameter(
        "The type of file (wav, raw, flac...), if its name does not say.", default=None
    )

    accepts = (SignalFormat, ImageFormat)

    _writer: Writer | None = None
    _is_open = _is_finished = False
    _items = 0

    def prepare(self, format: Format) -> None:
        self.close()
        self._is_finished, self._items = False, 0
        with blame(self._name):
            row = containers.for_writing(self.path, self.container, format)
            options = WriteOptions(
                path=self.path,
                container=row.name,
                encoding=self.encoding,
                live=self.conditions.realtime,
            )
            self._writer = row.module.make_writer(format, options)
        for path in self.files_written():
            check_writable(path)

    def start(self) -> None:
        with blame(self._name):
            self._opened()

    def process(self, chunk: Chunk) -> None:
        with blame(self._name):
            writer = self._opened()
            if len(chunk):
                writer.write(chunk)
        self._items += len(chunk)

    def flush(self) -> None:
        if self._is_finished:
            return
        with blame(self._name):
            writer = self._opened()
            self._is_open = False
            writer.finish()
        self._is_finished = True
        if writer.clipped:
            logging.getLogger("tapmill").warning(
                f"{self._name}: {writer.clipped:,} of its values clipped;"
                " lower the level, or write floating point"
            )

    def commit(self) -> None:
        self.flush()
        if self._writer:
            self._writer.commit()

    def close(self) -> None:
        if self._is_open and self.conditions.realtime:  # A recording is kept, however it ends.
            with contextlib.suppress(TapmillError):
                self.flush()
        self._is_open = False
        if self._writer:
            self._writer.close()

    def statistics(self) -> dict[str, Any]:
        return {"written": self._items, "clipped": self._writer.clipped if self._writer else 0}

    def files_read(self) -> Sequence[Path]:
        return ()

    def files_written(self) -> Sequence[Path]:
        return [] if self.path == STANDARD else recording_files(self.path)

    @property
    def _name(self) -> object:
        return "standard output" if self.path == STANDARD else self.path

    def _opened(self) -> Writer:
        if not self._writer or (self._writer.destinations and not self._is_open):
            raise TapmillError("it is not open; configure or reset the block first")
        if not self._is_open:
            if self.path == STANDARD and os.isatty(1) and self.container != "text":
                raise TapmillError("it is a terminal; pipe it to a program, or name a file")
            self._writer.open()
            self._is_open = True
        return self._writer
