"""The example graphs and media that the package ships."""

import shutil
from importlib import resources
from pathlib import Path

import soundfile
import soxr

CONFIGS = Path(str(resources.files("tapmill.configs")))


def lay_out(folder):
    """Copy the examples to `folder`, and add `speech.wav`: the shipped speech at 48 kHz."""
    ignored = shutil.ignore_patterns("*.py", "__pycache__")
    shutil.copytree(CONFIGS, folder, ignore=ignored, dirs_exist_ok=True)
    speech, rate_hz = soundfile.read(CONFIGS / "speech.flac")
    soundfile.write(folder / "speech.wav", soxr.resample(speech, rate_hz, 48000), 48000, "PCM_16")
    return folder
