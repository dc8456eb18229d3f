import json
import os
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Tests that start `tapmill` as a process must find the one that belongs to this interpreter.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


class Command:
    """Runs `tapmill` in this process, which spares each call a second of imports."""

    def __init__(self, capsys):
        self._capsys = capsys

    def attempt(self, line, *more):
        from tapmill.cli.main import main

        self._capsys.readouterr()
        status = main([*shlex.split(line), *map(str, more)])
        return Outcome(status, *self._capsys.readouterr())

    def __call__(self, line, *more):
        outcome = self.attempt(line, *more)
        assert outcome.status == 0, outcome.err
        return outcome

    def refuses(self, line, *more):
        """The message of a command that must fail cleanly."""
        outcome = self.attempt(line, *more)
        assert outcome.status != 0
        assert "Traceback" not in outcome.err and "a fault in Tapmill" not in outcome.err, (
            outcome.err
        )
        return outcome.err


@pytest.fixture
def tapmill(tmp_path, monkeypatch, capsys):
    """The command line, in an empty folder: `tapmill("ssb in.wav out.wav --carrier 12k")`."""
    monkeypatch.chdir(tmp_path)
    return Command(capsys)


@pytest.fixture
def launch():
    """Starts real processes: `launch("tapmill", "run", "graph.toml")`."""
    from support.processes import Launcher

    with Launcher() as launcher:
        yield launcher
