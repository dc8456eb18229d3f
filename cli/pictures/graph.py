"""A picture of a graph, with its workers, formats and latencies."""

from collections import Counter
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Patch
from matplotlib.path import Path as Curve

from ...designers.plots.style import MUTED, colour, picture
from ...runtime.graph import BlockPlan, Graph
from ...runtime.topology import Link

Point: TypeAlias = tuple[float, float]

# In inches.
_WIDTH, _HEIGHT = 1.7, 0.85
_COLUMN_STEP, _ROW_STEP = 2.25, 1.1
_MOST_INCHES = 100


def draw_graph(graph: Graph, plans: Mapping[str, BlockPlan], path: Path) -> None:
    centres, waypoints = _lay_out(graph, plans)
    xs, ys = zip(*centres.values(), *(p for way in waypoints.values() for p in way), strict=True)
    left, right, bottom, top = min(xs) - 1, max(xs) + 1, min(ys) - 0.9, max(ys) + 0.6
    workers = dict.fromkeys(plan.worker for plan in plans.values())
    colours = {worker: colour(index) for index, worker in enumerate(workers)}
    with picture(
        path, (min(right - left, _MOST_INCHES), min(top - bottom, _MOST_INCHES))
    ) as figure:
        axes = figure.add_axes((0, 0, 1, 1), xlim=(left, right), ylim=(bottom, top))
        axes.set_axis_off()
        figure.set_layout_engine("none")
        for name, plan in plans.items():
            _draw_block(axes, name, plan, centres[name], colours[plan.worker])
        for link in graph.links:
            _draw_link(axes, graph, link, centres, waypoints[link])
        keys = [Patch(color=shade, label=f"worker {name}") for name, shade in colours.items()]
        axes.legend(
            handles=keys, loc="lower center", ncols=min(len(keys), int(right - left) // 2 + 1)
        )


def _lay_out(
    graph: Graph, plans: Mapping[str, BlockPlan]
) -> tuple[dict[str, Point], dict[Link, list[Point]]]:
    """Columns by depth. A link that skips a column takes a row there, so it crosses no block."""
    columns: dict[str, int] = {}
    for name in plans:
        feeds = (columns[link.source.block] for link in graph.links if link.target.block == name)
        columns[name] = max(feeds, default=-1) + 1
    for name in reversed(list(plans)):
        if not graph.blocks[name].inputs:
            fed = (columns[link.target.block] for link in graph.links if link.source.block == name)
            columns[name] = min(fed, default=1) - 1
    taken = Counter[int]()

    def next_in(column: int) -> Point:
        taken[column] += 1
        return column * _COLUMN_STEP, -taken[column] * _ROW_STEP

    by_kind = sorted(plans, key=lambda name: not graph.blocks[name].inputs)
    centres = {name: next_in(columns[name]) for name in by_kind}
    waypoints = {
        link: [*map(next_in, range(columns[link.source.block] + 1, columns[link.target.block]))]
        for link in graph.links
    }
    return centres, waypoints


def _draw_block(axes: Axes, name: str, plan: BlockPlan, centre: Point, shade: str) -> None:
    x, y = centre
    corner = (x - _WIDTH / 2, y - _HEIGHT / 2)
    style: Any = {"boxstyle": "round,pad=0,rounding_size=0.08", "linewidth": 1.5}
    axes.add_patch(FancyBboxPatch(corner, _WIDTH, _HEIGHT, fc=(shade, 0.12), ec=shade, **style))
    label = name if len(name) <= 16 else name[:15] + "\N{HORIZONTAL ELLIPSIS}"
    axes.text(x, y + 0.26, label, ha="center", va="center", weight="bold")
    lines = [plan.type, *dict.fromkeys(map(str, plan.outputs.values()))]
    if plan.latency:
        lines.append(f"latency {plan.latency}")
    axes.text(x, y + 0.12, "\n".join(lines), ha="center", va="top", size=7.5, linespacing=1.4)


def _draw_link(
    axes: Axes,
    graph: Graph,
    link: Link,
    centres: Mapping[str, Point],
    waypoints: list[Point],
) -> None:
    (source, output), (target, input) = link.source, link.target
    start = _port_position(centres[source], graph.blocks[source].outputs, output, side=1)
    end = _port_position(centres[target], graph.blocks[target].inputs, input, side=-1)
    stops = [start, *((x + side * _WIDTH / 2, y) for x, y in waypoints for side in (-1, 1)), end]
    points = [start]
    for (x0, y0), (x1, y1) in pairwise(stops):
        points += [((x0 + x1) / 2, y0), ((x0 + x1) / 2, y1), (x1, y1)]
    curve = Curve(points, [Curve.MOVETO] + [Curve.CURVE4] * (len(points) - 1))
    line = ":" if link.lossy else "-"
    axes.add_patch(
        FancyArrowPatch(path=curve, arrowstyle="-|>", mutation_scale=12, color=MUTED, ls=line)
    )


def _port_position(centre: Point, ports: tuple[str, ...], port: str, side: int) -> Point:
    down = (ports.index(port) + 1) / (len(ports) + 1)
    return centre[0] + side * _WIDTH / 2, centre[1] + _HEIGHT * (0.5 - down)
