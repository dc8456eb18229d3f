from support.pictures import CLIP, PICTURE
from support.rig import Case
from tapmill import blocks

CASES = [
    Case("read-video", lambda: blocks.Read(CLIP), (), length=12),
    Case("read-still-looping", lambda: blocks.Read(PICTURE, loop=True), (), length=700),
]
