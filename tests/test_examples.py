"""Every example graph runs, and gives the same output wherever its blocks are placed."""

import numpy as np
import pytest

from support.examples import CONFIGS, lay_out
from support.processes import free_port
from support.rig import drain
from tapmill import blocks
from tapmill.runtime import load_graph

OFFLINE = sorted(path.name for path in CONFIGS.glob("*.toml") if not load_graph(path).is_live)


def over_tcp(path, overrides):
    names = list(load_graph(path).blocks)
    workers = ["even", "odd"]
    overrides = overrides | {f"{name}.worker": workers[k % 2] for k, name in enumerate(names)}
    overrides |= {f"workers.{name}.address": f"tcp://127.0.0.1:{free_port()}" for name in workers}
    overrides |= {"network.timeout_seconds": 60}
    runs = [load_graph(path, overrides).start(worker=name) for name in workers]
    assert all(run.wait(120) for run in runs)


def contents(path):
    if path.suffix == ".json":
        return np.frombuffer(path.read_bytes(), "uint8")
    reader = blocks.Read(path)
    reader.configure()
    return drain(reader, 10**9)


@pytest.mark.parametrize("fixed", [False, True], ids=["float", "fixed"])
@pytest.mark.parametrize("name", OFFLINE)
def test_placement_never_changes_the_output(name, fixed, tmp_path):
    path, overrides = lay_out(tmp_path) / name, {"fixed": True} if fixed else {}
    written = [p for block in load_graph(path).blocks.values() for p in block.files_written()]
    results = []
    for placement in ("single", None, "threads", "processes", "tcp"):
        if placement == "tcp":
            over_tcp(path, overrides)
        else:
            load_graph(path, overrides).run(placement)
        results.append([contents(output) for output in written])
        for output in written:
            output.unlink()
    assert results[0] and all(np.ptp(np.abs(output)) > 0 for output in results[0])
    for result in results[1:]:
        for actual, expected in zip(result, results[0], strict=True):
            # In floating point, rounding may tip a stored 16-bit sample by one step.
            np.testing.assert_allclose(actual, expected, rtol=0, atol=0 if fixed else 2**-15)
