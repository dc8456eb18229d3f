"""The messages of a link. Each is a header and a body; see docs/wire-format.md."""

import struct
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

# Up to this size, copying a body in behind its header is quicker than a frame of its own.
_SHORT_BODY_BYTES = 1 << 14
# pyzmq's own are enums, whose arithmetic costs more than sending a short message does.
_NO_WAIT, _MORE = int(zmq.DONTWAIT), int(zmq.SNDMORE)
_send_frame = zmq.backend.Socket.send


class Header(NamedTuple):
    kind: int
    flags: int = 0
    #: Counts the times that the sender has gone back, so that it heeds a RESEND only once.
    attempt: int = 0
    number: int = 0
    #: The position in the stream of the body's first item.
    first_item: int = 0


MALFORMED = Header(0), memoryview(b"")


def send(socket: zmq.Socket, header: Header, body: Any = b"") -> None:
    """Never waits. What a full or absent peer misses, probes discover and have sent again."""
    packed, view = _HEADER.pack(MAGIC, VERSION, *header), memoryview(body)
    try:
        if view.nbytes <= _SHORT_BODY_BYTES:
            _send_frame(socket, packed + view, _NO_WAIT)
        else:
            _send_frame(socket, packed, _NO_WAIT | _MORE)
            socket.send(view, _NO_WAIT, copy=False)
    except zmq.Again:
        return


def receive(socket: zmq.Socket) -> tuple[Header, memoryview]:
    """The message that is waiting, or `MALFORMED`."""
    last = socket.recv(copy=False)
    first, frame_count = last.buffer, 1
    while last.more:
        last, frame_count = socket.recv(copy=False), frame_count + 1
    if len(first) < _HEADER.size or frame_count > (2 if len(first) == _HEADER.size else 1):
        return MALFORMED
    fields = _HEADER.unpack_from(first)
    if fields[:2] != (MAGIC, VERSION):
        return MALFORMED
    return Header._make(fields[2:]), first[_HEADER.size :] if frame_count == 1 else last.buffer
