"""Least squares under peak-error bounds, and minimax, as convex programs.

The bounds apply at too many frequencies to list. So each round solves the program for a working
set of them, and adds the peaks that the answer leaves too high.
"""

import numpy as np

from ...common.errors import TapmillError
from ..filters import Array
from .error_peaks import GridSearch, Peaks

#: Keeps the taps moderate when a wide transition band leaves some of them all but free.
_RIDGE = 1e-13
#: A 2-D minimax optimum is not unique. This much of the squared error picks a calm one.
_TIE_BREAK = 1e-3
#: Dropping slack points keeps the programs small, but could go round in circles.
_ROUNDS_THAT_DROP = 15
_MOST_ROUNDS = 60
#: An error that minimax does not chase: it is the rounding of float32.
_NEGLIGIBLE = 1e-7


class PeakSolver:
    """Works in coordinates x where the squared error is that of `least_squares` plus x'x."""

    def __init__(self, grid: GridSearch, search: GridSearch, dc_gain: complex | None) -> None:
        self._basis, self._search = grid.basis, search
        self._level = 1 - search.margin
        quadratic, linear = grid.basis.normal_equations(*grid.axes, grid.wanted)
        ridge = _RIDGE * np.trace(quadratic) * np.eye(len(linear))
        self._directions = np.linalg.inv(np.linalg.cholesky(quadratic + ridge)).T
        self.least_squares = self._directions @ (self._directions.T @ linear)
        if dc_gain is not None:
            self._pin_dc(dc_gain)

    def within(self, bounds: Array) -> Array | None:
        """The least-squares unknowns under a bound for each `Band`; None if there are none."""
        return self._exchange(bounds, minimax=False, tolerance=self._search.margin / 2)

    def minimax(self, bounds: Array, tolerance: float = 5e-4) -> Array:
        """The unknowns whose errors fit the least multiple of the bounds."""
        overshoot = self.overshoot(self.least_squares, bounds) or 1
        unknowns = self._exchange(bounds * overshoot, minimax=True, tolerance=tolerance)
        if unknowns is None:
            raise _stalled()
        return unknowns

    def overshoot(self, unknowns: Array, bounds: Array) -> float:
        """The least multiple of the bounds that the errors fit."""
        peaks = self._search.peaks(unknowns)
        return float((peaks.error / bounds[peaks.band]).max())

    def _pin_dc(self, gain: complex) -> None:
        row = self._basis.matrix(np.zeros((1, 2)))[0]
        miss = gain - row @ self.least_squares
        count = 2 if self._basis.is_complex and self._basis.symmetry == "none" else 1
        rows = np.array([row.real, row.imag])[:count] @ self._directions
        step = np.linalg.lstsq(rows, np.array([miss.real, miss.imag])[:count], rcond=None)[0]
        self.least_squares = self.least_squares + self._directions @ step
        self._directions = self._directions @ np.linalg.qr(rows.T, "complete")[0][:, count:]

    def _exchange(self, bounds: Array, minimax: bool, tolerance: float) -> Array | None:
        unknowns, level = self.least_squares, 0.0 if minimax else self._level
        working = None
        for number in range(_MOST_ROUNDS):
            peaks = self._search.peaks(unknowns)
            heights = peaks.error / bounds[peaks.band]
            slack = minimax * _NEGLIGIBLE / bounds[peaks.band]
            if (heights - slack).max() <= level * (1 + tolerance):
                return unknowns
            ranked = np.argsort(-heights)[: np.count_nonzero(heights > level)]
            added = self._thin(peaks.take(ranked))
            working = added if working is None else Peaks.join(working, added)
            if (solution := self._solve(working, bounds[working.band], minimax)) is None:
                return None
            unknowns, level, heights = solution
            if number < _ROUNDS_THAT_DROP:
                working = working.take(heights > 0.85 * level)
        raise _stalled()

    def _thin(self, ranked: Peaks) -> Peaks:
        """The first peak in each small cell, and no more than the program can use."""
        points = np.sort(ranked.points) if self._basis.symmetry == "octagonal" else ranked.points
        cells = np.column_stack([np.round(points * self._basis.size * 3), ranked.band])
        firsts = np.sort(np.unique(cells, axis=0, return_index=True)[1])
        return ranked.take(firsts[: 2 * len(self.least_squares) + 20])

    def _solve(
        self, working: Peaks, bounds: Array, minimax: bool
    ) -> tuple[Array, float, Array] | None:
        """The unknowns, the multiple of the bounds that they fit, and that of each point."""
        matrix = self._basis.matrix(working.points) / bounds[:, None]
        errors = working.wanted / bounds - matrix @ self.least_squares
        directions = self._directions * bounds.min()
        slopes = matrix @ directions
        if (solution := _solve_cones(errors, slopes, None if minimax else self._level)) is None:
            return None
        step, level = solution
        return self.least_squares + directions @ step, level, np.abs(errors - slopes @ step)


def _solve_cones(errors: Array, slopes: Array, level: float | None) -> tuple[Array, float] | None:
    """x and t with |errors - slopes x| <= t: the least x'x for t = `level`, else the least t."""
    import clarabel
    from scipy import sparse

    minimax = level is None
    points, count = slopes.shape
    parts = (np.real, np.imag) if np.iscomplexobj(slopes) else (np.real,)
    # Each point has a cone of (t, its error's parts); a last row keeps t positive, or fixes it.
    rows = np.zeros((points, 1 + len(parts), count + 1))
    offsets = np.zeros(rows.shape[:2])
    rows[:, 0, -1] = -1
    for place, part in enumerate(parts, 1):
        rows[:, place, :-1], offsets[:, place] = part(slopes), part(errors)
    cones = [clarabel.SecondOrderConeT(1 + len(parts))] * points
    cones.append(clarabel.NonnegativeConeT(1) if minimax else clarabel.ZeroConeT(1))
    only_t = np.eye(1, count + 1, count)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    result = clarabel.DefaultSolver(
        sparse.diags((1 - only_t[0]) * (_TIE_BREAK if minimax else 1), format="csc"),
        only_t[0] * minimax,
        sparse.csc_matrix(np.vstack([rows.reshape(-1, count + 1), -only_t])),
        np.append(offsets, -(level or 0)),
        cones,
        settings,
    ).solve()
    if result.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        return None  # Infeasible, or so nearly that the solver cannot tell.
    return np.array(result.x[:-1]), result.x[-1]


def _stalled() -> TapmillError:
    return TapmillError("the design did not converge; use fewer taps or a narrower transition band")
