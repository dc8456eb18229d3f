"""`tapmill design hilbert-allpass`."""

from typing import Annotated

import typer

from ... import designers
from ..hilbert_options import HilbertBand, Suppression
from ..options import DesignRate, FilterOutput, Json, Plot
from ..reports import deliver_design

app = typer.Typer()


@app.command("hilbert-allpass")
def hilbert_allpass(
    band: HilbertBand,
    rate_hz: DesignRate = None,
    coefficients: Annotated[
        int | None, typer.Option(metavar="N", help="In both paths; by default the fewest that do.")
    ] = None,
    suppression_db: Suppression = None,
    output: FilterOutput = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """A pair of allpass filters 90 degrees apart, with very little delay."""
    filter = designers.hilbert_allpass(
        band, rate_hz=rate_hz, coefficients=coefficients, suppression_db=suppression_db
    )
    deliver_design(filter, output, plot, as_json)
