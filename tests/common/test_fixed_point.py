import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tapmill.common.errors import TapmillError
from tapmill.common.fixed_point import FixedPoint, check_sum_fits

ROUNDERS = {
    "truncate": math.floor,
    "half-up": lambda exact: math.floor(exact + Fraction(1, 2)),
    "half-even": round,
}


@pytest.mark.parametrize("rounding", ROUNDERS)
def test_rounding_agrees_with_exact_fractions(rounding):
    fixed = FixedPoint(rounding=rounding)
    for bits in range(5):
        for value in range(-70, 70):
            assert fixed.round_off(value, bits) == ROUNDERS[rounding](Fraction(value, 2**bits))


@given(st.integers(-1000, 1000))
def test_overflow_saturates_or_wraps(value):
    assert FixedPoint().limit(value, 8) == sorted([-128, value, 127])[1]
    low_byte = int.from_bytes([value & 255], signed=True)
    assert FixedPoint(overflow="wrap").limit(value, 8) == low_byte


def test_data_is_q1_15_by_default():
    assert FixedPoint().data_step == 2**-15
    assert FixedPoint(data_bits=18, integer_bits=4).data_step == 2**-14


@pytest.mark.parametrize(
    "keys",
    [
        {"data_bits": 1},
        {"data_bits": 33},
        {"data_bits": 15.5},
        {"integer_bits": 17},
        {"coefficient_bits": 1},
        {"coefficient_digits": 0},
        {"accumulator_bits": 65},
        {"guard_bits": -1},
        {"rounding": "nearest"},
        {"overflow": "clip"},
    ],
)
def test_a_bad_key_is_refused_by_name(keys):
    with pytest.raises(TapmillError, match=next(iter(keys))):
        FixedPoint(**keys)


def test_sums_are_refused_from_where_they_could_leave_64_bits():
    check_sum_fits(2**32 - 1, 32, 30)
    with pytest.raises(TapmillError, match="65 bits"):
        check_sum_fits(2**32, 32, 30)
