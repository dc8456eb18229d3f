"""Input past each limit is refused by name, and input at it is taken, in bounded memory."""

import json
import os
import subprocess
import sys

import pytest

from support import sizes
from tapmill.common import limits

LIMITS = {name: limit for name, limit in vars(limits).items() if isinstance(limit, limits.Limit)}
#: These are the range of a parameter, and the message names that.
PARAMETERS = {"ADAPTIVE_STATES": "states must be", "WORD_BITS": "data_bits must be"}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    # glibc would reserve address space for each thread, which the cap counts though it is unused.
    environment = os.environ | {"MALLOC_ARENA_MAX": "1", "PYTHONSAFEPATH": "1"}
    folder = tmp_path_factory.mktemp("limits")
    command = [sys.executable, sizes.__file__]
    return json.loads(subprocess.check_output(command, cwd=folder, env=environment))


@pytest.mark.parametrize("name", LIMITS)
def test_input_past_a_limit_is_refused_by_name(outcomes, name):
    message = outcomes[name]["past"]
    assert PARAMETERS.get(name, f"too many {LIMITS[name].what}") in message
    assert f"{LIMITS[name].most:,}" in message


@pytest.mark.parametrize("name", [name for name, (_, is_quick) in sizes.CASES.items() if is_quick])
def test_input_at_a_limit_is_taken(outcomes, name):
    assert outcomes[name]["at"] == "accepted"
