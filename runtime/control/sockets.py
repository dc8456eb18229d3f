"""Where running graphs listen: Unix sockets, in a folder that only their owner can enter."""

import os
import socket
import stat
import tempfile
from pathlib import Path

from ...common.errors import TapmillError

VERSION = 1
_LONGEST_FOLDER = 70  # The path of a Unix socket holds about 100 bytes.


def private_folder() -> Path:
    places = (os.environ.get("XDG_RUNTIME_DIR"), tempfile.gettempdir(), "/tmp")
    place = next(
        place
        for place in places
        if place and len(os.fsencode(place)) <= _LONGEST_FOLDER and os.access(place, os.W_OK)
    )
    folder = Path(place, f"tapmill-{os.geteuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.geteuid() or status.st_mode & 0o077:
        raise TapmillError(
            f"{folder} is not a folder that only you can enter; remove it, or set XDG_RUNTIME_DIR"
        )
    return folder


def is_listening(path: Path) -> bool:
    """A process that was killed leaves its socket behind."""
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            probe.connect(os.fspath(path))
        except BlockingIOError:  # Its queue is full, as when the process is paused.
            return True
        except OSError:
            return False
    return True
