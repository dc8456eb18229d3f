"""`tapmill design flat-delay`."""

from typing import Annotated, Literal

import typer

from ... import designers
from ..designing import MaxPeak, design_command
from ..options import DesignRate, quantity

app = typer.Typer()


@design_command(app, "flat-delay")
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
    stop_edge: Annotated[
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
    phase_degrees: Annotated[
        float | None,
        quantity("--phase", "degrees", "Further lag at a bandpass's centre, or a bandstop's top."),
    ] = None,
    zeros: Annotated[
        list[float] | None, quantity("--zeros", "hz", "Stopband frequencies to null.", "F...")
    ] = None,
    method: Annotated[
        Literal["auto", "exchange", "direct"],
        typer.Option(case_sensitive=False, help="auto is the exchange, then direct optimisation."),
    ] = "auto",
    max_peak_db: MaxPeak = 1.0,
    rate_hz: DesignRate = None,
) -> "designers.Filter":
    """A filter with flat passband gain and delay, and an equiripple stopband."""
    zeros = zeros or []
    return designers.flat_delay(**locals())
