"""`tapmill design hilbert-iir`."""

from typing import Annotated, Literal

import typer

from ... import designers
from ...common.errors import TapmillError, shorten
from ...common.values import parse_quantity
from ..lists import ListsCommand
from ..options import DesignRate, FilterOutput, Json, Plot, quantity
from ..reports import deliver_design

app = typer.Typer()

_Weights = Annotated[
    list[str] | None,
    typer.Option(metavar="F:W...", help="Weights at frequencies, joined by straight lines."),
]
_Exponent = Annotated[int, typer.Option(metavar="L", help="Even; higher is nearer to equiripple.")]


@app.command("hilbert-iir", cls=ListsCommand)
def hilbert_iir(
    band: Annotated[
        tuple[float, float], quantity("--band", "hz", "Where it must work.", "LOW HIGH")
    ],
    order: Annotated[int | None, typer.Option(metavar="N", help="Even.")] = None,
    suppression: Annotated[
        float | None,
        quantity("--suppression", "db", "Least sideband suppression; 80 if there is no --order."),
    ] = None,
    delay: Annotated[
        int | None, typer.Option(metavar="D", help="Odd, in samples; else the order less 1.")
    ] = None,
    alpha: Annotated[
        float, typer.Option(metavar="A", help="Weight of magnitude error; phase gets 1 - A.")
    ] = 0.5,
    magnitude_weights: _Weights = None,
    phase_weights: _Weights = None,
    magnitude_exponent: _Exponent = 2,
    phase_exponent: _Exponent = 2,
    start: Annotated[
        Literal["batch", "kalman", "allpass"],
        typer.Option(case_sensitive=False, help="How the first fit to a FIR filter is made."),
    ] = "batch",
    allpass: Annotated[
        bool, typer.Option("--allpass", help="Convert the result to an exact allpass.")
    ] = False,
    max_pole_radius: Annotated[
        float | None, typer.Option(metavar="R", help="Keep the poles within this radius.")
    ] = None,
    max_peak: Annotated[
        float, quantity("--max-peak", "db", "Refuse a gain above this at any frequency.")
    ] = 1.0,
    rate: DesignRate = None,
    output: FilterOutput = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """An IIR Hilbert transformer with nearly linear phase."""
    filter = designers.hilbert_iir(
        band,
        rate_hz=rate,
        order=order,
        suppression_db=suppression,
        delay=delay,
        alpha=alpha,
        magnitude_weights=tuple(map(_point, magnitude_weights or ())),
        phase_weights=tuple(map(_point, phase_weights or ())),
        magnitude_exponent=magnitude_exponent,
        phase_exponent=phase_exponent,
        start=start,
        allpass=allpass,
        max_pole_radius=max_pole_radius,
        max_peak_db=max_peak,
    )
    deliver_design(filter, output, plot, as_json)


def _point(text: str) -> tuple[float, float]:
    frequency, colon, weight = text.partition(":")
    if not colon:
        raise TapmillError(f"write a weight as FREQUENCY:WEIGHT, not {shorten(text)}")
    return parse_quantity(frequency, "hz"), parse_quantity(weight, "samples")
