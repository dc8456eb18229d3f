"""Block types by name. Any installed package adds its own through entry points."""

import functools
from importlib import metadata

from ..common.errors import TapmillError, explain, unknown
from .block import Block


def block_types() -> list[str]:
    """The name of every installed block type."""
    return sorted(_entry_points())


def block_class(type_name: str) -> type[Block]:
    """The class that a graph file means by `type = "..."`."""
    entry_point = _entry_points().get(type_name.strip().lower().replace("_", "-"))
    if entry_point is None:
        raise unknown("block type", type_name, _entry_points())
    try:
        loaded = entry_point.load()
    except (ImportError, AttributeError) as error:
        raise TapmillError(f"block type '{type_name}' failed to load: {explain(error)}") from error
    if not (isinstance(loaded, type) and issubclass(loaded, Block)):
        raise TapmillError(f"block type '{type_name}' is {entry_point.value}, which is no Block")
    return loaded


@functools.cache
def _entry_points() -> dict[str, metadata.EntryPoint]:
    return {entry.name: entry for entry in metadata.entry_points(group="tapmill.blocks")}
