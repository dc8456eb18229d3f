"""`tapmill show`: describe filter files, and draw them together."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ... import designers
from ...common.errors import TapmillError
from ...common.files import same_file
from ..options import Json, Plot
from ..reports import print_report

app = typer.Typer()


@app.command("show")
def show(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Filter files, or plain taps.")
    ],
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Measure filters, and plot them over one another."""
    from ...designers.summary import summarise

    if plot and any(same_file(plot, file) for file in files):
        raise TapmillError(f"{plot} is an input; give the picture another name")
    filters = {str(file): designers.load_filter(file) for file in files}
    reports = [{"file": name} | summarise(filter) for name, filter in filters.items()]
    if plot:
        designers.plot(filters, plot)
    if as_json and len(files) > 1:
        print(json.dumps(reports, indent=2))
        return
    for number, report in enumerate(reports):
        if number:
            print()
        print_report(report, as_json)
