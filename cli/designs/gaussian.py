from typing import Annotated

import typer

from ... import designers
from ..designing import design_command
from ..options import quantity

app = typer.Typer()


@design_command(app, "gaussian")
def gaussian(
    sigma_pixels: Annotated[float, quantity("--sigma", "pixels", "Standard deviation.")],
    error_percent: Annotated[
        float, quantity("--error", "percent", "Largest RMS and peak error of the kernel.")
    ] = 1.0,
) -> "designers.Filter":
    """A zero-phase recursive blur, whose cost does not grow with sigma."""
    return designers.gaussian(**locals())
