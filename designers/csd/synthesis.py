"""Build the adder graph of an integer filter."""

import random
from collections import defaultdict
from collections.abc import Sequence
from typing import TypeAlias

from ...common import limits
from ...common.errors import TapmillError
from ...common.fixed_point import FixedPoint
from .adder_graph import AdderGraph
from .digits import recode
from .integers import IntegerFir, IntegerIir
from .sharing import Term, share

#: Sums in the order of their making, each under the number by which later ones name it.
_Plan: TypeAlias = dict[int, Sequence[Term]]
#: Integer coefficients, each with what it multiplies.
_Products: TypeAlias = list[tuple[int, Term]]

# Pairing every term with every other takes quadratic time, so effort is counted in pairs.
_EFFORT_PAIRS = 8000
_MOST_TRIES = 30
_MOST_TERMS_PAIRED, _MOST_TERMS_ACROSS_TIME = 100, 600


def synthesise(
    paths: Sequence[IntegerFir | IntegerIir],
    fixed: FixedPoint,
    across_time: bool = False,
    pipeline: bool = False,
) -> AdderGraph:
    """One graph with an output for each path. The same paths always give the same graph.

    Sharing `across_time` can save more adders, but the shared signals need delays of their own.
    A `pipeline` has a delay after every adder or, if there is feedback, after every section.
    """
    graph, outputs = AdderGraph(fixed.data_bits), []
    for path in paths:
        if isinstance(path, IntegerFir):
            limits.ADDER_GRAPH_TAPS.check(len(path.taps))
            products = [(tap, Term(0, delay)) for delay, tap in enumerate(path.taps.tolist())]
            total = _sum_of_products(graph, products, across_time)
            output, lag = graph.round_off(graph.limit(total, fixed.accumulator_bits), path.shift), 0
        else:
            output = _cascade(graph, path, fixed, across_time, pipeline)
            lag = pipeline * len(path.sections)
        outputs.append((graph.limit(output, fixed.data_bits), lag))
    graph.finish(outputs)
    return graph.pipelined() if pipeline and not graph.latency else graph


def _cascade(
    graph: AdderGraph, path: IntegerIir, fixed: FixedPoint, across_time: bool, pipeline: bool
) -> int:
    signal, lift = 0, path.guard_bits
    for (*forward, a1, a2), shift in zip(path.sections.tolist(), path.shifts.tolist(), strict=True):
        products = [(b, Term(signal, delay, lift)) for delay, b in enumerate(forward)]
        if a1 or a2:
            past = graph.feedback(path.state_bits)
            products += [(-a1, Term(past)), (-a2, Term(past, 1))]
        total = graph.limit(_sum_of_products(graph, products, across_time), fixed.accumulator_bits)
        signal, lift = graph.limit(graph.round_off(total, shift), path.state_bits), 0
        if a1 or a2:
            graph.close(past, signal)
        if pipeline:
            signal = graph.delayed(signal, 1)
    return graph.round_off(signal, path.output_shift)


def _sum_of_products(graph: AdderGraph, products: _Products, across_time: bool) -> int:
    """Try several plans, breaking ties at random, and build the one with the fewest adders."""
    folded, chance = _folded(products), random.Random(0)
    first_new = len(graph.signals)
    plan: _Plan = {first_new + index: terms for index, terms in enumerate(folded.values())}
    operands = [(weight, Term(number)) for weight, number in zip(folded, plan, strict=True)]
    first_free, digits = first_new + len(plan), _expanded(operands)
    plans = []
    for _ in range(_tries(len(digits))):
        plans.append(plan | _transposed(operands, first_free, chance))
        if len(digits) <= _MOST_TERMS_PAIRED:
            plans.append(plan | _paired(digits, first_free, chance))
    if across_time:
        if len(unfolded := _expanded(products)) > _MOST_TERMS_ACROSS_TIME:
            raise TapmillError(
                f"sharing across time takes up to {_MOST_TERMS_ACROSS_TIME} nonzero digits, "
                f"and the filter has {len(unfolded)}; do without it"
            )
        plans += [_paired(unfolded, first_new, chance) for _ in range(4 * _tries(len(unfolded)))]
    built: dict[int, Term] = {}
    for number, terms in min(plans, key=_adders).items():
        built[number] = total = graph.total(
            built.get(term.signal, Term(term.signal)).placed(term) for term in terms
        )
    return graph.signal_of(total)


def _folded(products: _Products) -> dict[int, list[Term]]:
    """Operands grouped by the size of their coefficient, to be added before it multiplies them."""
    groups = defaultdict(list)
    for coefficient, operand in products:
        if coefficient:
            groups[abs(coefficient)].append(operand._replace(sign=1 if coefficient > 0 else -1))
    return groups


def _expanded(products: _Products) -> list[Term]:
    return [
        operand.placed(Term(0, 0, position, sign))
        for coefficient, operand in products
        for position, sign in recode(coefficient)
    ]


def _paired(terms: list[Term], first_new: int, chance: random.Random) -> _Plan:
    """Share pairs of terms, wherever in the sum they lie."""
    shared, (rest,) = share([terms], first_new, chance)
    return {**shared, first_new + len(shared): rest}


def _transposed(products: _Products, first_new: int, chance: random.Random) -> _Plan:
    """Share the digit patterns that coefficients have in common, which is quick for any number.

    That gives a graph that multiplies one signal by every coefficient. With its arrows reversed,
    it sums every product.
    """
    multiples = [_expanded([(coefficient, Term(0))]) for coefficient, _ in products]
    shared, multiples = share(multiples, 1, chance)
    feeds: dict[int, list[Term]] = {signal: [] for signal in reversed([0, *shared])}
    uses: list[tuple[Term, Sequence[Term]]] = [
        *zip((operand for _, operand in products), multiples, strict=True),
        *((Term(first_new + signal), pair) for signal, pair in shared.items()),
    ]
    for user, terms in uses:
        for term in terms:
            feeds[term.signal].append(user.placed(term))
    return {first_new + signal: terms for signal, terms in feeds.items()}


def _tries(terms: int) -> int:
    return min(1 + _EFFORT_PAIRS // (1 + terms**2 // 2), _MOST_TRIES)


def _adders(plan: _Plan) -> int:
    return sum(len(terms) - 1 for terms in plan.values())
