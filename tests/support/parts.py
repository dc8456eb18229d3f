"""Small blocks with which the runtime's tests build graphs."""

import threading

import numpy as np

from tapmill import blocks
from tapmill.runtime import Block, Graph, SignalFormat, Sink, Source, parameter


class Late(Block):
    """Delays by `samples`, and declares it."""

    samples: int = parameter("Delay.")

    def prepare(self, format):
        self.latency, self._line = self.samples, format.zeros(self.samples)
        return format

    def process(self, chunk):
        joined = np.concatenate([self._line, chunk])
        self._line = joined[len(chunk) :]
        return joined[: len(chunk)]


class Hoarder(Block):
    """Gives nothing until it has `samples`."""

    samples: int = parameter("How many it collects.")
    declares: bool = parameter("Whether it says so.", default=True)

    def prepare(self, format):
        self.buffering = self.samples if self.declares else 0
        self._held = [format.zeros(0)]
        return format

    def process(self, chunk):
        self._held.append(chunk)
        return self.flush() if sum(map(len, self._held)) >= self.samples else chunk[:0]

    def flush(self):
        held, self._held = np.concatenate(self._held), [self._held[0][:0]]
        return held


class Count(Source):
    """0, 1, 2... for ever."""

    endless = True

    def prepare(self):
        self.given = 0
        return SignalFormat(dtype="float64")

    def process(self):
        start, self.given = self.given, self.given + self.conditions.chunk_samples
        return np.arange(start, self.given, dtype=float)[:, np.newaxis]


class Gate(Sink):
    """Takes nothing until it is opened."""

    def __init__(self):
        super().__init__()
        self.reached, self.opened, self.chunks = threading.Event(), threading.Event(), []

    def process(self, chunk):
        self.reached.set()
        assert self.opened.wait(60)
        self.chunks.append(chunk)


def graph_of(links, settings=None, **named):
    graph = Graph(**settings or {})
    for name, block in named.items():
        graph.add(name, blocks.ArraySource(block) if isinstance(block, np.ndarray) else block)
    graph.link(*links)
    return graph


def wait_until(condition, seconds=60):
    pause = threading.Event()
    for _ in range(100 * seconds):
        if condition():
            return
        pause.wait(0.01)
    raise AssertionError("it never happened")
