from typing import Annotated

import typer

from ..graphs import GraphFile, PlacementOption, Settings, load
from ..options import Causal, Fixed, Json
from ..running import Web, WebPort, run_graph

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
    web: Web = False,
    web_port: WebPort = None,
    as_json: Json = False,
) -> None:
    """Run a graph file."""
    graph = load(path, settings, causal=causal, fixed=fixed)
    run_graph(graph, as_json, placement, worker, name=path.stem, web=web, web_port=web_port)
