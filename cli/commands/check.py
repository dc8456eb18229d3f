from typing import TYPE_CHECKING, Any

import typer

from ..graphs import GraphFile, PlacementOption, Settings, load
from ..options import Causal, Fixed, Json, Plot
from ..reports import print_report, print_table

if TYPE_CHECKING:
    from ...runtime.graph import BlockPlan

app = typer.Typer()


@app.command("check")
def check(
    path: GraphFile,
    settings: Settings = None,
    placement: PlacementOption = None,
    causal: Causal = False,
    fixed: Fixed = False,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Check a graph file, and show its workers, formats and latencies."""
    graph = load(path, settings, causal=causal, fixed=fixed)
    plans = graph.check(placement)
    if plot:
        from ..pictures.graph import draw_graph

        draw_graph(graph, plans, plot)
    if as_json:
        print_report({name: _as_json(plan) for name, plan in plans.items()}, as_json)
        return
    rows = [
        (name, plan.type, plan.worker, str(plan.latency), _formats(plan))
        for name, plan in plans.items()
    ]
    print_table([("block", "type", "worker", "latency", "output"), *rows])


def _formats(plan: "BlockPlan") -> str:
    return "; ".join(dict.fromkeys(map(str, plan.outputs.values())))


def _as_json(plan: "BlockPlan") -> dict[str, Any]:
    import msgspec

    return msgspec.to_builtins(plan)
