"""`python -m tapmill.cli`, the same as `tapmill`."""

from .process import run

run()
