"""`tapmill design iir-2d`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ... import designers
from ..image_options import Aspect, FanAngle, KeepDc, PassEdge, Response, Shape, StopEdge
from ..lists import ListsCommand
from ..options import FilterOutput, Json, Plot
from ..reports import deliver_design
from ..waiting import waiting

app = typer.Typer()


@app.command("iir-2d", cls=ListsCommand)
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
    fan_angle: FanAngle = 90.0,
    response: Response = None,
    pass_band: Annotated[
        Path | None, typer.Option(metavar="FILE", help="1 at each gain where the delay counts.")
    ] = None,
    delay: Annotated[
        list[float] | None,
        typer.Option(metavar="D [D]", help="Group delay in pixels; by default, one that suits."),
    ] = None,
    keep_dc: KeepDc = True,
    error: Annotated[
        float, typer.Option(metavar="PERCENT", help="Refuse a larger magnitude error.")
    ] = 50.0,
    max_pole_radius: Annotated[
        float, typer.Option(metavar="R", help="No pole will lie beyond this.")
    ] = 0.98,
    starts: Annotated[int, typer.Option(metavar="N", help="Random starts to try.")] = 8,
    seed: Annotated[int, typer.Option(metavar="N", help="Chooses the starts.")] = 0,
    output: FilterOutput = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """A 2-D recursion, stable by construction, fitted to magnitude and delay."""
    with waiting("designing"):
        filter = designers.iir_2d(
            order=tuple(order),
            form=form,
            shape=shape,
            pass_edge=pass_edge,
            stop_edge=stop_edge,
            aspect=aspect,
            fan_degrees=fan_angle,
            response=response,
            pass_band=pass_band,
            delay=tuple(delay) if delay else None,
            keep_dc=keep_dc,
            error_percent=error,
            max_pole_radius=max_pole_radius,
            starts=starts,
            seed=seed,
        )
    deliver_design(filter, output, plot, as_json)
