"""Write a filter in the forms that other tools take."""

import contextlib
import os
import re
import sys
from pathlib import Path
from typing import Any, Literal, TypeAlias

from ...common.errors import TapmillError
from ...common.files import replacing, same_file
from ...common.fixed_point import FixedPoint
from ...common.values import convert
from ..csd.integers import IntegerFir, IntegerIir, integer_paths
from ..csd.quantisation import with_quantised_coefficients
from ..csd.synthesis import synthesise
from ..filters import Filter, FirFilter, HilbertFilter, IirFilter
from . import bench, coefficients, verilog
from .c_source import c_source

Target: TypeAlias = Literal["csv", "npz", "c", "verilog", "coe"]
_Files: TypeAlias = dict[Path, str | bytes]

_BY_SUFFIX: dict[str, Target] = {
    ".csv": "csv",
    ".npz": "npz",
    ".c": "c",
    ".h": "c",
    ".v": "verilog",
    ".coe": "coe",
}
# C99 tells identifiers apart by their first 63 characters, and ours gain endings.
_LONGEST_NAME = 40
_STANDARD_OUTPUT = Path("-")


def export(
    filter: Filter,
    path: str | os.PathLike[str],
    to: Target | None = None,
    *,
    fixed: FixedPoint | None = None,
    name: str | None = None,
    pipeline: bool = False,
    share_across_time: bool = False,
) -> dict[str, Any]:
    """Write `filter` to `path`, in the form that its suffix names unless `to` does.

    C, Verilog and COE are in the format `fixed`, or the default one; CSV and npz are quantised
    only if `fixed` is given. Code is called `name`, or after the file. A Verilog module gets a test
    bench and vectors beside it. Returns the files written and, for Verilog, what the circuit takes.
    """
    path = convert(path, Path, "path")
    to = convert(to, Target | None, "to") or _BY_SUFFIX.get(path.suffix.lower())
    if to is None:
        raise TapmillError(f"{path}: say what to write there: csv, npz, c, verilog or coe")
    if to != "verilog" and (pipeline or share_across_time):
        raise TapmillError("pipelining and sharing across time apply only to Verilog")
    files: _Files
    report: dict[str, Any] = {}
    if to in ("csv", "npz"):
        if fixed:
            filter = with_quantised_coefficients(filter, fixed)
        is_text = to == "csv"
        files = {
            path: coefficients.csv_text(filter)
            if is_text
            else coefficients.npz_bytes(filter, fixed)
        }
    elif to == "coe":
        files = {path: coefficients.coe_text(filter, fixed or FixedPoint())}
    else:
        if not isinstance(filter, FirFilter | IirFilter | HilbertFilter):
            raise TapmillError(
                f"code is written for FIR, IIR and Hilbert filters, and this is of kind "
                f"'{filter.kind}'; export its coefficients as csv or npz"
            )
        fixed, name = fixed or FixedPoint(), identifier(name or path.stem)
        paths, heading = integer_paths(filter, fixed), _heading(filter, fixed, name)
        if to == "c":
            files = {path: c_source(paths, fixed, name, heading)}
        else:
            files, report = _circuit(paths, fixed, path, name, heading, pipeline, share_across_time)
        report = {"name": name} | report
    _write(files)
    return {"files": list(map(str, files))} | report


def identifier(text: str) -> str:
    """Any text as a name that is legal, and means nothing more, in C and Verilog."""
    name = "_".join(re.findall("[A-Za-z0-9]+", text))
    return (name if name[:1].isalpha() else f"filter_{name}")[:_LONGEST_NAME].rstrip("_")


def _write(files: _Files) -> None:
    """None takes its real name until all are written."""
    with contextlib.ExitStack() as pending:
        for file, content in files.items():
            data = content.encode() if isinstance(content, str) else content
            if file == _STANDARD_OUTPUT:
                sys.stdout.buffer.write(data)
            else:
                pending.enter_context(replacing(file)).write_bytes(data)


def _circuit(
    paths: list[IntegerFir | IntegerIir],
    fixed: FixedPoint,
    path: Path,
    name: str,
    heading: list[str],
    pipeline: bool,
    across_time: bool,
) -> tuple[_Files, dict[str, Any]]:
    bench_path, vectors_path = (path.parent / f"{name}_{end}" for end in ("tb.v", "vectors.hex"))
    if same_file(path, bench_path) or same_file(path, vectors_path):
        raise TapmillError(
            f"{path} is needed for the test bench; give the module's file another name"
        )
    if path == _STANDARD_OUTPUT or (path.exists() and not path.is_file()):
        raise TapmillError(f"{path} is not a file; name one, and the test bench is put beside it")
    graph, lag = synthesise(paths, fixed, across_time, pipeline), {}
    if pipeline:
        lag = {"pipeline_delay_samples": graph.latency}
        heading = [*heading, f"It is pipelined, so its output comes {graph.latency} samples late."]
    heading = [
        *heading,
        f"{graph.adders} adders, {graph.delays} delays, logic depth {graph.depth}.",
    ]
    samples = bench.stimulus(paths, fixed)
    files: _Files = {
        path: verilog.module(graph, fixed, name, heading),
        bench_path: bench.bench(graph, fixed, name),
        vectors_path: bench.vectors(graph, fixed, samples),
    }
    return files, graph.costs() | lag | {"vectors": len(samples)}


def _heading(
    filter: FirFilter | IirFilter | HilbertFilter, fixed: FixedPoint, name: str
) -> list[str]:
    """It quotes nothing from the filter file but numbers."""
    rate = f" at {filter.rate_hz:.10g} Hz" if filter.rate_hz else ""
    keys = [f"{key} {value}" for key, value in vars(fixed).items() if value is not None]
    return [
        f"{name}: written by Tapmill from a filter of kind {filter.kind}.",
        f"Its output is causal, and holds the filter's delay of {filter.delay:g} samples{rate}.",
        f"Format: {', '.join(keys)}.",
    ]
