"""An integer filter as one file of C99, with no undefined or implementation-defined behaviour."""

import textwrap
from collections.abc import Sequence

import numpy as np

from ...common.fixed_point import FixedPoint
from ..csd.integers import IntegerFir, IntegerIir
from ..filters import Array

_ROUNDING = {
    "truncate": "0",
    "half-up": "INT64_C(1) << (bits - 1)",
    "half-even": "(INT64_C(1) << (bits - 1)) - 1 + (int64_t)(((uint64_t)value >> bits) & 1)",
}
_OVERFLOW = {
    "saturate": "value < -half ? -half : value >= half ? half - 1 : value",
    "wrap": "(int64_t)(((uint64_t)value + (uint64_t)half) & (2 * (uint64_t)half - 1)) - half",
}


def c_source(
    paths: Sequence[IntegerFir | IntegerIir], fixed: FixedPoint, name: str, heading: list[str]
) -> str:
    """`name` must be a plain identifier, and `heading` our own words."""
    total = "sum"
    if fixed.accumulator_bits and fixed.accumulator_bits < 64:
        total = f"{name}_limit(sum, {fixed.accumulator_bits})"
    parts = ["path"] if len(paths) == 1 else ["i", "q"]
    definitions, members, calls = "", "", ""
    for index, (part, path) in enumerate(zip(parts, paths, strict=True)):
        own = f"{name}_{part}"
        if isinstance(path, IntegerFir):
            definitions += _fir(path, name, own, total)
        else:
            definitions += _iir(path, name, own, total)
        members += f"    {own}_state {part};\n"
        limited = f"{name}_limit({own}_step(&state->{part}, x), {fixed.data_bits})"
        calls += f"    out[{index}] = (int32_t){limited};\n"
    printed = ", ".join(f"(long)out[{index}]" for index in range(len(paths)))
    comment = "\n * ".join(heading)
    return f"""\
/* {comment}
 *
 * Include this file. Give each channel a {name}_state, call {name}_reset once, and then
 * {name}_step for each sample. Compiled with -DTAPMILL_MAIN, it is instead a program that reads
 * whole numbers from standard input, and prints a line of output for each.
 */
#ifndef TAPMILL_{name}_INCLUDED
#define TAPMILL_{name}_INCLUDED

#include <stdint.h>
#include <string.h>

static inline int64_t {name}_round_off(int64_t value, int bits)
{{
    if (bits == 0) return value;
    value += {_ROUNDING[fixed.rounding]};
    return value < 0 ? ~(~value >> bits) : value >> bits;
}}

static inline int64_t {name}_limit(int64_t value, int bits)
{{
    const int64_t half = INT64_C(1) << (bits - 1);
    return {_OVERFLOW[fixed.overflow]};
}}
{definitions}
typedef struct {{
{members}}} {name}_state;

static inline void {name}_reset({name}_state *state)
{{
    memset(state, 0, sizeof *state);
}}

static inline void {name}_step({name}_state *state, int32_t in, int32_t out[{len(paths)}])
{{
    const int32_t x = (int32_t){name}_limit(in, {fixed.data_bits});
{calls}}}

#ifdef TAPMILL_MAIN
#include <stdio.h>
#include <stdlib.h>

int main(void)
{{
    static {name}_state state;
    char word[32], *end;
    int32_t out[{len(paths)}];
    {name}_reset(&state);
    while (scanf("%31s", word) == 1) {{
        const long long in = strtoll(word, &end, 10);
        if (*end || in < INT32_MIN || in > INT32_MAX) {{
            fprintf(stderr, "%s is not a 32-bit whole number\\n", word);
            return EXIT_FAILURE;
        }}
        {name}_step(&state, (int32_t)in, out);
        printf("{" ".join(["%ld"] * len(paths))}\\n", {printed});
    }}
    return EXIT_SUCCESS;
}}
#endif
#endif
"""


def _fir(path: IntegerFir, name: str, own: str, total: str) -> str:
    delays = np.flatnonzero(path.taps) if path.taps.any() else np.zeros(1, int)
    length = delays[-1] + 1
    return f"""
/* The taps that are not zero, times 2^{path.shift}, and the delay of each. */
{_table(f"{own}_taps", path.taps[delays])}
{_table(f"{own}_delays", delays)}

/* Each sample is kept twice, so that the last {length} always lie in a row. */
typedef struct {{
    int32_t past[{2 * length}];
    int32_t newest;
}} {own}_state;

static inline int64_t {own}_step({own}_state *state, int32_t x)
{{
    int64_t sum = 0;
    state->newest = state->newest ? state->newest - 1 : {length - 1};
    state->past[state->newest] = state->past[state->newest + {length}] = x;
    for (int32_t k = 0; k < {len(delays)}; k++)
        sum += (int64_t){own}_taps[k] * state->past[state->newest + {own}_delays[k]];
    return {name}_round_off({total}, {path.shift});
}}
"""


def _iir(path: IntegerIir, name: str, own: str, total: str) -> str:
    count = len(path.sections)
    return f"""
/* b0, b1, b2, a1 and a2 of each section, times 2 to the power of its shift. */
{_table(f"{own}_sections", path.sections)}
{_table(f"{own}_shifts", path.shifts)}

typedef struct {{
    int64_t in[{count}][2], out[{count}][2];
}} {own}_state;

static inline int64_t {own}_step({own}_state *state, int32_t x)
{{
    int64_t value = x * (INT64_C(1) << {path.guard_bits});
    for (int k = 0; k < {count}; k++) {{
        int64_t *in = state->in[k], *out = state->out[k];
        int64_t sum = {own}_sections[k][0] * value;
        sum += {own}_sections[k][1] * in[0] + {own}_sections[k][2] * in[1];
        sum -= {own}_sections[k][3] * out[0] + {own}_sections[k][4] * out[1];
        in[1] = in[0];
        in[0] = value;
        value = {name}_limit({name}_round_off({total}, {own}_shifts[k]), {path.state_bits});
        out[1] = out[0];
        out[0] = value;
    }}
    return {name}_round_off(value, {path.output_shift});
}}
"""


def _table(name: str, integers: Array) -> str:
    bits = next(bits for bits in (16, 32, 64) if np.abs(integers).max() < 1 << (bits - 1))
    if integers.ndim == 1:
        lines = textwrap.wrap(", ".join(map(str, integers.tolist())), 96)
    else:
        lines = [f"{{{', '.join(map(str, row))}}}," for row in integers.tolist()]
    shape, body = "".join(f"[{side}]" for side in integers.shape), "\n    ".join(lines)
    return f"static const int{bits}_t {name}{shape} = {{\n    {body}\n}};"
