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

_LINK_SCRIPT = f"""
import os, sys, time
try:
    from gnuradio import blocks, gr, zeromq
except ImportError:
    sys.exit({_NOT_INSTALLED})

address, count = sys.argv[1], int(sys.argv[2])
sender, graph, sink = os.fork(), gr.top_block(), blocks.null_sink(4)
if not sender:
    graph.connect(blocks.null_source(4), zeromq.push_sink(4, 1, address, 100, False, 16))
    graph.run()
graph.connect(zeromq.pull_source(4, 1, address, 100, False, 16), sink)
graph.start()
while not (first := sink.nitems_read(0)):
    time.sleep(0.005)
start = time.perf_counter()
while (received := sink.nitems_read(0) - first) < count:
    time.sleep(0.02)
print((time.perf_counter() - start) * count / received, flush=True)
os.kill(sender, 9)
os._exit(0)
"""


def push_pull(count: int) -> Contestant:
    """The time that `count` floats take from one process to another over ipc."""

    def contestant() -> Trial:
        with tempfile.TemporaryDirectory() as folder:
            seconds = _run(_LINK_SCRIPT, folder, f"ipc://{folder}/link", str(count))
        return Trial(seconds, np.array([count]))

    return contestant


def flowgraph(chain: str, samples: np.ndarray, repeats: int = 1, **values: Any) -> Contestant:
    """The CPU time to put `samples` through blocks in series, `repeats` times over.

    `chain` is Python for a list of blocks, such as `[filter.fir_filter_fff(1, taps)]`; it may use
    `values`, which must be JSON. The output is that of one pass, from a run that is not timed.
    """
    job = json.dumps({"chain": chain, "repeats": repeats, "values": values})

    def contestant() -> Trial:
        with tempfile.TemporaryDirectory() as folder:
            np.save(Path(folder, "input.npy"), samples)
            return Trial(_run(_SCRIPT, folder, input=job), np.load(Path(folder, "output.npy")))

    return contestant


def _run(script: str, folder: str, *arguments: str, input: str = "") -> float:
    """The time that a script prints last."""
    if not _SYSTEM_PYTHON.exists():
        raise Missing
    command = [str(_SYSTEM_PYTHON), "-c", script, *arguments]
    done = subprocess.run(command, input=input, text=True, capture_output=True, cwd=folder)
    if done.returncode == _NOT_INSTALLED:
        raise Missing
    if done.returncode:
        raise RuntimeError(f"GNU Radio failed: {done.stderr}")
    return float(done.stdout.split()[-1])
