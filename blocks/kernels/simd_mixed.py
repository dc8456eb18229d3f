"""Vectors of one element type, read from and written to arrays of another."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ...runtime.formats import Chunk
from .simd import REGISTER_BYTES, Vector

_DOUBLES = Vector(types.float64)


def aligned(array: Chunk) -> Chunk:
    """A copy that starts on a register boundary, so that no load spans two cache lines."""
    spare = np.empty(array.nbytes + REGISTER_BYTES, np.uint8)
    start = -spare.ctypes.data % REGISTER_BYTES
    copy = spare[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    stored = ir.VectorType(context.get_value_type(array_type.dtype), _DOUBLES.lanes)
    return builder.bitcast(builder.gep(data, [index]), stored.as_pointer())


@intrinsic
def load_doubles(_typing: Any, array: Any, index: Any) -> Any:
    """A vector of float64 from an array of float32 or float64."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        stored = builder.load(_address(context, builder, array, *arguments), align=1)
        return builder.fpext(stored, context.get_value_type(_DOUBLES))

    return _DOUBLES(array, types.intp), generate


@intrinsic
def store_doubles(_typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """The inverse of `load_doubles`."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        address = _address(context, builder, array, *arguments[:2])
        builder.store(builder.fptrunc(arguments[2], address.type.pointee), address, align=1)

    return types.void(array, types.intp, _DOUBLES), generate
