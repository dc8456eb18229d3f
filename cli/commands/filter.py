from pathlib import Path
from typing import Annotated

import typer

from ... import blocks, designers, runtime
from ..options import Causal, Fixed, Json
from ..running import run_graph
from ..streams import Streams, with_streams

app = typer.Typer()


@app.command("filter")
@with_streams
def filter_file(
    streams: Streams,
    filter_path: Annotated[
        Path,
        typer.Option("--with", metavar="FILE", help="A filter file, or taps as text, CSV or .npy."),
    ],
    causal: Causal = False,
    fixed: Fixed = False,
    as_json: Json = False,
) -> None:
    """Apply a filter to a file."""
    block_class = {"fir": "Fir", "iir": "Iir", "hilbert": "Hilbert"}[
        designers.load_filter(filter_path).kind
    ]
    graph = runtime.Graph.series(
        {
            "in": streams.reader(),
            "filter": getattr(blocks, block_class)(filter_path),
            "out": streams.writer(),
        },
        causal=causal,
        fixed=runtime.FixedPoint() if fixed else None,
    )
    run_graph(graph, as_json)
