"""Output that appears whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import TapmillError, blame


class PendingFile:
    """Write to `temporary`; `commit` gives it the real name, and `discard` leaves no trace.

    A pipe or device cannot be replaced, so there `temporary` is the destination itself.
    """

    def __init__(self, path: Path) -> None:
        check_writable(path)
        self.path = path
        self._is_stream = path.exists() and not path.is_file()
        self._target = real_path(path)  # Write through a symbolic link, not over it.
        hidden = f".{path.stem[:40]}.{secrets.token_hex(4)}{_mark(os.getpid())}{path.suffix}"
        self.temporary = path if self._is_stream else self._target.with_name(hidden)

    def commit(self) -> None:
        if self._is_stream:
            return
        with blame(self.path):
            if self._target.exists():
                shutil.copymode(self._target, self.temporary)
            self.temporary.replace(self._target)

    def discard(self) -> None:
        if not self._is_stream:
            self.temporary.unlink(missing_ok=True)


def discard_left_by(process_id: int, path: Path) -> None:
    """Remove what a process that was killed had pending for `path`."""
    for leftover in real_path(path).parent.glob(f".*{_mark(process_id)}*"):
        leftover.unlink(missing_ok=True)


def _mark(process_id: int) -> str:
    return f"-{process_id}.partial"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which becomes `path` if the body succeeds."""
    pending = PendingFile(path)
    try:
        with blame(path):
            yield pending.temporary
        pending.commit()
    finally:
        pending.discard()


def check_writable(path: Path) -> None:
    """Refuse a destination now, rather than after the work is done."""
    folder = real_path(path).parent
    if path.is_dir():
        raise TapmillError(f"{path} is a folder; name a file")
    if path.exists() and not os.access(path, os.W_OK):
        raise TapmillError(f"{path} is read-only")
    if path.exists() and not path.is_file():
        return
    if not folder.is_dir():
        raise TapmillError(f"{path}: its folder does not exist")
    if not os.access(folder, os.W_OK):
        raise TapmillError(f"{path}: its folder is not writable")


def check_not_an_input(path: Path, inputs: Iterable[Path]) -> None:
    if any(same_file(path, other) for other in inputs):
        raise TapmillError(f"{path} is also an input; write to another file")


def same_file(first: Path, second: Path) -> bool:
    """Whether two names lead to one regular file, be it there yet or not."""
    return file_identity(first) == file_identity(second)


def file_identity(path: Path) -> object:
    """Equal for the names of one regular file, so that many names can be compared through a set."""
    if path.is_file():
        status = path.stat()
        return status.st_dev, status.st_ino
    return object() if path.exists() else real_path(path)


def real_path(path: Path) -> Path:
    return Path(os.path.realpath(path))  # Path.resolve raises on a link that leads to itself.
