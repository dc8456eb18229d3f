"""Graph files as the commands take them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import runtime
from ..common.errors import TapmillError, shorten

GraphFile = Annotated[Path, typer.Argument(metavar="GRAPH", help="A graph file, in TOML.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="BLOCK.KEY=VALUE", help="Replace a value; may be repeated."),
]
PlacementOption = Annotated[
    str | None,
    typer.Option(
        "--placement",
        metavar="single|threads|processes",
        help="Put all blocks in one worker, or each in its own.",
    ),
]


def load(
    path: Path, settings: Sequence[str] | None, *, causal: bool = False, fixed: bool = False
) -> "runtime.Graph":
    graph = runtime.load_graph(path, dict(map(parse_setting, settings or ())))
    graph.causal |= causal
    if fixed and graph.fixed is None:
        graph.fixed = runtime.FixedPoint()
    return graph


def parse_setting(setting: str) -> tuple[str, Any]:
    target, equals, text = setting.partition("=")
    if not equals:
        raise TapmillError(f"--set takes BLOCK.KEY=VALUE, not {shorten(setting)}")
    return target.strip(), parse_value(text)


def parse_value(text: str) -> Any:
    """A number, list, table or quoted string as TOML would read it; anything else as text."""
    import tomllib

    try:
        # Inside braces, a # cannot start a comment and so cut the value short.
        (document,) = tomllib.loads(f"setting = {{value = {text}}}").values()
    except (ValueError, RecursionError):
        return text
    is_plain = isinstance(document["value"], str | int | float | list | dict)
    return document["value"] if is_plain and len(document) == 1 else text
