"""`tapmill design fir-2d`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ... import designers
from ..designing import design_command
from ..image_options import Aspect, FanAngle, KeepDc, PassEdge, Response, Shape, StopEdge

app = typer.Typer()


@design_command(app, "fir-2d")
def fir_2d(
    size: Annotated[list[int], typer.Option(metavar="N [N]", help="Taps: rows, and columns.")],
    shape: Shape = None,
    pass_edge: PassEdge = None,
    stop_edge: StopEdge = None,
    aspect: Aspect = 1.0,
    fan_angle_degrees: FanAngle = 90.0,
    centre: Annotated[
        tuple[float, float],
        typer.Option(metavar="F F", help="Centre of the shape; off 0, the taps are complex."),
    ] = (0.0, 0.0),
    response: Response = None,
    weights: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Weight of each gain; 0 leaves it free.")
    ] = None,
    pass_peak: Annotated[
        float | None, typer.Option(metavar="GAIN", help="Largest error in the pass band.")
    ] = None,
    stop_peak: Annotated[
        float | None, typer.Option(metavar="GAIN", help="Largest error in the stop band.")
    ] = None,
    pass_edge_peak: Annotated[
        float | None, typer.Option(metavar="GAIN", help="A tighter bound on the pass edge.")
    ] = None,
    stop_edge_peak: Annotated[
        float | None, typer.Option(metavar="GAIN", help="A tighter bound on the stop edge.")
    ] = None,
    minimax: Annotated[
        bool, typer.Option("--minimax", help="Make the peaks least, in proportion to their bounds.")
    ] = False,
    delay: Annotated[
        list[float] | None,
        typer.Option(metavar="D [D]", help="In pixels; by default the middle, for linear phase."),
    ] = None,
    symmetry: Annotated[
        Literal["none", "point", "quadrant", "octagonal"] | None,
        typer.Option(case_sensitive=False, help="Of the taps; by default the most possible."),
    ] = None,
    keep_dc: KeepDc = True,
    grid: Annotated[
        int | None, typer.Option(metavar="N", help="Hold the bounds only on N points per cycle.")
    ] = None,
) -> "designers.Filter":
    """A 2-D FIR of least squared error, under bounds on its peak errors."""
    return designers.fir_2d(**locals())
