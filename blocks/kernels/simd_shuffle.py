"""Move values between the lanes of vectors."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _shuffle(order: Callable[[int], list[int]]) -> Any:
    """Two vectors from two; `order(lanes)` lists where each lane of the results comes from."""

    @intrinsic
    def shuffle(_typing: Any, first: Any, second: Any) -> Any:
        sources, lanes = order(first.lanes), first.lanes

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            mask_type = ir.VectorType(cgutils.int32_t, lanes)
            masks = (ir.Constant(mask_type, half) for half in (sources[:lanes], sources[lanes:]))
            results = [builder.shuffle_vector(*arguments, mask) for mask in masks]
            return context.make_tuple(builder, signature.return_type, results)

        return types.UniTuple(first, 2)(first, second), generate

    return shuffle


#: From a0 a1 a2 a3 and b0 b1 b2 b3, a0 b0 a1 b1 and a2 b2 a3 b3.
interleave = _shuffle(lambda lanes: [lane // 2 + lane % 2 * lanes for lane in range(2 * lanes)])
#: The inverse of `interleave`.
deinterleave = _shuffle(lambda lanes: [*range(0, 2 * lanes, 2), *range(1, 2 * lanes, 2)])
