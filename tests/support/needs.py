"""Skip, with the reason, where something from outside the project is missing."""

import os
import shutil
from pathlib import Path

import pytest

_SAMPLES = os.environ.get("TAPMILL_SAMPLES")


def program(*names):
    """A mark for tests that run these programs."""
    missing = [name for name in names if not shutil.which(name)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {', '.join(missing)}")


def sample(relative_path):
    """The path of a public sample file."""
    if not _SAMPLES:
        pytest.skip("needs the sample files: set TAPMILL_SAMPLES to their folder")
    return Path(_SAMPLES, relative_path).resolve()


def each_sample(*patterns):
    """Run a test once for each matching sample file, as `sample_path`."""
    if not _SAMPLES:
        skip = pytest.mark.skip(
            reason="needs the sample files: set TAPMILL_SAMPLES to their folder"
        )
        return pytest.mark.parametrize("sample_path", [pytest.param(None, marks=skip)])
    paths = sorted(path for pattern in patterns for path in Path(_SAMPLES).resolve().glob(pattern))
    return pytest.mark.parametrize("sample_path", paths, ids=[path.name for path in paths])
