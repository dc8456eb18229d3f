"""The sampled-data error of a delay filter, as a sum over the aliases of each frequency.

At each frequency the squared error is `power * |K - ideal|^2 + floor^2`, for a filter K. Its
largest value is the square of the norm: the worst ratio of error to the model's input.
"""

import math

import numpy as np

from ..filters import Array
from .model import Model

_NODES_PER_PANEL = 8


class Problem:
    """One model and one number of taps, on a grid from 0 to pi that resolves both."""

    def __init__(self, model: Model, taps: int, density: int = 1) -> None:
        self.radians, self.weights = _quadrature(model, density * (32 + taps))
        #: What each tap adds to the response at each frequency.
        self.basis = np.exp(-1j * np.outer(self.radians, np.arange(taps)))
        # Enough aliases to leave out less than 1e-8; a slower fall has its tail summed instead.
        reach = min(200, 1e8 ** (1 / (2 * model.relative_degree - 1)))
        count = math.ceil((1 + model.highest_corner) * reach)
        self._aliases = np.arange(-count, count + 1)
        self._powers = model.power(self.radians[:, np.newaxis] + 2 * np.pi * self._aliases)
        far = 1e9
        self._tail_scale = float(model.power(np.array(far))) * (far / (2 * np.pi)) ** 2
        self.power = self._powers.sum(axis=1) + self._tail(0) + np.finfo(float).tiny

    def ideal(self, delay: float) -> Array:
        """The best response that a filter of any length could have."""
        return np.exp(-1j * self.radians * delay) * self._mean_turn(delay)

    def floor(self, delay: float) -> Array:
        """The error that aliasing leaves even then."""
        mean = self._mean_turn(delay)
        spread = self._powers * abs(self._turns(delay) - mean[:, np.newaxis]) ** 2
        tail = self._tail(0) * (1 + abs(mean) ** 2) - 2 * self._tail(delay) * mean.real
        return np.sqrt(spread.sum(axis=1) + np.maximum(tail, 0))

    def shortfall(self, taps: Array, delay: float) -> Array:
        """The weighted, complex distance from these taps to the ideal."""
        return np.sqrt(self.power) * (self.ideal(delay) - self.basis @ taps)

    def norm(self, taps: Array, delay: float) -> float:
        return float(np.hypot(abs(self.shortfall(taps, delay)), self.floor(delay)).max())

    def _turns(self, delay: float) -> Array:
        """The phase that the delay gives each alias, beyond what it gives the base frequency."""
        return np.exp(-2j * np.pi * self._aliases * (delay % 1))

    def _mean_turn(self, delay: float) -> Array:
        return (self._powers @ self._turns(delay) + self._tail(delay)) / self.power

    def _tail(self, delay: float) -> float:
        """Power times turn over the aliases left out, where power falls as their square."""
        fraction, kept = delay % 1, self._aliases[self._aliases > 0]
        whole_series = np.pi**2 * (fraction**2 - fraction + 1 / 6)
        kept_part = np.sum(np.cos(2 * np.pi * kept * fraction) / kept**2)
        return 2 * self._tail_scale * (whole_series - kept_part)


def _quadrature(model: Model, panels: int) -> tuple[Array, Array]:
    """Gauss nodes and weights, on panels that narrow towards each sharp peak of the model."""
    edges = [np.linspace(0, np.pi, panels + 1)]
    for pole in np.unique(model.poles[model.poles.imag >= 0]):
        peak = abs(np.angle(np.exp(1j * pole.imag)))
        offsets = -pole.real * 2.0 ** np.arange(-2, np.log2(2 * np.pi / panels / -pole.real))
        if len(offsets):
            edges.append(peak + np.concatenate([-offsets, [0], offsets]))
    ends = np.unique(np.clip(np.concatenate(edges), 0, np.pi))
    nodes, weights = np.polynomial.legendre.leggauss(_NODES_PER_PANEL)
    halves = np.diff(ends)[:, np.newaxis] / 2
    inside = ends[:-1, np.newaxis] + halves * (1 + nodes)
    # The worst error is often at 0 or pi, so they join the grid, with no weight.
    return np.append(inside, [0, np.pi]), np.append(halves * weights, [0, 0])
