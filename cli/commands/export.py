"""`tapmill export`: a filter as coefficients, C or Verilog."""

import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ... import designers
from ...common.errors import TapmillError
from ...common.files import same_file
from ...common.fixed_point import FixedPoint, Overflow, Rounding
from ..options import Json
from ..reports import print_report

app = typer.Typer()


def _count(help: str) -> Any:
    return typer.Option(metavar="N", help=help)


@app.command("export")
def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A filter file, or plain taps.")],
    output: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="OUT", help="File to write; - is standard output."),
    ],
    to: Annotated[
        Literal["csv", "npz", "c", "verilog", "coe"] | None,
        typer.Option(case_sensitive=False, help="By default, what the suffix of OUT says."),
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="Of the module or the functions; by default, that of OUT.")
    ] = None,
    fixed: Annotated[
        bool, typer.Option("--fixed", help="Quantise CSV and npz too, as any format option does.")
    ] = False,
    data_bits: Annotated[int | None, _count("Word length of samples; 16.")] = None,
    integer_bits: Annotated[int | None, _count("Those before the point, with the sign; 1.")] = None,
    coefficient_bits: Annotated[int | None, _count("16, 24 if recursive, or as quantised.")] = None,
    coefficient_digits: Annotated[int | None, _count("Most nonzero CSD digits in each.")] = None,
    accumulator_bits: Annotated[int | None, _count("Word length of sums; as needed.")] = None,
    guard_bits: Annotated[int | None, _count("Extra fraction bits in IIR state; 10.")] = None,
    rounding: Annotated[
        Rounding | None, typer.Option(case_sensitive=False, help="By default half-up.")
    ] = None,
    overflow: Annotated[
        Overflow | None, typer.Option(case_sensitive=False, help="By default saturate.")
    ] = None,
    pipeline: Annotated[
        bool, typer.Option("--pipeline", help="Verilog: register each adder, or IIR section.")
    ] = False,
    share_across_time: Annotated[
        bool, typer.Option("--share-across-time", help="Verilog: fewer adders, more registers.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Write a filter as coefficients, as C, or as multiplierless Verilog with a test bench."""
    if same_file(file, output):
        raise TapmillError(f"{output} is the input; give the export another name")
    keys: dict[str, Any] = {
        "data_bits": data_bits,
        "integer_bits": integer_bits,
        "coefficient_bits": coefficient_bits,
        "coefficient_digits": coefficient_digits,
        "accumulator_bits": accumulator_bits,
        "guard_bits": guard_bits,
        "rounding": rounding,
        "overflow": overflow,
    }
    given = {key: value for key, value in keys.items() if value is not None}
    report = designers.export(
        designers.load_filter(file),
        output,
        to,
        fixed=FixedPoint(**given) if fixed or given else None,
        name=name,
        pipeline=pipeline,
        share_across_time=share_across_time,
    )
    print_report(report, as_json, sys.stderr if str(output) == "-" else None)
