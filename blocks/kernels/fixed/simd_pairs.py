"""Vectors of int32 whose lanes each hold two 16-bit words, and sums that outgrow a lane."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..simd import _FEATURES, REGISTER_BYTES, _call

_FEATURE, _INSTRUCTION = {
    64: ("+avx512bw", "llvm.x86.avx512.pmaddw.d.512"),
    32: ("+avx2", "llvm.x86.avx2.pmadd.wd"),
    16: ("+sse2", "llvm.x86.sse2.pmadd.wd"),
}[REGISTER_BYTES]


def _every_lane(vector: Any, value: int) -> Any:
    return vector.type([value] * vector.type.count)


@intrinsic
def pair_products(_typing: Any, left: Any, right: Any) -> Any:
    """In each lane, the product of the low words plus that of the high words."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        if _FEATURE in _FEATURES:
            words = ir.VectorType(ir.IntType(16), 2 * left.lanes)
            operands = (builder.bitcast(argument, words) for argument in arguments)
            return _call(builder, _INSTRUCTION, arguments[0].type, *operands)
        half = _every_lane(arguments[0], 16)
        lows = (builder.ashr(builder.shl(argument, half), half) for argument in arguments)
        highs = (builder.ashr(argument, half) for argument in arguments)
        return builder.add(builder.mul(*lows), builder.mul(*highs))

    return left(left, right), generate


@intrinsic
def carry(_typing: Any, low: Any, high: Any) -> Any:
    """The same sums, `low + high * 2^16`, with only 16 bits left in `low`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lows, highs = arguments
        kept = builder.and_(lows, _every_lane(lows, 0xFFFF))
        raised = builder.add(highs, builder.ashr(lows, _every_lane(lows, 16)))
        return context.make_tuple(builder, signature.return_type, [kept, raised])

    return types.UniTuple(low, 2)(low, high), generate
