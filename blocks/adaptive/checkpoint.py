"""Checkpoints: versioned JSON with all that an adapter carries from one frame to the next."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...common.errors import TapmillError, blame, shorten
from ...common.files import replacing
from ...common.text import parse_json, read_text
from ...common.values import convert
from ...runtime.formats import Chunk
from .engine import Engine

FORMAT_VERSION = 1
_KIND = "fm-lms-checkpoint"


def save_checkpoint(
    path: Path, settings: dict[str, Any], frames: int, engines: Sequence[Engine]
) -> None:
    """`settings` are those that give the numbers their meaning, and must be the same to resume."""
    models = [{k: v.tolist() for k, v in engine.lasting_arrays().items()} for engine in engines]
    document = {"format": FORMAT_VERSION, "kind": _KIND, "settings": settings, "frames": frames}
    with replacing(path) as temporary:
        text = json.dumps(document | {"models": models}, allow_nan=False)
        temporary.write_text(text + "\n", encoding="utf-8")


def load_checkpoint(path: Path, settings: dict[str, Any], engines: Sequence[Engine]) -> int:
    """Restore the engines, and give the number of frames that they had seen."""
    with blame(path):
        document = parse_json(read_text(path))
        if not isinstance(document, dict) or document.get("kind") != _KIND:
            raise TapmillError("not a checkpoint; to begin from a filter file, give it as initial")
        if (version := document.get("format")) != FORMAT_VERSION:
            raise TapmillError(
                f"its format is {shorten(version)}, and this Tapmill reads {FORMAT_VERSION}; "
                "upgrade"
            )
        saved = convert(document.get("settings"), dict, "settings")
        for name, value in settings.items():
            if saved.get(name) != value:
                raise TapmillError(
                    f"it was made with {name} {shorten(saved.get(name))}, not {shorten(value)}; "
                    "resume with the same settings"
                )
        models = convert(document.get("models"), list, "models")
        if len(models) != len(engines):
            raise TapmillError("only one of it and this stream is for subsampled colour")
        for engine, model in zip(engines, models, strict=True):
            values, wanted = convert(model, dict, "a model"), engine.lasting_arrays()
            engine.restore({k: _array(values.get(k), like, k) for k, like in wanted.items()})
        return max(0, convert(document.get("frames"), int, "frames"))


def _array(value: Any, like: Chunk, name: str) -> Chunk:
    try:
        array = np.array(value) if like.size else like
    except ValueError:
        array = np.array(None)
    fits = array.shape == like.shape and np.can_cast(array.dtype, like.dtype)
    if not fits or not np.isfinite(array).all():
        raise TapmillError(f"it is damaged: {name} is missing, or of the wrong size or type")
    return array
