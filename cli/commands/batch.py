import logging
import os
import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...common import limits
from ...common.errors import TapmillError
from ..graphs import Settings
from ..options import Causal, Fixed, Json
from ..reports import print_report

if TYPE_CHECKING:
    from ..batch.executors import Outcomes
    from ..batch.journal import Journal

app = typer.Typer()


@app.command("batch")
def batch(
    inputs: Annotated[
        list[Path], typer.Argument(metavar="IN...", help="Files, or folders of them.")
    ],
    folder: Annotated[
        Path, typer.Option("-o", "--output", metavar="FOLDER", help="Where the results go.")
    ],
    graph_path: Annotated[
        Path | None, typer.Option("--graph", metavar="FILE", help="The graph to run on each.")
    ] = None,
    filter_path: Annotated[
        Path | None, typer.Option("--with", metavar="FILE", help="The filter to apply to each.")
    ] = None,
    suffix: Annotated[
        str | None,
        typer.Option(metavar=".EXT", help="Type of the results.  [default: each input's]"),
    ] = None,
    process_count: Annotated[
        int | None,
        typer.Option(
            "--jobs", metavar="N", min=1, max=limits.WORKERS.most, help="Files at a time, locally."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Redo finished files too.")] = False,
    settings: Settings = None,
    causal: Causal = False,
    fixed: Fixed = False,
    as_json: Json = False,
) -> None:
    """Run one graph or filter over many files."""
    from ..batch.executors import run_locally, run_on_dask
    from ..batch.jobs import Recipe, digest, plan_jobs
    from ..batch.journal import Journal

    if not (path := graph_path or filter_path) or (graph_path and filter_path):
        raise TapmillError("give either --graph or --with")
    if settings and filter_path:
        raise TapmillError("--set is for --graph, not --with")
    recipe = Recipe(Path.cwd(), path, bool(graph_path), tuple(settings or ()), causal, fixed)
    jobs = plan_jobs(recipe, inputs, folder, suffix)
    journal = Journal(folder, digest(jobs[0]))
    folder.mkdir(parents=True, exist_ok=True)
    due = [job for job in jobs if force or not journal.has(job)]
    if scheduler:
        outcomes = run_on_dask(due, scheduler)
    else:
        outcomes = run_locally(due, process_count or _core_count())
    errors = _collect(outcomes, len(due), journal)
    summary = {
        "done": len(due) - len(errors),
        "skipped": len(jobs) - len(due),
        "failed": len(errors),
    }
    print_report(summary | {"errors": errors} if as_json else summary, as_json)
    if errors:
        raise typer.Exit(1)


def _core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _collect(outcomes: "Outcomes", total: int, journal: "Journal") -> dict[str, str]:
    """Show progress and each failure as it comes, and return the failures by input."""
    from rich.console import Console
    from rich.progress import track

    errors = {}
    console = Console(stderr=True)
    shown = track(
        outcomes, "", total, console=console, transient=True, disable=not console.is_terminal
    )
    with closing(outcomes):
        for job, outcome in shown:
            for warning in outcome.warnings:
                logging.getLogger("tapmill").warning(warning)
            if outcome.error is None:
                journal.add(job)
                continue
            errors[str(job.input)] = outcome.error
            subject = "" if str(job.input) in outcome.error else f"{job.input}: "
            print(f"error: {subject}{outcome.error}", file=sys.stderr)
    return errors
