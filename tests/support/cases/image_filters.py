from support import image_models as models
from support.rig import COLOUR, GREY, Case
from tapmill import blocks, runtime

RGBA = COLOUR.replace(channels=4, has_alpha=True)
VIDEO = COLOUR.replace(subsampling=(2, 2), tags={"black": [16 / 255, 0.5, 0.5]})
TALL = GREY.replace(rows=70)
CAUSAL = runtime.Conditions(causal=True)
IN_TIME = models.state_space((1, 2, 3), (2, 1, 1))

CASES = [
    Case("fir-2d", lambda: blocks.Fir2d(models.fir()), (COLOUR,)),
    Case("fir-2d-reflect", lambda: blocks.Fir2d(models.fir((9, 2), (3, 0)), "reflect"), (GREY,)),
    Case("fir-2d-complex", lambda: blocks.Fir2d(models.fir().taps * (1 + 2j)), (GREY,)),
    Case("fir-2d-alpha", lambda: blocks.Fir2d(models.fir()), (RGBA,)),
    Case("fir-2d-video", lambda: blocks.Fir2d(models.fir(), "zero"), (VIDEO,)),
    Case("iir-2d", lambda: blocks.Iir2d(models.iir()), (COLOUR,)),
    Case("iir-2d-reflect", lambda: blocks.Iir2d(models.iir(), "reflect"), (TALL,)),
    Case("roesser", lambda: blocks.Roesser(models.roesser()), (COLOUR,)),
    Case("roesser-video", lambda: blocks.Roesser(models.roesser()), (VIDEO,)),
    Case("roesser-causal", lambda: blocks.Roesser(models.roesser()), (TALL,), CAUSAL),
    Case(
        "fornasini-marchesini",
        lambda: blocks.FornasiniMarchesini(models.fornasini_marchesini(), "zero"),
        (TALL,),
    ),
    Case("state-space", lambda: blocks.StateSpace(models.state_space()), (COLOUR,)),
    Case("state-space-causal", lambda: blocks.StateSpace(models.state_space()), (TALL,), CAUSAL),
    Case("state-space-3d", lambda: blocks.StateSpace3d(IN_TIME), (RGBA,)),
    Case("state-space-3d-video", lambda: blocks.StateSpace3d(IN_TIME), (VIDEO,)),
    Case("gaussian", lambda: blocks.Gaussian(3), (COLOUR,)),
    Case("gaussian-alpha", lambda: blocks.Gaussian(1.5, edge="reflect"), (RGBA,)),
    Case("gaussian-video", lambda: blocks.Gaussian(8), (VIDEO,)),
]
