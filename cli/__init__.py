"""The `tapmill` command."""
