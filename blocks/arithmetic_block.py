"""What the blocks share that compute in floating or in fixed point, as the run decides."""

import logging
from typing import Any, cast

from ..runtime.block import Block, Conditions
from ..runtime.formats import Chunk, Format, ImageFormat
from .kernels.fixed.arithmetic import Arithmetic, for_pixels


class ArithmeticBlock(Block):
    """A block whose engines take what `_enter` gives and give what `_leave` takes.

    Those are data words if there is an `_arithmetic`, and otherwise the samples themselves.
    """

    honours_fixed = True
    _arithmetic = cast(Arithmetic | None, None)  # An annotation would read as a parameter.

    def configure(self, *formats: Format, conditions: Conditions | None = None) -> tuple[Any, ...]:
        fixed = (conditions or self.conditions).fixed
        if fixed and any(isinstance(format, ImageFormat) for format in formats):
            fixed = for_pixels(fixed)
        self._arithmetic = Arithmetic(fixed) if fixed else None
        super().configure(*formats, conditions=conditions)
        if self._arithmetic:
            self.output_formats = tuple(map(self._arithmetic.stream_format, self.output_formats))
        return self.output_formats

    def statistics(self) -> dict[str, Any]:
        return self._arithmetic.statistics() if self._arithmetic else {}

    def commit(self) -> None:
        if overflows := self.statistics().get("overflows"):
            logging.getLogger("tapmill").warning(
                f"{type(self).__name__}: {overflows:,} of its values overflowed in fixed point; "
                "lower the level, or raise integer_bits"
            )

    def _enter(self, chunk: Chunk) -> Chunk:
        return self._arithmetic.to_words(chunk) if self._arithmetic else chunk

    def _leave(self, values: Chunk) -> Chunk:
        if not self._arithmetic:
            return values
        return self._arithmetic.to_stream(values, self.output_formats[0].dtype)
