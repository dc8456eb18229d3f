"""Settings for a process that does nothing but run `tapmill`. A library may not make them."""

import ctypes
import gc
import os
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def run() -> None:
    # BLAS threads spin while they wait, which only takes cores from the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and little garbage, so collecting among them is time lost.
    gc.set_threshold(200_000)
    _keep_freed_memory()
    from .main import main

    status = main()
    if "soxr" not in sys.modules:  # It reports each resampler that is never collected as a leak.
        gc.freeze()  # Spares the interpreter a last collection on its way out.
    sys.exit(status)


def _keep_freed_memory() -> None:
    """By default glibc hands freed chunks back to the system, and faults each next one in."""
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(_M_TRIM_THRESHOLD, 1 << 26)
        set_option(_M_MMAP_THRESHOLD, 1 << 25)
