"""`tapmill design csd-hilbert`."""

from typing import Annotated

import typer

from ... import designers
from ..designing import design_command
from ..hilbert_options import HilbertBand, Suppression
from ..options import DesignRate

app = typer.Typer()


@design_command(app, "csd-hilbert")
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
) -> "designers.Filter":
    """A multiplierless FIR Hilbert filter, with taps in canonic signed digits."""
    return designers.csd_hilbert(**locals())
