"""`tapmill design fm-lms`."""

from pathlib import Path
from typing import Annotated

import typer

from ... import blocks, designers
from ..adapter_options import Initial, Reduced, Rule, Scan, States, Step
from ..designing import design_command
from ..image_options import KeepDc

app = typer.Typer()


@design_command(app, "fm-lms")
def fm_lms(
    kernel: Annotated[Path, typer.Option(metavar="FILE", help="A table: text, CSV or .npy.")],
    states: States = None,
    padding: Annotated[
        int | None,
        typer.Option(
            metavar="PIXELS", help="Zeros that train the tail.  [default: the kernel's side]"
        ),
    ] = None,
    repeats: Annotated[
        int | None, typer.Option(metavar="N", help="How often the impulse is shown.")
    ] = None,
    step: Step = 0.01,
    rule: Rule = "gauss-newton",
    scan: Scan = "horizontal",
    reduced: Reduced = False,
    initial: Initial = None,
    delay: Annotated[
        list[float] | None,
        typer.Option(metavar="D...", help="In pixels; by default the kernel's centre of mass."),
    ] = None,
    keep_dc: KeepDc = False,
    error: Annotated[
        float, typer.Option(metavar="PERCENT", help="Largest error, tail included.")
    ] = 50,
) -> "designers.Filter":
    """A recursion for a 2-D kernel, separable or not, found by adaptation."""
    return blocks.design_by_adaptation(
        kernel=kernel,
        states=states,
        padding=padding,
        repeats=repeats,
        step=step,
        rule=rule,
        scan=scan,
        reduced=reduced,
        initial=initial,
        delay=tuple(delay) if delay else None,
        keep_dc=keep_dc,
        error_percent=error,
    )
