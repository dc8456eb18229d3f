from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ... import blocks, runtime
from ...common.errors import TapmillError, blame
from ...common.values import parse_quantity
from ..options import Fixed, Json, quantity
from ..running import run_graph
from ..streams import Streams, with_streams

app = typer.Typer()


@app.command("delay")
@with_streams
def delay(
    streams: Streams,
    samples: Annotated[float | None, quantity("--samples", "samples", "The delay.")] = None,
    seconds: Annotated[
        float | None, quantity("--seconds", "seconds", "The delay as a time, such as 2.5ms.")
    ] = None,
    samples_from: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A delay for each sample, and each channel if wanted: .npy, text or audio.",
        ),
    ] = None,
    seconds_from: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The same, in seconds.")
    ] = None,
    maximum: Annotated[
        str | None,
        typer.Option("--max", metavar="DELAY", help="Refuse a longer delay; in the same unit."),
    ] = None,
    taps: Annotated[int, typer.Option(metavar="N", help="Length of the filter; even.")] = 16,
    cutoff_hz: Annotated[
        float | None,
        quantity("--cutoff", "hz", "Corner of the signal model.  [default: up to rate / 4]"),
    ] = None,
    method: Annotated[
        Literal["least-squares", "lagrange"],
        typer.Option(case_sensitive=False, help="How the taps are chosen."),
    ] = "least-squares",
    causal: Annotated[
        bool,
        typer.Option("--causal", help="Never look ahead: the delay must be taps / 2 - 1 or more."),
    ] = False,
    fixed: Fixed = False,
    as_json: Json = False,
) -> None:
    """Delay a signal by any amount, fixed or changing at every sample."""
    if [samples, seconds, samples_from, seconds_from].count(None) != 3:
        raise TapmillError("give one of --samples, --seconds, --samples-from and --seconds-from")
    unit: Any = "samples" if seconds is None and seconds_from is None else "seconds"
    path = samples_from or seconds_from
    # An integer file counts whole samples, but as seconds it is scaled like any audio.
    curve = path and blocks.Read(path, scaled=unit == "seconds", kind="signal")
    with blame("--max"):
        longest = None if maximum is None else parse_quantity(maximum, unit)
    if longest is None and curve and curve.path.is_file():
        longest = _largest_value(curve)
    amounts: dict[str, Any] = {f"delay_{unit}": samples or seconds or 0, f"max_{unit}": longest}
    block = blocks.Delay(input_unit=unit, taps=taps, cutoff_hz=cutoff_hz, method=method, **amounts)
    graph = runtime.Graph.series(
        {"in": streams.reader(), "delay": block, "out": streams.writer()},
        causal=causal,
        fixed=runtime.FixedPoint() if fixed else None,
    )
    if curve:
        graph.add("curve", curve)
        graph.link("curve -> delay.delay")
    run_graph(graph, as_json)


def _largest_value(curve: "blocks.Read") -> float:
    """Read the curve once ahead, so that the delay line is exactly as long as it needs."""
    largest = 0.0
    curve.configure()
    try:
        while (chunk := curve.process()) is not None:
            largest = float(chunk.real.max(initial=largest))
    finally:
        curve.close()
    return largest
