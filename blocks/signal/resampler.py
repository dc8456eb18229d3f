import math
from typing import Any

import numpy as np

from ...common import limits
from ...common.errors import TapmillError
from ...runtime.formats import Chunk, SignalFormat
from ...runtime.parameters import parameter
from ..arithmetic_block import ArithmeticBlock
from ..kernels.fixed.resampler import FixedResampler

#: soxr works in blocks, and holds back fewer than this many samples at the lower of the rates.
_HELD_SAMPLES = 2304


class Resampler(ArithmeticBlock):
    """Change the sample rate: n samples become round(n * rate_hz / input rate), lined up.

    The band is flat to 0.45 of the lower rate, and what lies above half of it is removed by
    120 dB. It uses soxr, which gives its output in bursts. Equal rates pass through exactly.
    In fixed point it is a polyphase FIR, and the rates must be in a ratio of small whole numbers.
    """

    rate_hz: float = parameter("The new sample rate.")

    def prepare(self, format: SignalFormat) -> SignalFormat:
        if format.rate_hz is None:
            raise TapmillError("its input has no sample rate; give the source one (--rate)")
        output = format.replace(rate_hz=self.rate_hz)
        ratio = self.rate_hz / format.rate_hz
        limits.RESAMPLING_RATIO.check(max(ratio, 1 / ratio))
        limits.HISTORY_VALUES.check(2 * _HELD_SAMPLES * max(ratio, 1 / ratio) * format.channels)
        self._stream: _Stream | FixedResampler | None = None
        if ratio != 1 and self._arithmetic:
            self._stream = FixedResampler(format, self.rate_hz, self._arithmetic)
        elif ratio != 1:
            self._stream = _Stream(format, self.rate_hz)
        self.buffering = self._stream.buffering if self._stream else 0
        self._has_ended = False
        if format.length is None:
            return output
        return output.replace(length=math.floor(format.length * ratio + 0.5))

    def process(self, chunk: Chunk) -> Chunk:
        return self._resampled(chunk, last=False)

    def flush(self) -> Chunk:
        return self._resampled(self.input_formats[0].zeros(0), last=True)

    def close(self) -> None:
        # soxr complains at exit of any stream that a failed run has left open.
        self._stream, self._has_ended = None, True

    def _resampled(self, chunk: Chunk, last: bool) -> Chunk:
        if self._has_ended and len(chunk):
            raise TapmillError("its stream has ended; reset it to start another")
        values = self._enter(chunk)
        if self._stream and not self._has_ended:
            values, self._has_ended = self._stream.resample(values, last), last
        return self._leave(values)


class _Stream:
    """A soxr stream that can be copied, by playing the recent input into a new one."""

    def __init__(self, format: SignalFormat, rate_hz: float) -> None:
        self._format, self._rate_hz = format, rate_hz
        self._real_type = format.as_real().dtype
        # Enough to cover what is held back, and the filter's reach before that.
        self._reach = math.ceil(2 * _HELD_SAMPLES * max((format.rate_hz or 0) / rate_hz, 1))
        self._recent = format.zeros(self._reach)  # A ring, indexed by position in the stream.
        self._position = 0
        self.buffering = math.ceil(_HELD_SAMPLES * max(rate_hz / (format.rate_hz or 1), 1))
        self._soxr = self._open()

    def resample(self, chunk: Chunk, last: bool = False) -> Chunk:
        self._remember(chunk)
        output = self._soxr.resample_chunk(chunk.view(self._real_type), last)
        if last:
            self._soxr = None
        return output.view(self._format.dtype)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_soxr": self._soxr is not None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _soxr=None)
        if not state["_soxr"]:
            return
        self._soxr = self._open()
        recent = np.roll(self._recent, -self._position, axis=0)[
            max(self._reach - self._position, 0) :
        ]
        # soxr's phase cannot be set, so silence stands in for the input that no longer matters.
        silence = self._format.zeros(self._reach).view(self._real_type)
        for remaining in range(self._position - len(recent), 0, -len(silence)):
            self._soxr.resample_chunk(silence[:remaining])
        self._soxr.resample_chunk(recent.view(self._real_type))

    def _open(self) -> Any:
        import soxr

        return soxr.ResampleStream(
            self._format.rate_hz,
            self._rate_hz,
            self._format.channels * (2 if self._format.is_complex else 1),
            self._real_type,
            quality="HQ" if self._real_type == "float32" else "VHQ",
        )

    def _remember(self, chunk: Chunk) -> None:
        self._position += len(chunk)
        kept = chunk[-self._reach :]
        start = (self._position - len(kept)) % self._reach
        fitting = min(len(kept), self._reach - start)
        self._recent[start : start + fitting] = kept[:fitting]
        self._recent[: len(kept) - fitting] = kept[fitting:]
