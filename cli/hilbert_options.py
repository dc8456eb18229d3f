"""Options that the Hilbert designs share."""

from typing import Annotated

from .options import quantity

HilbertBand = Annotated[
    tuple[float, float], quantity("--band", "hz", "Where it must work.", "LOW HIGH")
]
Suppression = Annotated[
    float | None,
    quantity("--suppression", "db", "Of the unwanted sideband; 80 dB unless a size is given."),
]
