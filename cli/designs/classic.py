"""`tapmill design lowpass`, `highpass`, `bandpass` and `bandstop`."""

from typing import Annotated, Literal

import typer

from ... import designers
from ...common.errors import TapmillError
from ..designing import design_command
from ..options import DesignRate, quantity

app = typer.Typer()


def _add_command(shape: str, edge_count: int, summary: str) -> None:
    metavar, noun = ("F", "edge") if edge_count == 1 else ("LOW HIGH", "edges")

    @design_command(app, shape, summary)
    def design(
        pass_edge: Annotated[list[float], quantity("--pass", "hz", f"Passband {noun}.", metavar)],
        stop_edge: Annotated[list[float], quantity("--stop", "hz", f"Stopband {noun}.", metavar)],
        ripple_db: Annotated[
            float, quantity("--ripple", "db", "Passband ripple, peak to peak.")
        ] = 0.1,
        attenuation_db: Annotated[
            float, quantity("--attenuation", "db", "Least stopband attenuation.")
        ] = 80,
        method: Annotated[
            Literal["equiripple", "kaiser", "elliptic", "butterworth", "chebyshev1", "chebyshev2"],
            typer.Option(case_sensitive=False, help="The first two are linear-phase FIR."),
        ] = "equiripple",
        rate_hz: DesignRate = None,
    ) -> "designers.Filter":
        if not len(pass_edge) == len(stop_edge) == edge_count:
            raise TapmillError(f"a {shape} takes --pass {metavar} and --stop {metavar}")
        edges = (pass_edge[0], stop_edge[0]) if edge_count == 1 else (pass_edge, stop_edge)
        return getattr(designers, shape)(
            *edges,
            ripple_db=ripple_db,
            attenuation_db=attenuation_db,
            method=method,
            rate_hz=rate_hz,
        )


_add_command("lowpass", 1, "The smallest low-pass filter that meets edges and ripples.")
_add_command("highpass", 1, "The smallest high-pass filter that meets edges and ripples.")
_add_command("bandpass", 2, "The smallest band-pass filter that meets edges and ripples.")
_add_command("bandstop", 2, "The smallest band-stop filter that meets edges and ripples.")
