from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command("keygen")
def keygen(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="Where to keep the secret key.")],
) -> None:
    """Make a worker's key pair, and print the line for its graph file."""
    from ...runtime.sites.keys import generate_key

    print(f'public_key = "{generate_key(path)}"')
