"""Turning a picture upright. Orientations are numbered from 1 to 8, as in EXIF and TIFF."""

from ....runtime.formats import Chunk
from .traits import Traits


def is_sideways(orientation: int) -> bool:
    return orientation in (5, 6, 7, 8)


def upright(pixels: Chunk, orientation: int) -> Chunk:
    """A view of an array whose first two axes are rows and columns."""
    if is_sideways(orientation):
        pixels = pixels.swapaxes(0, 1)
    down = -1 if orientation in (3, 4, 7, 8) else 1
    across = -1 if orientation in (2, 3, 6, 7) else 1
    return pixels[::down, ::across]


def upright_traits(traits: Traits, orientation: int) -> Traits:
    if not is_sideways(orientation):
        return traits
    aspect, dpi = traits.aspect, traits.dpi
    return traits.replace(aspect=aspect and aspect[::-1], dpi=dpi and dpi[::-1])
