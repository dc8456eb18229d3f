"""Run a GNU Radio flowgraph under the system's Python, which is where its packages install it."""

import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ..harness import Contestant, Missing, Trial

_SYSTEM_PYTHON = Path("/usr/bin/python3")
_NOT_INSTALLED = 3
_SCRIPT = f"""
import json, sys, time
try:
    import numpy as np
    from gnuradio import analog, blocks, fft, filter, gr
except ImportError:
    sys.exit({_NOT_INSTALLED})

job = json.load(sys.stdin)
globals().update(job["values"])
samples = np.load("input.npy")
source = blocks.vector_source_c if np.iscomplexobj(samples) else blocks.vector_source_f

def run(repeats, make_sink):
    graph, chain = gr.top_block(), eval(job["chain"])
    size = chain[-1].output_signature().sizeof_stream_item(0)
    head, sink = source(samples.tolist(), repeats > 1), make_sink(size)
    limit = [blocks.head(samples.itemsize, repeats * len(samples))] if repeats > 1 else []
    graph.connect(head, *limit, *chain, sink)
    start = time.process_time()
    graph.run()
    return time.process_time() - start, sink

_, sink = run(1, lambda size: blocks.vector_sink_f() if size == 4 else blocks.vector_sink_c())
np.save("output.npy", sink.data())
print(run(job["repeats"], blocks.null_sink)[0])
"""


def flowgraph(chain: str, samples: np.ndarray, repeats: int = 1, **values: Any) -> Contestant:
    """The CPU time to put `samples` through blocks in series, `repeats` times over.

    `chain` is Python for a list of blocks, such as `[filter.fir_filter_fff(1, taps)]`; it may use
    `values`, which must be JSON. The output is that of one pass, from a run that is not timed.
    """
    job = json.dumps({"chain": chain, "repeats": repeats, "values": values})

    def contestant() -> Trial:
        if not _SYSTEM_PYTHON.exists():
            raise Missing
        with tempfile.TemporaryDirectory() as folder:
            np.save(Path(folder, "input.npy"), samples)
            command = [str(_SYSTEM_PYTHON), "-c", _SCRIPT]
            done = subprocess.run(command, input=job, text=True, capture_output=True, cwd=folder)
            if done.returncode == _NOT_INSTALLED:
                raise Missing
            if done.returncode:
                raise RuntimeError(f"GNU Radio failed: {done.stderr}")
            return Trial(float(done.stdout.split()[-1]), np.load(Path(folder, "output.npy")))

    return contestant
