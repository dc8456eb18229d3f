import numpy as np

from ...designers import catalogue
from ...designers.catalogue import FilterSource
from ...designers.filters import IirFilter
from ...runtime.formats import SignalFormat
from ...runtime.parameters import parameter
from .filtering import Filtering


class Iir(Filtering):
    """An IIR filter, as second-order sections in series.

    Each gives y[n] = b0 x[n] + b1 x[n - 1] + b2 x[n - 2] - a1 y[n - 1] - a2 y[n - 2]. Floating
    point is float64 whatever the stream holds, so poles may lie very close to the unit circle.
    """

    filter: FilterSource = parameter(
        "A filter file, a design table, or rows of b0, b1, b2, a0, a1, a2.", live=True
    )

    def prepare(self, format: SignalFormat) -> SignalFormat:
        self._run_filters((self._resolve(),), format)
        return format

    def update(self, name: str) -> None:
        self._swap_filters((self._resolve(),))

    def _resolve(self) -> IirFilter:
        source = self.filter
        if isinstance(source, list | np.ndarray):
            source = IirFilter(source)  # type: ignore[arg-type]
        return catalogue.resolve(source, IirFilter, self.input_formats[0].rate_hz)
