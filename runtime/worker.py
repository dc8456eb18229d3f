"""A thread that runs some of a graph's blocks."""

import threading
from collections.abc import Callable
from enum import IntEnum
from typing import Any, Protocol

import zmq

from ..common.errors import TapmillError
from .doorbell import Doorbell
from .links.receiver import Receiver
from .links.sender import PROBE_SECONDS, Sender
from .node import Node

_READABLE = int(zmq.POLLIN)
_IDLE_MS = int(1000 * PROBE_SECONDS)


class Phase(IntEnum):
    """How far a worker, or a whole site, has come."""

    PREPARING = 0
    PREPARED = 1
    DONE = 2
    COMMITTED = 3


class Supervisor(Protocol):
    #: Every block of the run is prepared, wherever it is.
    may_start: bool
    stopping: bool
    is_over: bool

    def notify(self) -> None: ...
    def fail(self, error: BaseException) -> None: ...


class Worker(threading.Thread):
    def __init__(self, name: str, supervisor: Supervisor) -> None:
        # A daemon, since nothing can interrupt a block that is stuck reading a pipe.
        super().__init__(name=name, daemon=True)
        self.nodes: list[Node] = []
        self.senders: list[Sender] = []
        self.receivers: list[Receiver] = []
        self.phase = Phase.PREPARING
        self.doorbell = Doorbell()
        self._supervisor = supervisor

    def run(self) -> None:
        ends: list[Sender | Receiver] = [*self.senders, *self.receivers]
        self._handlers: dict[Any, Callable[[], None]] = {end.socket: end.receive for end in ends}
        self._handlers[self.doorbell.fileno()] = self.doorbell.answer
        self._watched = [(source, _READABLE) for source in self._handlers]
        # Links are read when the worker has to wait, but a source may never make it wait.
        self._listens_while_busy = bool(ends) and any(not node.inlets for node in self.nodes)
        try:
            self._work()
        except BaseException as error:
            self._supervisor.fail(error)
        finally:
            for end in ends:
                end.socket.close()
            self.doorbell.close()

    def _work(self) -> None:
        supervisor = self._supervisor
        if not self._serve_until(self._prepare):
            return
        for node in self.nodes:
            if node.conditions.realtime:
                node.warm_up()
        self._enter(Phase.PREPARED)
        if not self._serve_until(lambda: supervisor.may_start):
            return
        for node in reversed(self.nodes):  # Sources last, since their clocks start running.
            node.start()
        if self._serve_until(self._stream):
            self._enter(Phase.DONE)
        while not supervisor.is_over:  # A sender may not know yet that it can stop.
            self._serve(_IDLE_MS)
            self._stream()

    def _prepare(self) -> bool:
        return sum(node.prepare() for node in self.nodes) == len(self.nodes)

    def _stream(self) -> bool:
        """Work until it would have to wait, and say whether all the work is done."""
        supervisor = self._supervisor
        while not supervisor.is_over:
            delivered = advanced = False
            for receiver in self.receivers:
                delivered |= receiver.deliver()
            for node in self.nodes:
                advanced |= node.advance(supervisor.stopping)
            if not (delivered or advanced):
                break
            if self._listens_while_busy:
                self._serve(0)
        finished = all(node.finished for node in self.nodes)
        if not (finished or self.senders or self.receivers or supervisor.is_over):
            names = ", ".join(node.name for node in self.nodes if not node.finished)
            raise TapmillError(f"stalled: one of {names} holds back more than it declares")
        return finished and all(sender.finished for sender in self.senders)

    def _serve_until(self, condition: Callable[[], bool]) -> bool:
        while not self._supervisor.is_over:
            if condition():
                return not self._supervisor.is_over
            self._serve(_IDLE_MS)
        return False

    def _serve(self, timeout_ms: int) -> None:
        for source, _ in zmq.zmq_poll(self._watched, timeout_ms):
            self._handlers[source]()
        for sender in self.senders:
            sender.tick()

    def _enter(self, phase: Phase) -> None:
        self.phase = phase
        self._supervisor.notify()
