"""liquid-dsp's filters for real float32 samples, through ctypes."""

import ctypes
import ctypes.util
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..harness import Contestant, Missing, on_one_core


def fir(taps: np.ndarray, chunks: Sequence[np.ndarray]) -> Contestant:
    return _contestant("firfilt_rrrf", "create", [taps], len(taps), chunks)


def iir(sections: np.ndarray, chunks: Sequence[np.ndarray]) -> Contestant:
    coefficients = [sections[:, :3], sections[:, 3:]]
    return _contestant("iirfilt_rrrf", "create_sos", coefficients, len(sections), chunks)


def _contestant(
    kind: str, create: str, coefficients: list[np.ndarray], size: int, chunks: Sequence[np.ndarray]
) -> Contestant:
    """Each chunk is one channel of contiguous float32. The output is that of the last."""
    arrays = [np.ascontiguousarray(array, np.float32) for array in coefficients]

    def run() -> np.ndarray:
        filter = ctypes.c_void_p(_function(kind, create)(*(a.ctypes for a in arrays), size))
        for chunk in chunks:
            output = np.empty_like(chunk)
            _function(kind, "execute_block")(filter, chunk.ctypes, len(chunk), output.ctypes)
        _function(kind, "destroy")(filter)
        return output

    return on_one_core(run)


@functools.cache
def _function(kind: str, verb: str) -> Callable[..., Any]:
    if not (path := ctypes.util.find_library("liquid")):
        raise Missing
    function = ctypes.CDLL(path)[f"{kind}_{verb}"]
    function.restype = ctypes.c_void_p if verb.startswith("create") else ctypes.c_int
    return function
