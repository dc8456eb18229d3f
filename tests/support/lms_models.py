"""Slow, plain models of the adapter, and pictures for it to learn from."""

import math
from collections import defaultdict

import numpy as np
from scipy.signal import fftconvolve

from support.lms_thesis import PLANT

WINDOW = (96, 96)


def through(plant, picture):
    response = fftconvolve(picture, plant.impulse_response(WINDOW))
    return response[: picture.shape[0], : picture.shape[1]].astype(picture.dtype)


def noise_pairs(count, shape, plant=PLANT, seed=0):
    inputs = np.random.default_rng(seed).standard_normal((count, *shape), np.float32)
    return [(u, through(plant, u)) for u in inputs]


def percent(actual, expected):
    return 100 * np.linalg.norm(actual - expected) / np.linalg.norm(expected)


def kernel_error_percent(filter, plant=PLANT):
    return percent(filter.impulse_response(WINDOW), plant.impulse_response(WINDOW))


def table_of(filter, reduced=False):
    """The rows of [A1 b1], [A2 b2] and [c d]. A reduced model's last state leaves d u out."""
    pairs = ((filter.a1, filter.b1), (filter.a2, filter.b2))
    rows = [np.column_stack([a, b - reduced * filter.d * a[:, -1]]) for a, b in pairs]
    return np.vstack([*rows, np.append(filter.c, filter.d)])


def lines(scan, rows, columns):
    pixels = list(np.ndindex(rows, columns))
    if scan == "horizontal":
        return [[p for p in pixels if p[0] == i] for i in range(rows)]
    if scan == "vertical":
        return [[p for p in pixels if p[1] == j] for j in range(columns)]
    fronts = range(rows + columns - 1)
    return [[p for p in pixels if sum(p) == k][:: -1 if k % 2 else 1] for k in fronts]


def last_output(table, u, feedback=None):
    """With fixed coefficients. The reduced model has `feedback` in place of its last state."""
    n = table.shape[1] - 1
    z = defaultdict(lambda: np.zeros(n + 1))
    for i, j in np.ndindex(u.shape):
        z[i, j] = np.append(table[:n] @ z[i - 1, j] + table[n:-1] @ z[i, j - 1], u[i, j])
        y = table[-1] @ z[i, j]
        if feedback is not None:
            z[i, j][n - 1] = feedback[i, j]
    return y


def normalised_lms(table, u, r, scan, step):
    """The output and the final table for one frame, without a guard."""
    n, table, y, power, peak = table.shape[1] - 1, table.copy(), np.empty_like(u), 0, 0
    z, s = defaultdict(lambda: np.zeros(n + 1)), defaultdict(lambda: np.zeros((n, n + 1)))
    for line in lines(scan, *u.shape):
        peak = max(0.99 * peak, *(max(abs(u[p]), abs(r[p])) for p in line))
        for i, j in line:
            m1, m2, h, up, left = table[:n], table[n:-1], table[-1], (i - 1, j), (i, j - 1)
            z[i, j] = np.append(m1 @ z[up] + m2 @ z[left], u[i, j])
            s[i, j] = m1[:, :n].T @ s[up] + m2[:, :n].T @ s[left] + np.outer(h[:n], z[i, j])
            y[i, j], gradient = h @ z[i, j], np.vstack([s[up], s[left], z[i, j]])
            energy = (gradient**2).sum()
            power += (energy - power) / 128
            table += step * (r[i, j] - y[i, j]) * gradient / (max(energy, power) + 1e-6 * peak**2)
    return y, table


class IntegerAdapter:
    """The fixed-point adapter as docs/adaptive.md sets it out, in Python's own integers."""

    def __init__(self, fixed, table, step, rule, scan, reduced):
        self.fixed, self.step, self.rule, self.scan, self.reduced = fixed, step, rule, scan, reduced
        self.n, self.bits = table.shape[1] - 1, fixed.coefficient_bits or 24
        self.state_bits = fixed.data_bits + fixed.guard_bits + 8
        self.unit = 2.0 ** (4 - self.bits - fixed.guard_bits)
        words = np.rint(table * 2 ** (self.bits - 4)).astype(int).astype(object)
        self.registers = self.checked = self.proven = words << fixed.guard_bits
        self.power = self.peak = self.unchecked = 0
        self.overflows = self.rollbacks = self.guard_events = 0

    def frame(self, u, r):
        """Output and error words, for words of input and reference."""
        self._clear()
        y, e = np.zeros(u.shape, int), np.zeros(u.shape, int)
        for line in lines(self.scan, *u.shape):
            self.peak = max(0.99 * self.peak, *(max(abs(u[p]), abs(r[p])) for p in line))
            step = self.step / 2**self.rollbacks
            while True:
                self.has_fitted = True
                for p in line:
                    y[p], e[p] = self._pixel(*p, int(u[p]), int(r[p]), step)
                is_small = sum(int(e[p]) ** 2 for p in line) <= len(line) * (16.0 * self.peak) ** 2
                if not step or (self.has_fitted and is_small):
                    break
                self._roll_back()
                step = 0
            self.unchecked += len(line)
            if self.unchecked >= 256:
                self._guard()
        return y, e

    def _pixel(self, i, j, u, r, step):
        fixed, n, z, s, up, left = self.fixed, self.n, self.z, self.s, (i - 1, j), (i, j - 1)
        guard, shift, dropped = fixed.guard_bits, self.bits - 4, max(0, self.state_bits - 24)
        table = self.registers >> guard
        m1, m2, h = table[:n], table[n:-1], table[-1]
        overflows = self.overflows
        x = self._narrow(m1 @ z[up] + m2 @ z[left], shift, self.state_bits)
        self.has_fitted &= self.overflows == overflows
        z[i, j] = np.array([*x, u << guard], object)
        y = self._narrow(h @ z[i, j], shift + guard, fixed.data_bits)
        e = self._fit(r - y, fixed.data_bits)
        fed_back = m1[:, :n].T @ s[up] + m2[:, :n].T @ s[left]
        if self.reduced:
            z[i, j][n - 1], fed_back[n - 1] = r << guard, 0
        s[i, j] = self._narrow(fed_back + np.outer(h[:n], z[i, j]), shift, self.state_bits)

        gradient = _each(fixed.round_off, np.vstack([s[up], s[left], z[i, j]]), dropped)
        if self.reduced:
            gradient[-1, :n] = 0
        if self.rule == "plain":
            divisor_bits = 2 * (fixed.fraction_bits + guard - dropped) - 1
        else:
            energy = (gradient * gradient).sum()
            self.power += (energy - self.power) >> 7
            full_scale = 1 << (fixed.data_bits - 1 + guard - dropped)
            divisor_bits = (max(energy, self.power) + max(1, full_scale**2 >> 20)).bit_length()
        fraction, exponent = math.frexp(step)
        products = int(fraction * 2**16) * fixed.round_off(e << guard, dropped) * gradient
        scaling = min(max(divisor_bits + 16 - exponent - shift - guard, 0), 62)
        changes = _each(fixed.round_off, products, scaling)
        self.registers = _each(self._fit, self.registers + changes, self.bits + guard)
        return y, e

    def _guard(self):
        self.unchecked, n = 0, self.n
        turns = np.exp(1j * np.linspace(0, np.pi, 16))[:, None, None]
        for shrinks in range(33):
            a = self.registers[:-1, :n].astype(float) * self.unit / 0.98
            with np.errstate(all="ignore"):
                powers = (np.linalg.matrix_power(a[:n] + turns * a[n:], 2 << k) for k in range(10))
                if any(np.linalg.norm(power) < 1 for power in powers):
                    self.guard_events += shrinks > 0
                    self.proven, self.checked = self.checked, self.registers
                    return
            self.registers = self.registers.copy()
            self.registers[:-1, :n] = _each(lambda v: int(v * 127 / 128), self.registers[:-1, :n])
        self._roll_back()

    def _roll_back(self):
        self.registers = self.checked = self.proven
        self.power, self.rollbacks = 0, self.rollbacks + 1
        self._clear()

    def _clear(self):
        self.z = defaultdict(lambda: np.zeros(self.n + 1, object))
        self.s = defaultdict(lambda: np.zeros((self.n, self.n + 1), object))

    def _narrow(self, sums, shift, bits):
        if self.fixed.accumulator_bits:
            sums = _each(self._fit, sums, self.fixed.accumulator_bits)
        return _each(self._fit, _each(self.fixed.round_off, sums, shift), bits)

    def _fit(self, value, bits):
        word = self.fixed.limit(value, bits)
        self.overflows += word != value
        return word


def _each(function, values, *arguments):
    return np.frompyfunc(lambda value: function(value, *arguments), 1, 1)(values)
