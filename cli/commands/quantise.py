"""`tapmill quantise`: shorten a filter's coefficients, and report what was lost."""

from pathlib import Path
from typing import Annotated

import typer

from ... import designers
from ...common.errors import TapmillError
from ...common.files import check_writable, same_file
from ..options import FilterOutput, Json, Plot
from ..reports import deliver_design

app = typer.Typer()


@app.command("quantise")
def quantise(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A filter file, or plain taps.")],
    bits: Annotated[int, typer.Option(metavar="N", help="Word length, the sign included.")],
    digits: Annotated[
        int | None, typer.Option(metavar="N", help="Most nonzero CSD digits in a coefficient.")
    ] = None,
    search: Annotated[
        bool, typer.Option("--search", help="For linear-phase FIR taps: do better than rounding.")
    ] = False,
    output: FilterOutput = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Quantise a filter's coefficients, and report what was lost."""
    for written in filter(None, (output, plot)):
        if same_file(file, written):
            raise TapmillError(f"{written} is the input; give the result another name")
        check_writable(written)
    original = designers.load_filter(file)
    quantised = designers.quantise(original, bits, digits, search=search)
    if plot:
        designers.plot({file.name: original, "quantised": quantised}, plot)
    deliver_design(quantised, output, None, as_json)
