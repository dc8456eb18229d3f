"""`tapmill design hilbert-fir`."""

from typing import Annotated, Literal

import typer

from ... import designers
from ..hilbert_options import HilbertBand, Suppression
from ..options import DesignRate, FilterOutput, Json, Plot
from ..reports import deliver_design

app = typer.Typer()


@app.command("hilbert-fir")
def hilbert_fir(
    band: HilbertBand,
    rate_hz: DesignRate = None,
    taps: Annotated[
        int | None, typer.Option(metavar="N", help="Odd length; by default the least that will do.")
    ] = None,
    suppression_db: Suppression = None,
    method: Annotated[
        Literal["best", "kaiser"],
        typer.Option(case_sensitive=False, help="The better of Remez and Kaiser, or only Kaiser."),
    ] = "best",
    output: FilterOutput = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """A linear-phase FIR Hilbert filter."""
    filter = designers.hilbert_fir(
        band, rate_hz=rate_hz, taps=taps, suppression_db=suppression_db, method=method
    )
    deliver_design(filter, output, plot, as_json)
