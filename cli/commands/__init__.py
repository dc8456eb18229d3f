"""Commands. Each module has a Typer `app`, and imports nothing heavy until it runs."""
