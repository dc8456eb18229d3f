"""A sign of life for work whose length is not known."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def waiting(activity: str) -> Iterator[None]:
    """Show a spinner while the body runs, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console

    with Console(stderr=True).status(activity):
        yield
