from typing import Annotated, Literal

import typer

from ... import designers
from ...common.values import parse_quantity
from ..designing import design_command
from ..options import DesignRate, quantity

app = typer.Typer()


@design_command(app, "fractional-delay")
def fractional_delay(
    delay: Annotated[float, quantity("--delay", "samples", "Delay; at least taps / 2 - 1.")],
    taps: Annotated[
        int | None,
        typer.Option(metavar="N", help="Length.  [default: what the delay allows, up to 16]"),
    ] = None,
    method: Annotated[
        Literal["least-squares", "minimax", "lagrange"],
        typer.Option(case_sensitive=False, help="How the taps are chosen."),
    ] = "least-squares",
    cutoff_hz: Annotated[
        float | None,
        quantity("--cutoff", "hz", "Corner of the signal model.  [default: up to rate / 4]"),
    ] = None,
    order: Annotated[
        int | None, typer.Option(metavar="N", help="Order of the model.  [default: taps / 2]")
    ] = None,
    model: Annotated[
        Literal["butterworth", "repeated-pole"] | None,
        typer.Option(case_sensitive=False, help="Shape of the model.  [default: butterworth]"),
    ] = None,
    numerator: Annotated[
        str | None,
        typer.Option(metavar="'B0 B1...'", help="Its numerator.  [default: unit gain at 0 Hz]"),
    ] = None,
    denominator: Annotated[
        str | None,
        typer.Option(metavar="'A0 A1...'", help="Any stable model, in falling powers of s."),
    ] = None,
    rate_hz: DesignRate = None,
) -> "designers.Filter":
    """FIR delay by part of a sample, optimal for an analogue model of the signal."""
    options = dict(locals())
    options.update(numerator=_coefficients(numerator), denominator=_coefficients(denominator))
    return designers.fractional_delay(**options)


def _coefficients(text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    return tuple(parse_quantity(word, "samples") for word in text.replace(",", " ").split())
