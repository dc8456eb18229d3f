"""How long the one-dimensional designs take, once their libraries are loaded."""

from collections.abc import Callable
from functools import partial
from typing import Any

from tapmill import designers

from ..harness import Result, on_one_core

_MOST_SECONDS = 1.0

_LOWPASS = {"num_order": 12, "den_order": 5, "flatness": 10, "stop_edge": 0.25}
_LONG_LOWPASS = {"num_order": 20, "den_order": 6, "delay": 17, "stop_edge": 0.25}
_BANDPASS = {
    "num_order": 17,
    "den_order": 4,
    "flatness": 4,
    "delay": 13.5,
    "stop_edge": (0.2, 0.38),
}
_BANDPASS |= {"shape": "bandpass", "centre": 0.3}
_BANDSTOP = {"num_order": 14, "den_order": 4, "stop_edge": (0.15, 0.35), "phase_degrees": 144}
_BANDSTOP |= {"shape": "bandstop"}
_FLAT_DELAY_EXAMPLES = [
    *(_LOWPASS | {"delay": delay} for delay in (12, 10.2, 13.8)),
    *(_LONG_LOWPASS | {"flatness": flatness} for flatness in (14, 15, 16)),
    *(_BANDPASS | {"phase_degrees": phase} for phase in (0, 36, 72)),
    _BANDSTOP | {"flatness": (4, 4), "delay": (11.6, 10.2)},
    _BANDSTOP | {"flatness": (2, 6), "delay": (9.6, 12.2)},
    _BANDSTOP | {"flatness": (6, 2), "delay": (13.6, 8.2)},
]


def slowest(title: str, designer: Callable[..., Any], examples: list[dict[str, Any]]) -> Result:
    runs = [on_one_core(partial(designer, **options)) for options in examples]
    seconds = max(min(run().seconds for _ in range(3)) for run in runs)
    target = f"at most {_MOST_SECONDS:g} s"
    return Result(title, f"{1e3 * seconds:.0f} ms", target=target, reached=seconds <= _MOST_SECONDS)


ROWS = {
    "design-hilbert-iir": lambda: slowest(
        "Design `hilbert-iir`, slower of the paper's two examples",
        designers.hilbert_iir,
        [{"band": (0.05, 0.45), "order": order} for order in (16, 26)],
    ),
    "design-hilbert-voice": lambda: slowest(
        "Design `hilbert-iir`, least order for 80 dB over the voice band at 48 kHz",
        designers.hilbert_iir,
        [{"band": (300, 3000), "rate_hz": 48000, "suppression_db": 80}],
    ),
    "design-flat-delay": lambda: slowest(
        "Design `flat-delay`, slowest of the paper's twelve examples",
        designers.flat_delay,
        _FLAT_DELAY_EXAMPLES,
    ),
}
