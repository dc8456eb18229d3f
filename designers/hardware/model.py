"""A plain, slow model that executes an adder graph in Python's unbounded integers."""

from collections.abc import Iterable
from typing import Self

from ...common.fixed_point import FixedPoint
from ..csd.adder_graph import AdderGraph, Delay, Limit, RoundOff, Sum
from ..csd.integers import integer_paths
from ..csd.synthesis import synthesise
from ..filters import FirFilter, HilbertFilter, IirFilter


class Model:
    """One real channel. It starts at rest, and keeps its state between calls."""

    def __init__(self, graph: AdderGraph, fixed: FixedPoint) -> None:
        self._graph, self._fixed = graph, fixed
        self._values = [0] * len(graph.signals)
        #: How many times a value has not fitted its word.
        self.overflows = 0

    @classmethod
    def of(cls, filter: FirFilter | IirFilter | HilbertFilter, fixed: FixedPoint) -> Self:
        return cls(synthesise(integer_paths(filter, fixed), fixed), fixed)

    def run(self, samples: Iterable[int]) -> list[list[int]]:
        """For each data word that enters, a row of those that leave: y, or I and Q."""
        return [self._step(int(sample)) for sample in samples]

    def _step(self, sample: int) -> list[int]:
        past, now = self._values, [sample]
        for signal in self._graph.signals[1:]:
            operation = signal.operation
            if isinstance(operation, Delay):
                value = past[operation.source]
            elif isinstance(operation, Sum):
                value = 0
                for source, _, shift, sign in operation.terms:
                    value += sign * now[source] << shift
            elif isinstance(operation, RoundOff):
                value = self._fixed.round_off(now[operation.source], operation.bits)
            elif isinstance(operation, Limit):
                value = self._fixed.limit(now[operation.source], operation.bits)
                self.overflows += value != now[operation.source]
            now.append(value)
        self._values = now
        return [now[output] for output in self._graph.outputs]
