"""An adder graph as a synthesizable Verilog-2001 module."""

import textwrap

from ...common.fixed_point import FixedPoint
from ..csd.adder_graph import AdderGraph, Delay, Limit, RoundOff, Signal, Sum
from ..csd.sharing import Term


def output_ports(graph: AdderGraph) -> list[str]:
    return ["out_data"] if len(graph.outputs) == 1 else ["out_i", "out_q"]


def module(graph: AdderGraph, fixed: FixedPoint, name: str, heading: list[str]) -> str:
    """`name` must be a plain identifier, and `heading` our own words."""
    word, ports = f"signed [{fixed.data_bits - 1}:0]", output_ports(graph)
    signals = {f"s{number}": signal for number, signal in enumerate(graph.signals) if number}
    loads, steps = {}, []
    for label, signal in signals.items():
        if isinstance(signal.operation, Delay):
            loads[label] = f"s{signal.operation.source}"
        else:
            steps.append(f"{label} = {_expression(signal, graph, fixed)};")
    loads |= {port: f"s{output}" for port, output in zip(ports, graph.outputs, strict=True)}
    return f"""\
{_indented(heading, "// ")}
// At each rising edge of clk with in_valid high, it takes a sample and registers an output.
// rst is synchronous. The backslash is not part of the module's name; it lets any name be used.

`timescale 1ns / 1ps
`default_nettype none

module \\{name} (
    input wire clk,
    input wire rst,
    input wire in_valid,
    input wire {word} in_data,
{_indented([f"output reg {word} {port}," for port in ports])}
    output reg out_valid
);
    wire {word} s0 = in_data;
{_indented([f"reg signed [{signal.bits - 1}:0] {label};" for label, signal in signals.items()])}
{_logic(steps)}
    always @(posedge clk) begin
        out_valid <= in_valid && !rst;
        if (rst) begin
{_indented([f"{register} <= 0;" for register in loads], " " * 12)}
        end else if (in_valid) begin
{_indented([f"{register} <= {source};" for register, source in loads.items()], " " * 12)}
        end
    end
endmodule

`default_nettype wire
"""


def _indented(lines: list[str], prefix: str = "    ") -> str:
    return textwrap.indent("\n".join(lines), prefix)


def _logic(steps: list[str]) -> str:
    """One block, as glitches through a cascade of wires would slow a simulator to a halt."""
    if not steps:
        return ""
    return f"\n    always @(*) begin\n{_indented(steps, ' ' * 8)}\n    end\n"


def _expression(signal: Signal, graph: AdderGraph, fixed: FixedPoint) -> str:
    """Every signal holds its whole range, so bits that a sum loses at the top are only its sign."""
    match signal.operation:
        case Sum(terms):
            return (
                " ".join(map(_term, terms)).removeprefix("+ ") or "s0 & 0"
            )  # `@(*)` needs a signal.
        case RoundOff(source, bits):
            return _rounded(f"s{source}", graph.signals[source].bits, bits, fixed)
        case Limit(source, bits):
            return _limited(f"s{source}", graph.signals[source].bits, bits, fixed)
    raise AssertionError(signal.operation)


def _term(term: Term) -> str:
    shifted = f"(s{term.signal} <<< {term.shift})" if term.shift else f"s{term.signal}"
    return f"{'+' if term.sign > 0 else '-'} {shifted}"


def _rounded(source: str, width: int, bits: int, fixed: FixedPoint) -> str:
    if fixed.rounding == "truncate":
        return f"{source} >>> {bits}"
    # The constant's width sets that of the sum, which must have room for the carry.
    half, sized = 1 << (bits - 1), f"{max(width, bits) + 1}'sd"
    if fixed.rounding == "half-up":
        return f"({source} + {sized}{half}) >>> {bits}"
    is_odd = f"$signed({{1'b0, {source}[{min(bits, width - 1)}]}})"
    return f"({source} + {sized}{half - 1} + {is_odd}) >>> {bits}"


def _limited(source: str, width: int, bits: int, fixed: FixedPoint) -> str:
    low, top, sign = (
        f"{source}[{part}]" for part in (f"{bits - 1}:0", f"{width - 1}:{bits - 1}", width - 1)
    )
    if fixed.overflow == "wrap":
        return low
    return f"(&{top} || !(|{top})) ? {low} : {{{sign}, {{{bits - 1}{{~{sign}}}}}}}"
