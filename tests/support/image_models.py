"""Small image filters, and plain loops over the equations that define them."""

import numpy as np

from tapmill import designers


def _contraction(random, size, norm=0.5):
    matrix = random.normal(size=(size, size))
    return norm * matrix / np.linalg.norm(matrix, 2) if size else matrix


def fir(shape=(4, 3), delay=(2, 1)):
    return designers.Fir2dFilter(np.random.default_rng(1).normal(size=shape), delay=delay)


def iir(delay=(1, 2)):
    denominator = [[1, -0.2, 0.05], [-0.25, 0.1, 0.02], [0.04, -0.03, 0.01], [0.02, 0, -0.01]]
    return designers.Iir2dFilter(fir().taps, denominator, delay=delay)


def roesser(delay=(2, 1)):
    random = np.random.default_rng(2)
    b, c = random.normal(size=(2, 5))
    return designers.RoesserFilter(_contraction(random, 5), b, c, 0.3, 2, delay=delay)


def fornasini_marchesini(delay=(1, 3)):
    random = np.random.default_rng(3)
    a1, a2 = (_contraction(random, 3, 0.35) for _ in range(2))
    return designers.FornasiniMarchesiniFilter(
        a1, a2, *random.normal(size=(3, 3)), 0.2, delay=delay
    )


def state_space(order=(2, 3), delay=(3, 2)):
    random = np.random.default_rng(4)
    a = tuple(_contraction(random, states) for states in order)
    c = tuple(random.normal(size=states) for states in order)
    return designers.StateSpaceFilter(a, c, random.normal(size=np.add(order, 1)), delay=delay)


def raw(filter, u):
    """The causal response to `u`, with zeros outside. Any further axes of `u` are channels."""
    flat = u.reshape(*u.shape[: filter.dimensions], -1)
    return _LOOPS[filter.kind](filter, flat).reshape(u.shape)


def aligned(filter, u, edge, margin=28):
    """The response to `u` extended by `edge`, with the delay removed."""
    mode = {"replicate": "edge", "reflect": "symmetric", "zero": "constant"}[edge]
    shifts = [round(delay) for delay in filter.delay]
    widths = [(margin, shift) for shift in shifts] + [(0, 0)] * (u.ndim - len(shifts))
    return raw(filter, np.pad(u, widths, mode))[tuple(slice(margin + k, None) for k in shifts)]


def _convolve(taps, u):
    y = np.zeros(u.shape, np.result_type(taps, u))
    for (down, along), tap in np.ndenumerate(taps[: u.shape[0], : u.shape[1]]):
        y[down:, along:] += tap * u[: u.shape[0] - down, : u.shape[1] - along]
    return y


def _difference_equation(f, u):
    y = _convolve(f.numerator, u)
    for i, j in np.ndindex(u.shape[:2]):
        for (down, along), weight in np.ndenumerate(f.denominator[: i + 1, : j + 1]):
            if down or along:
                y[i, j] -= weight * y[i - down, j - along]
    return y


def _roesser(f, u):
    y, split = np.zeros(u.shape), f.vertical_states
    x = np.zeros((u.shape[0] + 1, u.shape[1] + 1, len(f.b), u.shape[2]))
    for i, j in np.ndindex(u.shape[:2]):
        y[i, j] = f.c @ x[i, j] + f.d * u[i, j]
        following = f.a @ x[i, j] + np.outer(f.b, u[i, j])
        x[i + 1, j, :split], x[i, j + 1, split:] = following[:split], following[split:]
    return y


def _fornasini_marchesini(f, u):
    y, x = np.zeros(u.shape), np.zeros((u.shape[0] + 1, u.shape[1] + 1, len(f.c), u.shape[2]))
    for i, j in np.ndindex(u.shape[:2]):
        y[i, j] = f.c @ x[i, j] + f.d * u[i, j]
        x[i + 1, j] += f.a1 @ x[i, j] + np.outer(f.b1, u[i, j])
        x[i, j + 1] += f.a2 @ x[i, j] + np.outer(f.b2, u[i, j])
    return y


def _state_space(f, u):
    """Each axis in turn gives the input and its states; the core weighs them all."""
    for axis, (a, c) in enumerate(zip(f.a, f.c, strict=True)):
        along = np.moveaxis(u, axis, 0)
        signals = np.zeros((*along.shape, len(c) + 1))
        signals[..., 0] = along
        for k in range(1, len(along)):
            signals[k, ..., 1:] = signals[k - 1, ..., 1:] @ a + along[k - 1, ..., None] * c
        u = np.moveaxis(signals, 0, axis)
    return np.tensordot(u, f.core, f.dimensions)


_LOOPS = {
    "fir-2d": lambda f, u: _convolve(f.taps, u),
    "iir-2d": _difference_equation,
    "roesser": _roesser,
    "fornasini-marchesini": _fornasini_marchesini,
    "state-space": _state_space,
}
