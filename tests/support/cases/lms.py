from support.rig import COLOUR, GREY, Case
from tapmill import blocks, runtime

RGBA = COLOUR.replace(channels=4, has_alpha=True)
VIDEO = COLOUR.replace(subsampling=(2, 2), tags={"black": [16 / 255, 0.5, 0.5]})
FIXED = runtime.Conditions(fixed=runtime.FixedPoint())


def case(name, formats, *conditions, **settings):
    return Case(
        f"fm-lms-{name}", lambda: blocks.FmLms(**settings), formats, *conditions, tolerance=0
    )


CASES = [
    case("colour", (COLOUR, COLOUR)),
    case("vertical-reduced", (GREY, COLOUR), scan="vertical", reduced=True),
    case("diagonal-stored", (GREY, GREY), scan="diagonal", stored=True),
    case("gauss-newton", (RGBA, RGBA), rule="gauss-newton"),
    case("delayed-video", (VIDEO, VIDEO), delay=(2, 1)),
    case("delayed", (COLOUR, RGBA), delay=1),
    case("rolling-back", (COLOUR, COLOUR), rule="plain", step=30),
    case("fixed", (COLOUR, COLOUR), FIXED),
    case("fixed-rolling-back", (VIDEO, VIDEO), FIXED, rule="plain", step=30),
]
