"""A self-checking Verilog test bench, and the vectors that it checks."""

import random
from collections.abc import Sequence

from ...common.fixed_point import FixedPoint
from ..csd.adder_graph import AdderGraph, word_range
from ..csd.integers import IntegerFir, IntegerIir
from ..csd.synthesis import synthesise
from .model import Model
from .verilog import output_ports

_STRETCH_SAMPLES = 256
_TAIL_SAMPLES = 64


def stimulus(paths: Sequence[IntegerFir | IntegerIir], fixed: FixedPoint) -> list[int]:
    """An impulse, quiet noise, full-scale noise, and what drives the last path furthest."""
    least, most = word_range(fixed.data_bits)
    chance, impulse = random.Random(0), [most] + [0] * (_STRETCH_SAMPLES - 1)
    noise = [chance.randint(least, most) for _ in range(2 * _STRETCH_SAMPLES)]
    quiet = [sample >> min(4, fixed.data_bits - 2) for sample in noise[:_STRETCH_SAMPLES]]
    if isinstance(last := paths[-1], IntegerFir):
        response = last.taps.tolist()
    else:
        response = [row[0] for row in Model(synthesise([last], fixed), fixed).run(impulse)]
    loudest = [most if value > 0 else least for value in reversed(response)]
    # The model is slow, so a long filter is driven to only one extreme.
    opposite = [~sample for sample in loudest] if len(loudest) <= _STRETCH_SAMPLES else []
    return impulse + quiet + noise[_STRETCH_SAMPLES:] + opposite + loudest + [0] * _TAIL_SAMPLES


def vectors(graph: AdderGraph, fixed: FixedPoint, samples: list[int]) -> str:
    """A line for each sample: the input, then each expected output, in hexadecimal."""
    modulus, figures = 1 << fixed.data_bits, (fixed.data_bits + 3) // 4
    return "".join(
        " ".join(f"{word % modulus:0{figures}x}" for word in (sample, *outputs)) + "\n"
        for sample, outputs in zip(samples, Model(graph, fixed).run(samples), strict=True)
    )


def bench(graph: AdderGraph, fixed: FixedPoint, name: str) -> str:
    """It reads any number of vectors, so that users can give it their own."""
    word, ports = f"signed [{fixed.data_bits - 1}:0]", output_ports(graph)
    wanted = [port.replace("out", "want") for port in ports]
    outputs, expected, shown = ", ".join(ports), ", ".join(wanted), " %0d" * len(ports)
    connections = ("clk", "rst", "in_valid", "in_data", *ports, "out_valid")
    return f"""\
// Checks {name} against {name}_vectors.hex, or against the file given as +vectors=FILE.
// It ends with a line that starts with PASS, or stops with an error at the first difference.

`timescale 1ns / 1ps

module {name}_tb;
    reg clk = 0, rst = 1, in_valid = 0;
    reg {word} in_data = 0, {expected};
    wire {word} {outputs};
    wire out_valid;
    reg [8191:0] path;
    integer file, fields, count = 0;

    \\{name} dut (
        {", ".join(f".{port}({port})" for port in connections)}
    );

    task tick;
        begin
            #5 clk = 1;
            #5 clk = 0;
            if (out_valid !== in_valid) $fatal(1, "FAIL: out_valid is wrong at vector %0d", count);
        end
    endtask

    task read_vector;
        fields = $fscanf(file, "%h{" %h" * len(ports)}", in_data, {expected});
    endtask

    initial begin
        if (!$value$plusargs("vectors=%s", path)) path = "{name}_vectors.hex";
        file = $fopen(path, "r");
        if (!file) $fatal(1, "FAIL: cannot open %0s", path);
        tick;
        rst = 0;
        read_vector;
        while (fields == {1 + len(ports)}) begin
            count = count + 1;
            in_valid = 1;
            tick;
            if (({{{outputs}}} == {{{expected}}}) !== 1'b1)
                $fatal(1, "FAIL: vector %0d gave{shown}, not{shown}", count, {outputs}, {expected});
            if (count % 7 == 0) begin  // A sample that is not valid must change nothing.
                in_valid = 0;
                in_data = ~in_data;
                tick;
            end
            read_vector;
        end
        if (count == 0 || fields > 0 || !$feof(file))
            $fatal(1, "FAIL: cannot read vector %0d", count + 1);
        $display("PASS: %0d vectors", count);
        $finish;
    end
endmodule
"""
