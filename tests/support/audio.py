"""Run programs on a virtual sound card, through the real PortAudio."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile

RATE_HZ = 48000
PROGRAMS = ("jackd", "sox")
#: The card plays this much silence before a file.
LEAD_SAMPLES = RATE_HZ // 5
_CARD = Path(__file__).with_name("virtual-audio")
_CHROMIUM_FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


class Card:
    """A command at work on a card of its own. Leaving the context ends both."""

    def __init__(self, folder, *command, play=None, period=256, realtime=False):
        self._recording, self._log = Path(folder, "card-out.wav"), Path(folder, "card.log")
        options = ["--record", self._recording, "--period", period, *realtime * ["--realtime"]]
        if play is not None:
            soundfile.write(Path(folder, "card-in.wav"), play, RATE_HZ, "FLOAT")
            options += ["--play", Path(folder, "card-in.wav")]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                list(map(str, ["bash", _CARD, *options, "--", *command])),
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self.process:
            self.process.terminate()

    @property
    def err(self):
        return self._log.read_text()

    @property
    def played(self):
        """What the command has played, once it has ended."""
        return soundfile.read(self._recording, dtype="float32")[0]

    def finish(self, status=0):
        """Wait for the end, and return what the command printed."""
        out, _ = self.process.communicate()
        assert self.process.returncode == status, self.err
        assert "Traceback" not in self.err, self.err
        return out

    def wait_for(self, condition):
        """The first true result of `condition`, while the command lasts."""

        def checked():
            assert self.process.poll() is None, self.err
            return condition()

        return eventually(checked)

    def page_address(self):
        return self.wait_for(lambda: re.search(r"(http://\S+)\n", self.err))[1]

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)


def eventually(condition, patience_seconds=200):
    deadline = time.monotonic() + patience_seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.03)
    return result


@contextmanager
def own_control_folder():
    """Meanwhile, `ctl` sees only the graphs that this process starts."""
    former = os.environ.get("XDG_RUNTIME_DIR")
    with tempfile.TemporaryDirectory(dir="/tmp") as os.environ["XDG_RUNTIME_DIR"]:
        try:
            yield Path(os.environ["XDG_RUNTIME_DIR"])
        finally:
            del os.environ["XDG_RUNTIME_DIR"]
            os.environ.update({} if former is None else {"XDG_RUNTIME_DIR": former})


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        path, flags = shutil.which("chromium"), _CHROMIUM_FLAGS.split()
        with playwright.chromium.launch(executable_path=path, args=flags) as browser:
            yield browser


def tone(frequency_hz, seconds, amplitude=0.5):
    return amplitude * np.sin(2 * np.pi * frequency_hz * np.arange(seconds * RATE_HZ) / RATE_HZ)


def level_db(samples, frequency_hz):
    """The amplitude at one frequency, relative to full scale."""
    window = np.kaiser(len(samples), 16)
    phasor = np.exp(-2j * np.pi * frequency_hz * np.arange(len(samples)) / RATE_HZ)
    return 20 * np.log10(2 * abs((samples * window) @ phasor) / window.sum() + 1e-30)


def click_db(samples, above_hz=3000):
    """The peak of what lies above the audio, relative to the audio's peak."""
    from scipy import signal

    sections = signal.cheby2(16, 140, above_hz, "highpass", output="sos", fs=RATE_HZ)
    above = signal.sosfilt(sections, samples)[RATE_HZ // 50 :]
    return 20 * np.log10(np.abs(above).max() / np.abs(samples).max())


def sounding(samples):
    """Without the silence at each end."""
    heard = np.flatnonzero(np.abs(samples).reshape(len(samples), -1).max(axis=1))
    return samples[heard[0] : heard[-1] + 1]
