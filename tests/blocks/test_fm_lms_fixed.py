"""The adapter in fixed point."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from support.lms_models import (
    IntegerAdapter,
    kernel_error_percent,
    noise_pairs,
    table_of,
)
from support.rig import GREY, feed, random_cuts
from tapmill import blocks, designers, runtime
from tapmill.common.errors import TapmillError

NEAR_THE_LIMIT = designers.FornasiniMarchesiniFilter(
    [[0.5, 0.1], [0, 0.3]], [[0.47, 0], [0.1, 0.2]], [0.1, -0.2], [0.05, 0.1], [0, 1], 0.1
)


def in_fixed_point(fixed, format=GREY, **settings):
    adapter = blocks.FmLms(**settings)
    adapter.configure(format, format, conditions=runtime.Conditions(fixed=fixed))
    return adapter


def compare_with_the_model(fixed, seed, step, rule="normalised", scan="horizontal", reduced=False):
    method = {"step": step, "rule": rule, "scan": scan, "reduced": reduced}
    format, half = GREY.replace(dtype="float64"), 1 << (fixed.data_bits - 1)
    u, r = np.random.default_rng(seed).integers(-2 * half, 2 * half, (2, 2, 13, 21))
    u, r = u.clip(-half, half - 1), r.clip(-half, half - 1) >> seed % 3
    model = IntegerAdapter(fixed, table_of(NEAR_THE_LIMIT, reduced), **method)
    expected = np.concatenate([model.frame(*pair) for pair in zip(u, r, strict=True)], axis=1)

    adapter = in_fixed_point(fixed, format, initial=NEAR_THE_LIMIT, **method)
    streams = [words.reshape(-1, 21, 1) * fixed.data_step for words in (u, r)]
    actual = np.array(feed(adapter, streams, random_cuts(26, seed)))
    np.testing.assert_array_equal(actual[..., 0] / fixed.data_step, expected)
    for count in ("overflows", "rollbacks", "guard_events"):
        assert adapter.statistics()[count] == getattr(model, count)
    return model


@settings(max_examples=30, phases=[Phase.generate])
@given(
    fixed=st.builds(
        runtime.FixedPoint,
        data_bits=st.integers(4, 18),
        integer_bits=st.integers(2, 4),
        coefficient_bits=st.none() | st.integers(8, 24),
        accumulator_bits=st.none() | st.integers(36, 64),
        guard_bits=st.integers(0, 10),
        rounding=st.sampled_from(["truncate", "half-up", "half-even"]),
        overflow=st.sampled_from(["saturate", "wrap"]),
    ),
    seed=st.integers(0, 99),
    step=st.sampled_from([1e-30, 0.003, 0.02, 0.7, 40, 1e30]),
    rule=st.sampled_from(["normalised", "plain"]),
    scan=st.sampled_from(["horizontal", "vertical", "diagonal"]),
    reduced=st.booleans(),
)
def test_it_equals_a_model_in_python_integers(fixed, seed, step, rule, scan, reduced):
    compare_with_the_model(fixed, seed, step, rule, scan, reduced)


def test_the_guard_the_rollback_and_wide_words_are_bit_true_too():
    assert compare_with_the_model(runtime.FixedPoint(integer_bits=2), 0, 1e-4).guard_events
    assert compare_with_the_model(runtime.FixedPoint(integer_bits=2), 0, 50).rollbacks
    wide = runtime.FixedPoint(data_bits=32, integer_bits=2, guard_bits=0, coefficient_bits=20)
    assert compare_with_the_model(wide, 0, 0.5).overflows


def test_it_converges_with_the_default_formats():
    adapter = in_fixed_point(runtime.FixedPoint(), GREY.replace(rows=512, columns=512))
    for u, r in noise_pairs(16, (512, 512)):
        adapter(u / 8, r / 8)
    assert kernel_error_percent(adapter.filter) < 5
    assert adapter.statistics()["overflows"] == 0


@pytest.mark.parametrize(
    ("fixed", "options", "message"),
    [
        ({"data_bits": 32}, {}, "could need 7. bits.*lower data_bits"),
        ({"coefficient_digits": 3}, {}, "coefficient_digits"),
        ({"coefficient_bits": 4}, {}, "coefficient_bits must be above 4"),
        ({}, {"rule": "gauss-newton"}, "gauss-newton"),
        ({}, {"stored": True}, "stored"),
        ({}, {"initial": NEAR_THE_LIMIT.replace(d=9)}, "below 8"),
    ],
)
def test_what_it_cannot_honour_is_named(fixed, options, message):
    with pytest.raises(TapmillError, match=message):
        in_fixed_point(runtime.FixedPoint(**fixed), **options)
