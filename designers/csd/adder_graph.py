"""A circuit of adders, shifts and delays, in which every signal's range is known."""

import heapq
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from .sharing import Term


class Input(NamedTuple):
    """The sample that enters."""


class Delay(NamedTuple):
    """What `source` was one sample ago; 0 at first. Only a delay may name a later signal."""

    source: int


class Sum(NamedTuple):
    """Two undelayed terms in an adder; or one, shifted or negated; or none, which is 0."""

    terms: tuple[Term, ...]


class RoundOff(NamedTuple):
    source: int
    bits: int


class Limit(NamedTuple):
    source: int
    bits: int


Operation: TypeAlias = Input | Delay | Sum | RoundOff | Limit


@dataclass
class Signal:
    operation: Operation
    least: int
    most: int
    #: The adders in the longest path to it from the input or a delay.
    depth: int = 0
    #: For a sum: how much it holds of each signal that is not a sum.
    weights: dict[int, int] = field(default_factory=dict)

    @property
    def bits(self) -> int:
        """The shortest word that holds its range."""
        return max(self.most, ~self.least, 0).bit_length() + 1


class AdderGraph:
    """Signals are numbered in the order of their making, and number 0 is the input."""

    def __init__(self, input_bits: int) -> None:
        self.signals = [Signal(Input(), *word_range(input_bits))]
        self.outputs: list[int] = []
        #: The samples by which pipelining makes the outputs late.
        self.latency = 0
        self._known: dict[tuple[type, Operation], int] = {}

    @property
    def adders(self) -> int:
        """Subtractors and negations count; the increments that round do not."""
        sums = (signal.operation for signal in self.signals if isinstance(signal.operation, Sum))
        return sum(_takes_adder(operation.terms) for operation in sums)

    @property
    def delays(self) -> int:
        return sum(isinstance(signal.operation, Delay) for signal in self.signals)

    @property
    def depth(self) -> int:
        return max(signal.depth for signal in self.signals)

    def costs(self) -> dict[str, int]:
        return {"adders": self.adders, "delays": self.delays, "logic_depth": self.depth}

    def delayed(self, source: int, samples: int) -> int:
        """A tap on the source's one delay line."""
        least, most = self.signals[source].least, self.signals[source].most
        for _ in range(samples):
            source = self._add(Signal(Delay(source), least, most))
        return source

    def feedback(self, bits: int) -> int:
        """A delay whose source is given later, by `close`."""
        self.signals.append(Signal(Delay(-1), *word_range(bits)))
        return len(self.signals) - 1

    def close(self, feedback: int, source: int) -> None:
        self.signals[feedback].operation = Delay(source)
        self._known.setdefault((Delay, Delay(source)), feedback)

    def total(self, terms: Iterable[Term]) -> Term:
        """The sum of some terms, by the shallowest tree of adders."""
        taps = [Term(self.delayed(term.signal, term.delay), 0, *term[2:]) for term in terms]
        # Among equals, neighbours in weight are paired, which keeps the adders narrow.
        waiting = sorted((self.signals[term.signal].depth, term.shift, term) for term in taps)
        while len(waiting) > 1:
            pair = heapq.heappop(waiting)[2], heapq.heappop(waiting)[2]
            first, second = sorted(pair, key=lambda term: -term.sign)
            shift, sign = min(first.shift, second.shift), first.sign
            undo = Term(0, 0, -shift, sign)
            signal = self._sum(first.placed(undo), second.placed(undo))
            result = Term(signal, 0, shift, sign)
            heapq.heappush(waiting, (self.signals[signal].depth, shift, result))
        return waiting[0][2] if waiting else Term(self._sum())

    def signal_of(self, term: Term) -> int:
        """An undelayed term as a signal of its own."""
        return term.signal if term == Term(term.signal) else self._sum(term)

    def round_off(self, source: int, bits: int) -> int:
        if not bits:
            return source
        before = self.signals[source]
        least, most = before.least >> bits, (before.most + (1 << (bits - 1))) >> bits
        return self._add(Signal(RoundOff(source, bits), least, most, before.depth))

    def limit(self, source: int, bits: int | None) -> int:
        before = self.signals[source]
        if bits is None or before.bits <= bits:
            return source
        return self._add(Signal(Limit(source, bits), *word_range(bits), before.depth))

    def finish(self, outputs: list[tuple[int, int]]) -> None:
        """Name the outputs, each with how late it is, and hold the early ones back."""
        self.latency = max(lag for _, lag in outputs)
        self.outputs = [self.delayed(output, self.latency - lag) for output, lag in outputs]

    def pipelined(self) -> "AdderGraph":
        """A copy with a delay after every adder. The graph must have no feedback."""
        copy = AdderGraph(self.signals[0].bits)
        twins, lags = [0], [0]

        def at_lag(source: int, lag: int) -> int:
            return copy.delayed(twins[source], lag - lags[source])

        for signal in self.signals[1:]:
            match signal.operation:
                case Sum(terms):
                    lag = max((lags[term.signal] for term in terms), default=0)
                    total = copy._sum(*(t._replace(signal=at_lag(t.signal, lag)) for t in terms))
                    # Once it is delayed, its range could no longer be told from its terms.
                    copy.signals[total].least, copy.signals[total].most = signal.least, signal.most
                    twin, lag = copy.delayed(total, _takes_adder(terms)), lag + _takes_adder(terms)
                case Delay(source):
                    twin, lag = copy.delayed(twins[source], 1), lags[source]
                case RoundOff(source, bits):
                    twin, lag = copy.round_off(twins[source], bits), lags[source]
                case Limit(source, bits):
                    twin, lag = copy.limit(twins[source], bits), lags[source]
            twins.append(twin)
            lags.append(lag)
        copy.finish([(twins[output], lags[output]) for output in self.outputs])
        return copy

    def _sum(self, *terms: Term) -> int:
        weights: Counter[int] = Counter()
        for term in terms:
            for leaf, weight in (self.signals[term.signal].weights or {term.signal: 1}).items():
                weights[leaf] += term.sign * weight << term.shift
        ends = [
            (weight * self.signals[leaf].least, weight * self.signals[leaf].most)
            for leaf, weight in weights.items()
        ]
        depth = max((self.signals[term.signal].depth for term in terms), default=0)
        least, most = sum(map(min, ends)), sum(map(max, ends))
        return self._add(Signal(Sum(terms), least, most, depth + _takes_adder(terms), weights))

    def _add(self, signal: Signal) -> int:
        """Nothing is built twice, so paths share their delay line and whatever else they can."""
        key = type(signal.operation), signal.operation
        if key not in self._known:
            self._known[key] = len(self.signals)
            self.signals.append(signal)
        return self._known[key]


def word_range(bits: int) -> tuple[int, int]:
    return -(1 << (bits - 1)), (1 << (bits - 1)) - 1


def _takes_adder(terms: tuple[Term, ...]) -> bool:
    return len(terms) > 1 or any(term.sign < 0 for term in terms)
