"""`tapmill design csd-hilbert`."""

from typing import Annotated

import typer

from ... import designers
from ..hilbert_options import HilbertBand, Suppression
from ..options import DesignRate, FilterOutput, Json, Plot
from ..reports import deliver_design

app = typer.Typer()


@app.command("csd-hilbert")
def csd_hilbert(
    band: HilbertBand,
    rate_hz: DesignRate = None,
    taps: Annotated[
        int | None, typer.Option(metavar="N", help="Odd length; by default, sized by suppression.")
    ] = None,
    bits: Annotated[
        int | None,
        typer.Option(metavar="N", help="Word length of the taps; 16, or sized by suppression."),
    ] = None,
    digits: Annotated[
        int | None, typer.Option(metavar="N", help="Most nonzero CSD digits in a tap.")
    ] = None,
    suppression_db: Suppression = None,
    output: FilterOutput = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """A multiplierless FIR Hilbert filter, with taps in canonic signed digits."""
    filter = designers.csd_hilbert(
        band, rate_hz=rate_hz, taps=taps, bits=bits, digits=digits, suppression_db=suppression_db
    )
    deliver_design(filter, output, plot, as_json)
