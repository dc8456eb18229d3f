"""FIR, IIR and Hilbert blocks give the bits of the adder graph, and of its Verilog and C."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import signal

from support import hardware
from support.fixed import Narrower, formats, hard_words, prepared, run_words, seeds
from tapmill import blocks, designers
from tapmill.designers.csd.integers import integer_fir
from tapmill.designers.hardware.model import Model
from tapmill.runtime import FixedPoint, SignalFormat, TapmillError

HILBERTS = {
    "fir": lambda: designers.hilbert_fir((0.05, 0.45), taps=31),
    "allpass": lambda: designers.hilbert_allpass((0.02, 0.48), suppression_db=50),
    "iir": lambda: designers.hilbert_iir(order=8, band=(0.1, 0.4)),
    "csd": lambda: designers.csd_hilbert(taps=15, band=(0.1, 0.4), bits=8, digits=2),
}
BLOCKS = {"fir": blocks.Fir, "iir": blocks.Iir, "hilbert": blocks.Hilbert}


@pytest.fixture(scope="module")
def filters():
    return {f"hilbert-{name}": make() for name, make in HILBERTS.items()} | {
        "fir": designers.FirFilter(1.5 * signal.firwin(21, 0.3)),
        "iir": designers.IirFilter(signal.ellip(5, 1, 50, 0.2, output="sos")),
    }


def block_for(filter, fixed, channels=1, dtype="float64"):
    format = SignalFormat(channels=channels, dtype=dtype)
    return prepared(BLOCKS[filter.kind](filter), fixed, format)


def assert_executes_the_adder_graph(filter, fixed, channels, seed):
    try:
        block = block_for(filter, fixed, channels)
    except TapmillError:  # Coarse coefficients may leave a section unstable.
        assume(filter.kind == "fir")
        raise
    words = hard_words(fixed, (150, channels), seed)
    models = [Model.of(filter, fixed) for _ in range(channels)]
    expected = np.hstack([model.run(column) for model, column in zip(models, words.T, strict=True)])
    np.testing.assert_array_equal(run_words(block, fixed, words, seed=seed), expected)
    assert block.statistics()["overflows"] == sum(model.overflows for model in models)


@given(formats(), st.integers(1, 24), st.integers(1, 2), st.booleans(), seeds)
def test_a_fir_executes_the_adder_graph(fixed, count, channels, is_complex, seed):
    real, imaginary = np.random.default_rng(seed).normal(0, 0.3, (2, count))
    filter = designers.FirFilter(real + 1j * imaginary if is_complex else real)
    assert_executes_the_adder_graph(filter, fixed, channels, seed)


@given(formats(20), st.integers(1, 5), st.floats(0.02, 0.9), st.integers(1, 2), seeds)
def test_iir_sections_execute_the_adder_graph(fixed, order, edge, channels, seed):
    filter = designers.IirFilter(signal.cheby1(order, 1, edge, output="sos"))
    assert_executes_the_adder_graph(filter, fixed, channels, seed)


@given(formats(20), st.sampled_from(list(HILBERTS)), seeds)
def test_each_hilbert_form_executes_the_adder_graph(filters, fixed, form, seed):
    assert_executes_the_adder_graph(filters[f"hilbert-{form}"], fixed, 1, seed)


@given(formats(), st.integers(1, 700), st.integers(1, 5), st.sampled_from([1, 2, 7]), seeds)
def test_a_long_fir_sums_exactly(fixed, count, channels, spacing, seed):
    taps = np.random.default_rng(seed).normal(0, 0.05, count) * (np.arange(count) % spacing == 0)
    fir, words = integer_fir(taps, fixed), hard_words(fixed, (900, channels), seed)
    sums = np.stack([np.convolve(column, fir.taps)[:900] for column in words.T], axis=1)
    block = block_for(designers.FirFilter(taps), fixed, channels)
    np.testing.assert_array_equal(
        run_words(block, fixed, words, seed=seed), Narrower(fixed)(sums, fir.shift)
    )


@pytest.mark.parametrize("tap", [32767, -32767, 16383, 21845])
def test_the_largest_sums_do_not_overflow_a_lane(tap):
    fixed, words = FixedPoint(overflow="wrap"), np.repeat([[-32768], [32767]], 400, axis=0)
    block = block_for(designers.FirFilter(np.full(300, tap / 2**15)), fixed)
    sums = np.convolve(words[:, 0], np.full(300, tap))[:800, None]
    np.testing.assert_array_equal(run_words(block, fixed, words), Narrower(fixed)(sums, 15))


@pytest.mark.parametrize("cpu", ["generic", "haswell"])
def test_other_processors_give_the_same_sums(cpu, tmp_path):
    from llvmlite.binding import get_host_cpu_features

    if cpu == "haswell" and not get_host_cpu_features().get("avx2"):
        pytest.skip("this processor cannot run AVX2")
    script = """if True:
        import numpy as np
        from tapmill.blocks.kernels.fixed.products import Products
        taps, line = np.split(np.random.default_rng(0).integers(-32767, 32768, 1100), [100])
        sums = Products(taps, np.arange(100), 1, 16).sums(line.astype("int32"), 901)
        assert (sums == np.correlate(line, taps)).all()
    """
    features = "+sse2,+avx,+avx2" if cpu == "haswell" else ""
    settings = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": tmp_path}
    subprocess.run([sys.executable, "-c", script], env=os.environ | settings, check=True)


@given(formats(20), seeds)
def test_a_complex_stream_takes_four_real_filters_and_two_adders(filters, fixed, seed):
    filter, words = filters["hilbert-fir"], hard_words(fixed, (80, 2), seed)
    (ii, iq), (qi, qq) = (np.transpose(Model.of(filter, fixed).run(part)) for part in words.T)
    pairs = np.c_[ii - qq, iq + qi].tolist()
    expected = [[fixed.limit(part, fixed.data_bits) for part in pair] for pair in pairs]
    block = block_for(filter, fixed, dtype="complex128")
    np.testing.assert_array_equal(run_words(block, fixed, words, seed=seed), expected)


@pytest.mark.parametrize(
    "simulate",
    [
        pytest.param(hardware.simulate_c, marks=hardware.needs_c),
        pytest.param(hardware.simulate_verilog, marks=hardware.needs_verilog),
    ],
)
@pytest.mark.parametrize(
    "fixed",
    [FixedPoint(), FixedPoint(data_bits=11, guard_bits=3, rounding="half-even", overflow="wrap")],
    ids=["default", "short"],
)
@pytest.mark.parametrize("name", ["fir", "iir", *(f"hilbert-{form}" for form in HILBERTS)])
def test_blocks_match_their_exports(filters, name, fixed, simulate, tmp_path):
    words = hard_words(fixed, (200, 1), seed=1)
    words[100:140] = words.min()
    block = block_for(filters[name], fixed)
    exported = simulate(filters[name], fixed, words[:, 0], tmp_path)
    np.testing.assert_array_equal(run_words(block, fixed, words), exported)
    assert block.statistics()["overflows"]


def test_sums_beyond_64_bits_and_unstable_sections_are_refused():
    with pytest.raises(TapmillError, match="computes in 64"):
        block_for(designers.FirFilter([0.9] * 9), FixedPoint(data_bits=32, coefficient_bits=32))
    narrow = designers.IirFilter(signal.butter(2, 0.002, output="sos"))
    with pytest.raises(TapmillError, match="once quantised"):
        block_for(narrow, FixedPoint(coefficient_bits=8))
