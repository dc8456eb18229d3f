"""Common-subexpression elimination: find the pairs of terms that one adder can serve twice."""

import itertools
import random
from collections import defaultdict
from typing import NamedTuple, TypeAlias


class Term(NamedTuple):
    """`sign` times a signal, delayed by `delay` samples and shifted left by `shift` bits."""

    signal: int
    delay: int = 0
    shift: int = 0
    sign: int = 1

    def placed(self, where: "Term") -> "Term":
        """This term, further delayed, shifted and signed as `where` is."""
        delay, shift = self.delay + where.delay, self.shift + where.shift
        return Term(self.signal, delay, shift, self.sign * where.sign)


Pair: TypeAlias = tuple[Term, Term]


def share(
    sums: list[list[Term]], first_new: int, chance: random.Random
) -> tuple[dict[int, Pair], list[list[Term]]]:
    """Make the commonest pair a new signal, for as long as any pair occurs twice.

    Returns the new signals, numbered from `first_new`, and what is left of the sums.
    """
    remaining: list[list[Term]] = [[] for _ in sums]
    # For each pattern, where it occurs: the index of a sum, and two of its terms.
    places: dict[Pair, dict[tuple[int, Pair], None]] = defaultdict(dict)

    def insert(index: int, term: Term) -> None:
        for other in remaining[index]:
            pair = min(term, other), max(term, other)
            places[_pattern(pair)][index, pair] = None
        remaining[index].append(term)

    def remove(index: int, term: Term) -> None:
        remaining[index].remove(term)
        for other in remaining[index]:
            pair = min(term, other), max(term, other)
            del places[pattern := _pattern(pair)][index, pair]
            if not places[pattern]:
                del places[pattern]

    for index, terms in enumerate(sums):
        for term in terms:
            insert(index, term)
    shared: dict[int, Pair] = {}
    for signal in itertools.count(first_new):
        if not (commonest := _commonest(places)):
            break
        shared[signal] = chance.choice(commonest)
        for index, pair in _disjoint(places[shared[signal]]):
            remove(index, pair[0])
            remove(index, pair[1])
            insert(index, _origin(pair)._replace(signal=signal))
    return shared, remaining


def _origin(pair: Pair) -> Term:
    first, second = pair
    return Term(0, min(first.delay, second.delay), min(first.shift, second.shift), first.sign)


def _pattern(pair: Pair) -> Pair:
    """The pair with what its terms have in common taken out."""
    _, delay, shift, sign = _origin(pair)
    undo = Term(0, -delay, -shift, sign)
    return pair[0].placed(undo), pair[1].placed(undo)


def _commonest(places: dict[Pair, dict[tuple[int, Pair], None]]) -> list[Pair]:
    """The patterns that occur most often, if that is twice or more."""
    best = 2
    patterns: list[Pair] = []
    for pattern, found in places.items():
        if len(found) < best:
            continue
        can_overlap = pattern[0].signal == pattern[1].signal
        count = len(_disjoint(found)) if can_overlap else len(found)
        if count > best:
            best, patterns = count, []
        if count == best:
            patterns.append(pattern)
    return patterns


def _disjoint(found: dict[tuple[int, Pair], None]) -> list[tuple[int, Pair]]:
    """Occurrences that have no term in common."""
    taken: set[tuple[int, Term]] = set()
    chosen = []
    for index, pair in sorted(found):
        if taken.isdisjoint(terms := {(index, term) for term in pair}):
            taken |= terms
            chosen.append((index, pair))
    return chosen
