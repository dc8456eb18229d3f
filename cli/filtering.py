"""The graph that applies one filter file to one input."""

from pathlib import Path

from .. import blocks, designers, runtime
from .streams import Streams


def filter_graph(
    streams: Streams, filter_path: Path, *, causal: bool = False, fixed: bool = False
) -> "runtime.Graph":
    block_class = {"fir": "Fir", "iir": "Iir", "hilbert": "Hilbert"}[
        designers.load_filter(filter_path).kind
    ]
    return runtime.Graph.series(
        {
            "in": streams.reader(),
            "filter": getattr(blocks, block_class)(filter_path),
            "out": streams.writer(),
        },
        causal=causal,
        fixed=runtime.FixedPoint() if fixed else None,
    )
