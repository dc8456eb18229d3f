from typing import Annotated

import typer

from ... import designers
from ..options import FilterOutput, Json, Plot
from ..reports import deliver_design

app = typer.Typer()


@app.command("gaussian")
def gaussian(
    sigma: Annotated[float, typer.Option(metavar="PIXELS", help="Standard deviation.")],
    error: Annotated[
        float, typer.Option(metavar="PERCENT", help="Largest RMS and peak error of the kernel.")
    ] = 1.0,
    output: FilterOutput = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """A zero-phase recursive blur, whose cost does not grow with sigma."""
    deliver_design(designers.gaussian(sigma, error), output, plot, as_json)
