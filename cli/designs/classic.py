"""`tapmill design lowpass`, `highpass`, `bandpass` and `bandstop`."""

from typing import Annotated, Literal

import typer

from ... import designers
from ...common.errors import TapmillError
from ..lists import ListsCommand
from ..options import DesignRate, FilterOutput, Json, Plot, quantity
from ..reports import deliver_design

app = typer.Typer()


def _add_command(shape: str, edge_count: int, summary: str) -> None:
    metavar, noun = ("F", "edge") if edge_count == 1 else ("LOW HIGH", "edges")

    @app.command(shape, cls=ListsCommand, help=summary)
    def design(
        passing: Annotated[list[float], quantity("--pass", "hz", f"Passband {noun}.", metavar)],
        stopping: Annotated[list[float], quantity("--stop", "hz", f"Stopband {noun}.", metavar)],
        ripple: Annotated[
            float, quantity("--ripple", "db", "Passband ripple, peak to peak.")
        ] = 0.1,
        attenuation: Annotated[
            float, quantity("--attenuation", "db", "Least stopband attenuation.")
        ] = 80,
        method: Annotated[
            Literal["equiripple", "kaiser", "elliptic", "butterworth", "chebyshev1", "chebyshev2"],
            typer.Option(case_sensitive=False, help="The first two are linear-phase FIR."),
        ] = "equiripple",
        rate: DesignRate = None,
        output: FilterOutput = None,
        plot: Plot = None,
        as_json: Json = False,
    ) -> None:
        if not len(passing) == len(stopping) == edge_count:
            raise TapmillError(f"a {shape} takes --pass {metavar} and --stop {metavar}")
        edges = (passing[0], stopping[0]) if edge_count == 1 else (passing, stopping)
        filter = getattr(designers, shape)(
            *edges, ripple_db=ripple, attenuation_db=attenuation, method=method, rate_hz=rate
        )
        deliver_design(filter, output, plot, as_json)


_add_command("lowpass", 1, "The smallest low-pass filter that meets edges and ripples.")
_add_command("highpass", 1, "The smallest high-pass filter that meets edges and ripples.")
_add_command("bandpass", 2, "The smallest band-pass filter that meets edges and ripples.")
_add_command("bandstop", 2, "The smallest band-stop filter that meets edges and ripples.")
