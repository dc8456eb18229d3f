"""The shape of a graph: its links, the order of its blocks, and the worker of each."""

import graphlib
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

from ..common import limits
from ..common.errors import TapmillError, blame, shorten, unknown
from .block import Block

Placement: TypeAlias = Literal["single", "threads", "processes"]
MAIN_WORKER = "main"
_LOSSLESS, _LOSSY = "->", "~>"


class Port(NamedTuple):
    block: str
    name: str

    def __str__(self) -> str:
        return f"{self.block}.{self.name}"


class Link(NamedTuple):
    source: Port
    target: Port
    lossy: bool = False

    def __str__(self) -> str:
        return f"{self.source} {_LOSSY if self.lossy else _LOSSLESS} {self.target}"


def check_name(what: str, name: object) -> None:
    """Names are free text, but for what would make a link ambiguous or a terminal misbehave."""
    if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= 200):
        raise TapmillError(f"{shorten(name)} is no name for a {what}; use printable text")
    if name != name.strip() or any(mark in name for mark in (".", _LOSSLESS, _LOSSY)):
        raise TapmillError(f"the {what} name {name!r} may not hold a dot, an arrow or outer spaces")


def parse_links(chain: str, blocks: Mapping[str, Block]) -> list[Link]:
    """The links in `"a -> b.port -> c"`. A bare block name stands for its first port."""
    with blame(f"link {shorten(chain)}"):
        parts = re.split(f"({_LOSSLESS}|{_LOSSY})", chain)
        ends, arrows = [part.strip().partition(".") for part in parts[::2]], parts[1::2]
        if not arrows or not all(name for name, _, _ in ends):
            raise TapmillError("write a link as 'from -> to'")
        for name, _, _ in ends:
            if name not in blocks:
                raise unknown("block", name, blocks)
        for name, _, port in ends:
            if port and port not in (ports := (*blocks[name].inputs, *blocks[name].outputs)):
                raise unknown(f"port of '{name}':", port, ports)
        links = []
        for position, ((source, _, output), (target, _, input)) in enumerate(pairwise(ends)):
            # In the middle of a chain, a port names only the side that it belongs to.
            if position > 0 and output not in blocks[source].outputs:
                output = ""
            if position < len(arrows) - 1 and input not in blocks[target].inputs:
                input = ""
            links.append(
                Link(
                    _port(source, output, blocks[source].outputs, "output"),
                    _port(target, input, blocks[target].inputs, "input"),
                    lossy=arrows[position] == _LOSSY,
                )
            )
        return links


def _port(block: str, name: str, ports: Sequence[str], side: str) -> Port:
    if not ports:
        raise TapmillError(f"'{block}' has no {side}")
    if name and name not in ports:
        raise TapmillError(f"'{block}.{name}' is not an {side}")
    return Port(block, name or ports[0])


def running_order(blocks: Mapping[str, Block], links: Sequence[Link]) -> list[str]:
    """Block names, each after all that feed it. Refuses loose ends and cycles."""
    if not blocks:
        raise TapmillError("the graph has no blocks")
    sorter = graphlib.TopologicalSorter(dict.fromkeys(blocks, ()))
    for link in links:
        sorter.add(link.target.block, link.source.block)
    try:
        order = list(sorter.static_order())
    except graphlib.CycleError as error:
        raise TapmillError(f"the links form a cycle: {' -> '.join(error.args[1])}") from None
    fed, feeding = {link.target for link in links}, {link.source.block for link in links}
    for name, block in blocks.items():
        linked = sum(Port(name, port) in fed for port in block.inputs)
        for port in block.inputs[: max(linked, len(block.inputs) - block.optional_inputs)]:
            if Port(name, port) not in fed:
                raise TapmillError(f"nothing is linked to the input '{name}.{port}'")
        if block.outputs and name not in feeding and not block.files_written():
            raise TapmillError(f"the output of '{name}' is linked to nothing")
    return order


def place(
    blocks: Mapping[str, Block], chosen: Mapping[str, str], placement: Placement | None
) -> dict[str, str]:
    """The worker of each block: by `placement` if given, else as chosen, else by default."""
    if placement == "single":
        return dict.fromkeys(blocks, MAIN_WORKER)
    if placement:
        workers = {name: name for name in blocks}
    else:
        # Sources and sinks wait on the outside world, so they get workers of their own. A live
        # run keeps the path from clock to clock in one, where nothing queues.
        is_live = any(block.realtime for block in blocks.values())
        apart = [
            name
            for name, block in blocks.items()
            if not block.realtime and not (block.outputs and (block.inputs or is_live))
        ]
        few_apart = {name: name for name in apart[: limits.WORKERS.most // 2]}
        workers = dict.fromkeys(blocks, MAIN_WORKER) | few_apart | dict(chosen)
    limits.WORKERS.check(len(set(workers.values())))
    return workers
