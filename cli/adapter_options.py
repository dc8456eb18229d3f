"""Options that `adapt` and `design fm-lms` share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

States = Annotated[
    int | None,
    typer.Option(metavar="N", help="States of the model.  [default: 4, or those of --initial]"),
]
Step = Annotated[
    float, typer.Option(metavar="SIZE", help="Larger learns faster, and settles less well.")
]
Rule = Annotated[
    Literal["normalised", "plain", "gauss-newton"],
    typer.Option(case_sensitive=False, help="The update; gauss-newton needs far fewer pixels."),
]
Scan = Annotated[
    Literal["horizontal", "vertical", "diagonal"],
    typer.Option(case_sensitive=False, help="The order in which pixels are visited."),
]
Reduced = Annotated[
    bool, typer.Option("--reduced", help="Use the reference in place of the last state.")
]
Initial = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A 2-D state-space filter to begin from.")
]
