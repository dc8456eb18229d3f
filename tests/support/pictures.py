"""FFmpeg's own programs as an independent maker and reader of pictures."""

import json
import shlex
import subprocess

import numpy as np

from support.examples import CONFIGS

PICTURE, CLIP = CONFIGS / "picture.png", CONFIGS / "clip.y4m"


def ffmpeg(line, *more):
    words = ["ffmpeg", "-v", "error", "-nostdin", "-y", *shlex.split(line), *map(str, more)]
    return subprocess.run(words, check=True, stdout=subprocess.PIPE).stdout


def make_video(path, options="", size="64x48", seconds=0.4):
    ffmpeg(f"-f lavfi -i testsrc2=s={size}:r=25:d={seconds} {options} -strict -1", path)
    return path


def probe(path, stream="v", entries="stream"):
    words = ["ffprobe", "-v", "error", "-of", "json", "-select_streams", stream, "-show_entries"]
    found = json.loads(subprocess.run([*words, entries, path], capture_output=True).stdout)
    return found["streams"][0] if entries == "stream" else found[entries.split("=")[0] + "s"]


def decoded(path, pixel_format=None, options=""):
    """Every frame's bytes, in the file's own pixel format unless another is named."""
    pixels = f"-pix_fmt {pixel_format}" if pixel_format else ""
    line = f"-i {shlex.quote(str(path))} {options} {pixels} -fps_mode passthrough -f rawvideo -"
    return np.frombuffer(ffmpeg(line), np.uint8)


def noise(*shape, dtype=np.uint8):
    rng = np.random.default_rng(0)
    if np.dtype(dtype).kind == "f":
        return rng.normal(size=shape).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)
