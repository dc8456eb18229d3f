"""The whole `filter` command on 1080p 4:2:0 Y4M: speed and error beside FFmpeg, and memory."""

import atexit
import functools
import shutil
import statistics
import sys
import tempfile
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from scipy import ndimage

from tapmill import designers

from ..harness import Missing, Result, command, peak_megabytes

_TAPMILL = Path(sys.executable).with_name("tapmill")
_SIZE, _SIGMA, _FRAMES = (1920, 1080), 8, 600


@functools.cache
def _folder() -> Path:
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    designers.save_filter(designers.gaussian(_SIGMA), folder / "blur.json")
    return folder


@functools.cache
def _planes() -> list[np.ndarray]:
    with Image.open(str(resources.files("tapmill.configs") / "picture.png")) as picture:
        luma, *colours = picture.convert("YCbCr").resize(_SIZE).split()
    return [np.asarray(plane) for plane in (luma, *(colour.reduce(2) for colour in colours))]


@functools.cache
def _clip(frames: int) -> Path:
    path = _folder() / f"{frames}.y4m"
    with path.open("wb") as file:
        file.write(b"YUV4MPEG2 W%d H%d F25:1 Ip C420jpeg\n" % _SIZE)
        file.writelines([b"FRAME\n" + b"".join(plane.tobytes() for plane in _planes())] * frames)
    return path


def _tapmill(frames: int, output: Any) -> tuple[Any, ...]:
    return _TAPMILL, "filter", _clip(frames), output, "--with", _folder() / "blur.json"


def _gblur(steps: int) -> Any:
    return lambda frames, output: (
        *("ffmpeg", "-v", "error", "-nostdin", "-y", "-i", _clip(frames)),
        *("-vf", f"gblur=sigma={_SIGMA}:steps={steps}", "-f", "yuv4mpegpipe", output),
    )


def _error(words: Any) -> str:
    """Of luma, against an exact Gaussian, away from the borders. Rounding alone gives 0.5."""
    luma, inside = _planes()[0], np.s_[40:-40, 40:-40]
    frame = command(*words(1, "-"))().output.partition(b"FRAME\n")[2]
    result = np.frombuffer(frame, np.uint8, luma.size).reshape(luma.shape)
    exact = ndimage.gaussian_filter(luma.astype(float), _SIGMA, truncate=5)
    return f"off by up to {np.abs(result - exact)[inside].max():.1f} of 255"


def speed() -> Result:
    """Start-up is included. The output is discarded, so that no disk sets the pace."""
    contestants = {"": _tapmill, "ffmpeg gblur": _gblur(1), "with steps=6": _gblur(6)}
    errors = {}
    for name, words in contestants.items():
        with suppress(Missing):
            errors[name] = _error(words)
    runs = {name: command(*contestants[name](_FRAMES, "/dev/null")) for name in errors}
    rounds = [{name: run().seconds for name, run in runs.items()} for _ in range(3)]
    rates = {name: _FRAMES / statistics.median(r[name] for r in rounds) for name in runs}
    shown = dict.fromkeys(contestants, "missing")
    shown |= {name: f"{rate:.0f} frames/s, {errors[name]}" for name, rate in rates.items()}
    ours = rates.pop("")
    return Result(
        f"Whole command, {_FRAMES} frames of 1080p Y4M, Gaussian of sigma {_SIGMA}",
        shown.pop(""),
        shown,
        ours / max(rates.values()) if rates else None,
        "100 frames/s",
        ours >= 100,
    )


def memory() -> Result:
    command(*_tapmill(1, "/dev/null"))()  # Compiling takes memory of its own.
    short, long = (peak_megabytes(*_tapmill(n, "/dev/null")) for n in (_FRAMES // 10, _FRAMES))
    return Result(
        f"Peak memory, the same on {_FRAMES // 10} and {_FRAMES} frames",
        f"{short:.0f} and {long:.0f} MB",
        target="within 10 %, under 700 MB",
        reached=long <= 1.1 * short and long < 700,
    )


ROWS = {"video-gaussian": speed, "video-memory": memory}
