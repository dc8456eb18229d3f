from typing import Annotated

import typer

from ..graphs import GraphFile, PlacementOption, Settings, load
from ..options import Causal, Fixed, Json
from ..running import run_graph

app = typer.Typer()


@app.command("run")
def run(
    path: GraphFile,
    settings: Settings = None,
    placement: PlacementOption = None,
    worker: Annotated[
        str | None, typer.Option(metavar="NAME", help="Run only this worker, as one of its hosts.")
    ] = None,
    causal: Causal = False,
    fixed: Fixed = False,
    as_json: Json = False,
) -> None:
    """Run a graph file."""
    run_graph(load(path, settings, causal=causal, fixed=fixed), as_json, placement, worker)
