"""`tapmill design hilbert-allpass`."""

from typing import Annotated

import typer

from ... import designers
from ..designing import design_command
from ..hilbert_options import HilbertBand, Suppression
from ..options import DesignRate

app = typer.Typer()


@design_command(app, "hilbert-allpass")
def hilbert_allpass(
    band: HilbertBand,
    rate_hz: DesignRate = None,
    coefficients: Annotated[
        int | None, typer.Option(metavar="N", help="In both paths; by default the fewest that do.")
    ] = None,
    suppression_db: Suppression = None,
) -> "designers.Filter":
    """A pair of allpass filters 90 degrees apart, with very little delay."""
    return designers.hilbert_allpass(**locals())
