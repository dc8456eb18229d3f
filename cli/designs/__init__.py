"""Subcommands of `tapmill design`. Each module has a Typer `app`."""
