"""`tapmill ctl`."""

import json
import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...common.errors import TapmillError, shorten, unknown
from ..graphs import parse_value
from ..options import Json
from ..reports import print_report, print_table
from ..status import status_lines, status_view

if TYPE_CHECKING:
    from ...runtime.control.client import Control

_REFRESH_SECONDS = 0.25

app = typer.Typer()
ctl = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(ctl, name="ctl", help="Watch and change a running graph.")

GraphName = Annotated[
    str | None,
    typer.Option("--graph", "-g", metavar="NAME|ID", help="Which graph, if several are running."),
]


@ctl.command("list")
def list_graphs(as_json: Json = False) -> None:
    """List your running graphs."""
    running = _client().running()
    if as_json:
        print_report({"graphs": running}, as_json)
    elif running:
        print_table([("id", "name", "running", "blocks"), *map(_listing, running)])
    else:
        print("no graph is running", file=sys.stderr)


@ctl.command("get")
def get(
    target: Annotated[str | None, typer.Argument(metavar="[BLOCK[.PARAMETER]]")] = None,
    graph: GraphName = None,
    as_json: Json = False,
) -> None:
    """Show one parameter, or the live ones of a block or of the graph."""
    control = _client()(graph)
    values = {target: control.get(target)} if target and "." in target else control.values()
    if target and "." not in target:
        blocks = {name.partition(".")[0] for name in values}
        if target not in blocks:
            raise unknown("block with live parameters", target, blocks)
        values = {name: value for name, value in values.items() if name.startswith(f"{target}.")}
    if as_json:
        print_report(values, as_json)
    elif target in values:
        print(_text(values[target]))
    else:
        print_table([(name, _text(value)) for name, value in values.items()])


# A negative value is not an option.
@ctl.command("set", context_settings={"ignore_unknown_options": True})
def set_value(
    target: Annotated[str, typer.Argument(metavar="BLOCK.PARAMETER")],
    words: Annotated[list[str] | None, typer.Argument(metavar="VALUE")] = None,
    graph: GraphName = None,
) -> None:
    """Change a live parameter. A filter is given as its file or a design table, and faded in."""
    target, _, start = target.partition("=")
    if not (value := " ".join([start, *(words or ())]).strip()):  # As in 12 kHz, without quotes.
        raise TapmillError(f"give {shorten(target)} a value, as in: set ssb.carrier_hz 500")
    _client()(graph).set(target.strip(), parse_value(value))


@ctl.command("stats")
def stats(
    watch: Annotated[bool, typer.Option("--watch", help="Keep them up to date.")] = False,
    graph: GraphName = None,
    as_json: Json = False,
) -> None:
    """Show each block's load, levels, buffers and faults."""
    control = _client()(graph)
    if watch and (as_json or not sys.stdout.isatty()):
        raise TapmillError("--watch draws on a terminal; for a script, repeat stats --json")
    if watch:
        with status_view(sys.stdout) as show, suppress(KeyboardInterrupt):
            while True:
                show(control.statistics())
                time.sleep(_REFRESH_SECONDS)
    elif as_json:
        print_report(control.statistics(), as_json)
    else:
        print("\n".join(status_lines(control.statistics())).rstrip())


@ctl.command("stop")
def stop(graph: GraphName = None) -> None:
    """End a graph, keeping what it has written."""
    _client()(graph).stop()


def _client() -> type["Control"]:
    from ...runtime.control.client import Control

    return Control


def _listing(graph: dict[str, Any]) -> tuple[str, ...]:
    if graph["name"] is None:
        return graph["id"], "(no answer)", "", ""
    minutes, seconds = divmod(round(graph["running_seconds"]), 60)
    running = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return graph["id"], graph["name"], running, ", ".join(graph["blocks"])


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    return value if isinstance(value, str) else json.dumps(value)
