"""`tapmill design state-space`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ... import designers
from ..designing import design_command
from ..image_options import KeepDc
from ..options import quantity

app = typer.Typer()


@design_command(app, "state-space")
def state_space(
    kernel: Annotated[
        Path, typer.Option(metavar="FILE", help="Text, CSV or .npy; in 3-D, time comes first.")
    ],
    order: Annotated[
        list[int] | None, typer.Option(metavar="N...", help="States on each axis, or on all.")
    ] = None,
    error_percent: Annotated[
        float | None,
        quantity("--error", "percent", "Largest error, tail included; 1 if no --order."),
    ] = None,
    delay: Annotated[
        list[float] | None,
        typer.Option(metavar="D...", help="In pixels; by default the kernel's centre of mass."),
    ] = None,
    keep_dc: KeepDc = True,
    method: Annotated[
        Literal["plain", "middle-first"],
        typer.Option(case_sensitive=False, help="middle-first is a variant for 3-D kernels."),
    ] = "plain",
) -> "designers.Filter":
    """A cheap recursion that stands in for a kernel of any size."""
    return designers.state_space(**locals())
