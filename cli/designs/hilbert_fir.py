"""`tapmill design hilbert-fir`."""

from typing import Annotated, Literal

import typer

from ... import designers
from ..designing import design_command
from ..hilbert_options import HilbertBand, Suppression
from ..options import DesignRate

app = typer.Typer()


@design_command(app, "hilbert-fir")
def hilbert_fir(
    band: HilbertBand,
    rate_hz: DesignRate = None,
    taps: Annotated[
        int | None, typer.Option(metavar="N", help="Odd length; by default the least that will do.")
    ] = None,
    suppression_db: Suppression = None,
    method: Annotated[
        Literal["auto", "kaiser"],
        typer.Option(
            case_sensitive=False, help="The better of equiripple and Kaiser, or only Kaiser."
        ),
    ] = "auto",
) -> "designers.Filter":
    """A linear-phase FIR Hilbert filter."""
    return designers.hilbert_fir(**locals())
