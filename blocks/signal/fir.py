import numpy as np

from ...common.errors import TapmillError
from ...designers import catalogue
from ...designers.catalogue import FilterSource
from ...designers.filters import FirFilter
from ...runtime.formats import SignalFormat
from ...runtime.parameters import parameter
from .filtering import Filtering


class Fir(Filtering):
    """A FIR filter: y[n] = sum over k of h[k] x[n - k].

    Taps and signal may each be real or complex. Long filters run by FFT, with no added latency.
    """

    filter: FilterSource = parameter(
        "A filter file, a file of taps, a design table, or the taps themselves.", live=True
    )

    def prepare(self, format: SignalFormat) -> SignalFormat:
        filter = catalogue.resolve(self.filter, FirFilter, format.rate_hz)
        self._run_filters((filter,), format)
        return format.as_complex() if np.iscomplexobj(filter.taps) else format

    def update(self, name: str) -> None:
        (before,), (after,) = self.input_formats, self.output_formats
        filter = catalogue.resolve(self.filter, FirFilter, before.rate_hz)
        if (before.is_complex or np.iscomplexobj(filter.taps)) != after.is_complex:
            kind = "complex" if after.is_complex else "real"
            raise TapmillError(f"the output is {kind}, so the new taps must be {kind} too")
        self._swap_filters((filter,))
