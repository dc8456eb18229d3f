"""Run a graph from the command line: progress, Ctrl-C and the closing report."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .reports import print_report

if TYPE_CHECKING:
    from ..runtime import Graph, Run

_REFRESH_SECONDS = 0.2
_QUIET_SECONDS = 1.0  # Work that is over sooner shows no progress.
_STOP_SECONDS = 5.0

Statistics = dict[str, dict[str, Any]]


def run_graph(
    graph: "Graph", as_json: bool = False, placement: str | None = None, worker: str | None = None
) -> Statistics:
    """Run to the end. Ctrl-C keeps the output of a live or endless graph, and drops a file's."""
    with graph.start(placement, worker=worker) as run:
        try:
            if not run.wait(_QUIET_SECONDS):
                with _progress(run) as refresh:
                    while not run.wait(_REFRESH_SECONDS):
                        refresh()
        except KeyboardInterrupt:
            if not (run.started and (graph.is_live or graph.is_endless)):
                raise
            run.stop()
            if not run.wait(_STOP_SECONDS):
                raise
    statistics = run.statistics()
    if as_json:
        print_report(statistics, as_json, sys.stderr if _writes_to_stdout(graph) else None)
    return statistics


def _writes_to_stdout(graph: "Graph") -> bool:
    sinks = (block for block in graph.blocks.values() if not block.outputs)
    return any(getattr(sink, "path", None) == Path("-") for sink in sinks)


@contextmanager
def _progress(run: "Run") -> Iterator[Callable[[], None]]:
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn())
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=None)

        def refresh() -> None:
            sources = [item for item in run.statistics().values() if "expected_items" in item]
            if sources:
                done, total = (sum(s[key] for s in sources) for key in ("items", "expected_items"))
                bar.update(task, completed=done, total=total)

        yield refresh
