from pathlib import Path

import pytest


@pytest.fixture
def copy(tapmill):
    """Pass a file through a unit filter, which is `unit.txt`."""
    Path("unit.txt").write_text("1")
    return lambda source, target, options="": tapmill(
        f"filter --with unit.txt {options}", source, target
    )
