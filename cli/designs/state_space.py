"""`tapmill design state-space`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ... import designers
from ..image_options import KeepDc
from ..lists import ListsCommand
from ..options import FilterOutput, Json, Plot
from ..reports import deliver_design
from ..waiting import waiting

app = typer.Typer()


@app.command("state-space", cls=ListsCommand)
def state_space(
    kernel: Annotated[
        Path, typer.Option(metavar="FILE", help="Text, CSV or .npy; in 3-D, time comes first.")
    ],
    order: Annotated[
        list[int] | None, typer.Option(metavar="N...", help="States on each axis, or on all.")
    ] = None,
    error: Annotated[
        float | None,
        typer.Option(metavar="PERCENT", help="Largest error, tail included; 1 if no --order."),
    ] = None,
    delay: Annotated[
        list[float] | None,
        typer.Option(metavar="D...", help="In pixels; by default the kernel's centre of mass."),
    ] = None,
    keep_dc: KeepDc = True,
    scheme: Annotated[
        Literal["plain", "middle-first"],
        typer.Option(case_sensitive=False, help="middle-first is a variant for 3-D kernels."),
    ] = "plain",
    output: FilterOutput = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """A cheap recursion that stands in for a kernel of any size."""
    with waiting("designing"):
        filter = designers.state_space(
            kernel=kernel,
            order=tuple(order) if order else None,
            error_percent=error,
            delay=tuple(delay) if delay else None,
            keep_dc=keep_dc,
            scheme=scheme,
        )
    deliver_design(filter, output, plot, as_json)
