"""Options that the designers of image filters share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from .options import quantity

Shape = Annotated[
    Literal["circle", "diamond", "rectangle", "fan"] | None,
    typer.Option(case_sensitive=False, help="Contour of the band edges; by default a circle."),
]
PassEdge = Annotated[
    float | None,
    typer.Option(
        "--pass", metavar="F", help="Pass edge, in cycles per pixel; above --stop for a high-pass."
    ),
]
StopEdge = Annotated[float | None, typer.Option("--stop", metavar="F", help="Stop edge.")]
Aspect = Annotated[float, typer.Option(metavar="RATIO", help="The shape's height over its width.")]
FanAngle = Annotated[float, quantity("--fan-angle", "degrees", "How wide a fan opens.")]
Response = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Gains in place of a shape, zero frequency in the middle."),
]
KeepDc = Annotated[
    bool,
    typer.Option("--keep-dc/--free-dc", help="Make the DC gain exact, which keeps brightness."),
]
