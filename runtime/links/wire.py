"""The messages of a link. Each is two frames, a header and a body; see docs/wire-format.md."""

import struct
from contextlib import suppress
from typing import Any, NamedTuple

import zmq

MAGIC, VERSION = b"TAPM", 1
_HEADER = struct.Struct("<4sBBHQQQ")

# From the sender. The first three are numbered, and each is delivered once and in order.
HELLO, DATA, END, PROBE = 1, 2, 3, 4
# From the receiver.
CREDIT, RESEND = 5, 6

# Flags
WANTS_CREDIT, CUT_SHORT, CANCELLED = 1, 2, 4

# pyzmq's own are enums, whose arithmetic costs more than sending a short message does.
_NO_WAIT, _MORE = int(zmq.DONTWAIT), int(zmq.SNDMORE)


class Header(NamedTuple):
    kind: int
    flags: int = 0
    #: Counts the times that the sender has gone back, so that it heeds a RESEND only once.
    attempt: int = 0
    number: int = 0
    #: The position in the stream of the body's first item.
    first_item: int = 0


def send(socket: zmq.Socket, header: Header, body: Any = b"") -> None:
    """Never waits. What a full or absent peer misses, probes discover and have sent again."""
    with suppress(zmq.Again):
        socket.send(_HEADER.pack(MAGIC, VERSION, *header), _NO_WAIT | _MORE)
        socket.send(body, _NO_WAIT, copy=False)


def receive(socket: zmq.Socket) -> tuple[Header, zmq.Frame] | None:
    """The message that is waiting, or None if it is malformed."""
    frames = [socket.recv(copy=False)]
    while frames[-1].more:
        frames.append(socket.recv(copy=False))
    if len(frames) != 2 or len(frames[0]) != _HEADER.size:
        return None
    magic, version, *fields = _HEADER.unpack(frames[0].buffer)
    return (Header(*fields), frames[1]) if (magic, version) == (MAGIC, VERSION) else None
