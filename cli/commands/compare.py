"""`tapmill compare`."""

import dataclasses
import functools
import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...common.errors import TapmillError
from ...common.files import check_not_an_input, check_writable
from ...common.fixed_point import FixedPoint
from ..graphs import GraphFile, Settings, load
from ..options import Causal, Json, Plot, quantity
from ..reports import print_report, print_table

if TYPE_CHECKING:
    from ...runtime import Graph
    from ..comparison.trial import Trial

app = typer.Typer()

#: Each figure's heading, its format, and what stands for none.
_COLUMNS = {
    "snr_db": ("SNR", "{:.1f} dB", "exact"),
    "peak_error": ("peak error", "{:.2g}", ""),
    "overflows": ("overflows", "{:,}", ""),
    "headroom_db": ("headroom", "{:.1f} dB", ""),
    "suppression_db": ("suppression", "{:.1f} dB", ""),
}
_ALWAYS_PRINTED = ("data_bits", "integer_bits")


@app.command("compare")
def compare(
    path: GraphFile,
    settings: Settings = None,
    snr_db: Annotated[
        float | None, quantity("--snr", "db", "Find the shortest words that give this SNR.")
    ] = None,
    suppression_db: Annotated[
        float | None,
        quantity("--suppression", "db", "Find the shortest that suppress a sideband this much."),
    ] = None,
    seconds: Annotated[
        float | None, quantity("--seconds", "seconds", "Use only this much of the input.")
    ] = None,
    causal: Causal = False,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Measure a graph in fixed point against floating point, writing none of its outputs."""
    from ..comparison import search
    from ..comparison.trial import run_trial

    if seconds is not None and not seconds > 0:
        raise TapmillError("--seconds must be above 0")
    fresh_graph = functools.partial(load, path, settings, causal=causal)
    run = functools.partial(
        run_trial,
        fresh_graph,
        seconds=seconds,
        with_suppression=suppression_db is not None,
        with_spectra=plot is not None,
    )
    given = {"snr_db": snr_db, "suppression_db": suppression_db}
    targets = {name: target for name, target in given.items() if target is not None}
    graph = fresh_graph()
    _check_files(graph, plot, is_repeated=bool(targets))
    fixed = graph.fixed or FixedPoint()
    with _each_warning_once():
        trial = search.shortest_words(run, fixed, targets) if targets else run(fixed)
    if plot:
        from ..comparison.plot import draw

        draw(trial, plot)
    if as_json:
        print_report({"fixed": dataclasses.asdict(trial.fixed), "blocks": trial.rows}, as_json)
    else:
        _print_figures(trial)
        print(f"\n{_as_table(trial.fixed)}")


def _check_files(graph: "Graph", plot: Path | None, is_repeated: bool) -> None:
    sources = [block for block in graph.blocks.values() if not block.inputs]
    if is_repeated and any(getattr(block, "path", None) == Path("-") for block in sources):
        raise TapmillError("a search reads its input many times; give a file, not standard input")
    if plot:
        check_writable(plot)
        check_not_an_input(plot, (path for block in sources for path in block.files_read()))


def _print_figures(trial: "Trial") -> None:
    shown = [name for name in _COLUMNS if any(name in row for row in trial.rows.values())]

    def cell(name: str, value: Any) -> str:
        return _COLUMNS[name][2] if value is None else _COLUMNS[name][1].format(value)

    rows = [[block, *(cell(n, row.get(n)) for n in shown)] for block, row in trial.rows.items()]
    print_table([["block", *(_COLUMNS[name][0] for name in shown)], *rows])


def _as_table(fixed: FixedPoint) -> str:
    """As a graph file would have it."""
    lines = [
        f"{name} = {json.dumps(value)}"
        for name, value in dataclasses.asdict(fixed).items()
        if name in _ALWAYS_PRINTED or value != getattr(FixedPoint, name)
    ]
    return "\n".join(["[fixed]", *lines])


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Every block is prepared at least twice."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        count = len(seen)
        seen.add(record.getMessage())
        return len(seen) > count

    logging.getLogger("tapmill").addFilter(is_new)
    try:
        yield
    finally:
        logging.getLogger("tapmill").removeFilter(is_new)
