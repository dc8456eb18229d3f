"""`tapmill design flat-delay`."""

from typing import Annotated, Literal

import typer

from ... import designers
from ..lists import ListsCommand
from ..options import DesignRate, FilterOutput, Json, Plot, quantity
from ..reports import deliver_design

app = typer.Typer()


@app.command("flat-delay", cls=ListsCommand)
def flat_delay(
    num_order: Annotated[int, typer.Option(metavar="N", help="Order of the numerator.")],
    den_order: Annotated[
        int, typer.Option(metavar="M", help="Order of the denominator; 0 gives a FIR filter.")
    ],
    flatness: Annotated[
        list[int],
        typer.Option(metavar="K [K]", help="Derivatives to match; a bandstop may have two."),
    ],
    delay: Annotated[
        list[float],
        quantity("--delay", "samples", "Passband delay; a bandstop may have two.", "D [D]"),
    ],
    stop: Annotated[
        list[float],
        quantity("--stop", "hz", "Stopband edge; two for a bandpass or a bandstop.", "F [F]"),
    ],
    shape: Annotated[
        Literal["lowpass", "highpass", "bandpass", "bandstop"],
        typer.Option(case_sensitive=False, help="What passes."),
    ] = "lowpass",
    centre: Annotated[
        float | None, quantity("--centre", "hz", "Where a bandpass is flat; else midway.", "F")
    ] = None,
    phase: Annotated[
        float | None,
        typer.Option(
            metavar="DEGREES", help="Further lag at a bandpass's centre, or a bandstop's top."
        ),
    ] = None,
    zeros: Annotated[
        list[float] | None, quantity("--zeros", "hz", "Stopband frequencies to null.", "F...")
    ] = None,
    method: Annotated[
        Literal["auto", "exchange", "direct"],
        typer.Option(case_sensitive=False, help="auto is the exchange, then direct optimisation."),
    ] = "auto",
    max_peak: Annotated[
        float, quantity("--max-peak", "db", "Refuse a gain above this at any frequency.")
    ] = 1.0,
    rate: DesignRate = None,
    output: FilterOutput = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """A filter with flat passband gain and delay, and an equiripple stopband."""
    filter = designers.flat_delay(
        num_order=num_order,
        den_order=den_order,
        flatness=tuple(flatness),
        delay=tuple(delay),
        stop=tuple(stop),
        shape=shape,
        centre=centre,
        phase_degrees=phase,
        zeros=tuple(zeros or ()),
        method=method,
        max_peak_db=max_peak,
        rate_hz=rate,
    )
    deliver_design(filter, output, plot, as_json)
