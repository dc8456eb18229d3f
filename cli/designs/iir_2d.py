"""`tapmill design iir-2d`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ... import designers
from ..designing import design_command
from ..image_options import Aspect, FanAngle, KeepDc, PassEdge, Response, Shape, StopEdge
from ..options import quantity

app = typer.Typer()


@design_command(app, "iir-2d")
def iir_2d(
    order: Annotated[
        list[int], typer.Option(metavar="N [N]", help="Down the rows, and along a row.")
    ],
    form: Annotated[
        Literal["roesser", "fornasini-marchesini"],
        typer.Option(case_sensitive=False, help="A rectangle or a triangle of coefficients."),
    ] = "roesser",
    shape: Shape = None,
    pass_edge: PassEdge = None,
    stop_edge: StopEdge = None,
    aspect: Aspect = 1.0,
    fan_angle_degrees: FanAngle = 90.0,
    response: Response = None,
    pass_band: Annotated[
        Path | None, typer.Option(metavar="FILE", help="1 at each gain where the delay counts.")
    ] = None,
    delay: Annotated[
        list[float] | None,
        typer.Option(metavar="D [D]", help="Group delay in pixels; by default, one that suits."),
    ] = None,
    keep_dc: KeepDc = True,
    error_percent: Annotated[
        float, quantity("--error", "percent", "Refuse a larger magnitude error.")
    ] = 50.0,
    max_pole_radius: Annotated[
        float, typer.Option(metavar="R", help="No pole will lie beyond this.")
    ] = 0.98,
    starts: Annotated[int, typer.Option(metavar="N", help="Random starts to try.")] = 8,
    seed: Annotated[int, typer.Option(metavar="N", help="Chooses the starts.")] = 0,
) -> "designers.Filter":
    """A 2-D recursion, stable by construction, fitted to magnitude and delay."""
    return designers.iir_2d(**locals())
