"""Seeded random graphs, wherever their blocks run, against a plain model on whole arrays."""

import os
import random
from dataclasses import dataclass

import numpy as np
import pytest
import soxr

from support.parts import Count, Hoarder, Late
from tapmill import blocks
from tapmill.runtime import Graph, Sink

SEEDS = range(int(os.environ.get("TAPMILL_RANDOM_GRAPHS", "40")))
RATES_HZ = (8000, 16000)
#: How much of an endless stream the model keeps, in samples at the lower rate.
ENDLESS_SAMPLES = 12_000


class RatedCount(Count):
    def prepare(self):
        return super().prepare().replace(rate_hz=RATES_HZ[0])


class Clock(Sink):
    """Makes a run a live one, where joins have no slack, without slowing it."""

    realtime = True

    def process(self, chunk):
        pass


@dataclass
class Stream:
    name: str
    samples: np.ndarray
    rate_hz: int
    lag: int = 0
    endless: bool = False


def delayed(samples, count):
    return np.r_[np.zeros(count), samples][: len(samples)]


class RandomGraph:
    """Grows a graph block by block, working out each output as it goes."""

    def __init__(self, seed):
        self.random, self.noise = random.Random(seed), np.random.default_rng(seed)
        self.timing = self.random.choice(["aligned", "aligned", "causal", "live"])
        chunk_samples = self.random.choice([37, 256, 1000, 65536])
        self.graph = Graph(causal=self.timing == "causal", chunk_samples=chunk_samples)
        self.workers = "abcd"[: self.random.randint(2, 4)]
        self.streams = [self._finite_source()]
        steps = [self._finite_source, self._endless_source, self._gain, self._late, self._late]
        steps += [self._hoarder, self._resampler, self._join, self._join, self._join]
        for _ in range(self.random.randint(2, 10)):
            self.streams.append(self.random.choice(steps)())
        self.expected = dict(self._sinks())

    def _add(self, block, *inputs):
        name = f"{type(block).__name__}{len(self.graph.blocks)}"
        self.graph.add(name, block, worker=self.random.choice(self.workers))
        for stream, port in zip(inputs, block.inputs, strict=True):
            self.graph.link(f"{stream.name} -> {name}.{port}")
        return name

    def _through(self, block, model):
        x = self.random.choice(self.streams)
        return Stream(**vars(x) | {"name": self._add(block, x), "samples": model(x.samples)})

    def _finite_source(self):
        samples = self.noise.normal(size=self.random.choice([0, 1, 256, 999, 3000, 4096]))
        return Stream(self._add(blocks.ArraySource(samples, RATES_HZ[0])), samples, RATES_HZ[0])

    def _endless_source(self):
        samples = np.arange(float(ENDLESS_SAMPLES))
        return Stream(self._add(RatedCount()), samples, RATES_HZ[0], endless=True)

    def _gain(self):
        return self._through(blocks.Gain(factor=-0.5), lambda x: -0.5 * x)

    def _hoarder(self):
        return self._through(Hoarder(self.random.choice([2, 500, 5000])), lambda x: x)

    def _late(self):
        samples = self.random.choice([0, 2, 300, 1200])
        kept = 0 if self.timing == "aligned" else samples
        stream = self._through(Late(samples), lambda x: delayed(x, kept))
        stream.lag += kept
        return stream

    def _resampler(self):
        x = self.random.choice(self.streams)
        rate_hz = sum(RATES_HZ) - x.rate_hz
        samples = soxr.resample(x.samples, x.rate_hz, rate_hz, "VHQ")
        name = self._add(blocks.Resampler(rate_hz), x)
        return Stream(name, samples, rate_hz, round(x.lag * rate_hz / x.rate_hz), x.endless)

    def _join(self):
        rate_hz = self.random.choice(self.streams).rate_hz
        alike = [stream for stream in self.streams if stream.rate_hz == rate_hz]
        return self._sum(self.random.choices(alike, k=self.random.randint(2, 3)))

    def _sum(self, terms):
        lag, finite = max(x.lag for x in terms), [x for x in terms if not x.endless]
        total = np.zeros(max(len(x.samples) for x in finite or terms))
        for x in terms:
            term = delayed(x.samples, lag - x.lag)[: len(total)]
            total[: len(term)] += term
        name = self._add(blocks.Add(len(terms)), *terms)
        return Stream(name, total, terms[0].rate_hz, lag, endless=not finite)

    def _sinks(self):
        feeding = {link.source.block for link in self.graph.links}
        for stream in self.streams:
            if stream.name in feeding and self.random.random() < 0.8:
                continue
            if stream.endless:
                end = blocks.ArraySource(np.zeros(2000), stream.rate_hz)
                stream = self._sum([stream, Stream(self._add(end), end.array, stream.rate_hz)])
            yield self._add(blocks.ArraySink(), stream), stream.samples
        if self.timing == "live":
            self._add(Clock(), self.streams[0])


@pytest.mark.parametrize("seed", SEEDS)
def test_every_placement_gives_what_the_model_does(seed):
    case = RandomGraph(seed)
    for placement in [None, "single", "threads", *["processes"] * (seed % 10 == 0)]:
        with case.graph.start(placement) as run:
            assert run.wait(20), f"{placement}: stuck at {run.statistics()}"
        for name, expected in case.expected.items():
            found = case.graph.blocks[name].array.ravel()
            np.testing.assert_allclose(found, expected, atol=1e-7, err_msg=f"{placement}: {name}")
