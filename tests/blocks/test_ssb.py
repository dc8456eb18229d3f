import numpy as np
import pytest
from scipy.signal import hilbert as analytic

from support.rig import MONO
from support.spectra import level_db, snr_db, splatter_db, tone
from tapmill import blocks, designers, runtime
from tapmill.runtime import Conditions, TapmillError

RATES_HZ = (8000, 22050, 44100, 48000, 192000)
IN_BAND_HZ = (300, 330, 550, 1000, 1730, 2500, 2950, 3000)
SIGNS = {"usb": 1, "lsb": -1}

each_sideband = pytest.mark.parametrize("sideband", SIGNS)
each_method = pytest.mark.parametrize("method", ["fir", "allpass"])


def carrier_for(sideband, rate_hz):
    """At 8 kHz there is little room, and the unwanted sideband has to fold."""
    return {"usb": 730, "lsb": 3270}[sideband] if rate_hz == 8000 else round(rate_hz / 4)


def steady(block, channels, rate_hz):
    """The output for each input, as a row, once the filters have settled."""
    return block(np.stack(channels, axis=1).astype(np.float32), rate_hz=rate_hz)[rate_hz // 5 :].T


def voice(count, rate_hz=48000):
    """Noise within the band, which starts and ends gently."""
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(0, 0.3, count))
    frequencies = np.fft.rfftfreq(count, 1 / rate_hz)
    return np.fft.irfft(spectrum * (abs(frequencies - 1650) < 1300), count) * np.hanning(count)


@each_method
@each_sideband
@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_a_tone_lands_on_its_own_side_alone(rate_hz, sideband, method):
    carrier, sign = carrier_for(sideband, rate_hz), SIGNS[sideband]
    tones = [tone(frequency, rate_hz, rate_hz // 2) + 0.1 for frequency in IN_BAND_HZ]
    outputs = steady(blocks.SsbModulator(carrier, sideband, hilbert=method), tones, rate_hz)
    for frequency, output in zip(IN_BAND_HZ, outputs, strict=True):
        assert abs(level_db(output, carrier + sign * frequency, rate_hz)) < 0.1
        assert level_db(output, carrier - sign * frequency, rate_hz) < -80
        assert level_db(output, carrier, rate_hz) < -80


@each_method
@each_sideband
@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_tones_outside_the_band_are_removed(rate_hz, sideband, method):
    outside = [f for f in (0, 20, 60, 100, 4500, 5000, 0.49 * rate_hz) if f < rate_hz / 2]
    block = blocks.SsbModulator(carrier_for(sideband, rate_hz), sideband, hilbert=method)
    outputs = steady(block, [tone(f, rate_hz, rate_hz // 2) for f in outside], rate_hz)
    assert np.abs(outputs).max() < 0.5 * 10 ** (-60 / 20)


@each_sideband
@pytest.mark.parametrize("iq", [False, True])
def test_the_output_is_the_ideal_one_delayed_by_the_latency(sideband, iq):
    audio, block = voice(20000), blocks.SsbModulator(10001, sideband, iq=iq)
    output = np.concatenate([block(audio, rate_hz=48000), block.flush()[:, 0]])[block.latency :]
    baseband = analytic(audio) if sideband == "usb" else analytic(audio).conj()
    ideal = baseband * np.exp(2j * np.pi * 10001 / 48000 * np.arange(len(audio)))
    assert snr_db(output, ideal if iq else ideal.real) > 80


@pytest.mark.parametrize(
    ("carrier_hz", "sideband", "iq"),
    [
        (0, "usb", False),
        (50, "usb", False),
        (12345, "usb", False),
        (20900, "usb", False),
        (3100, "lsb", False),
        (24000, "lsb", False),
        (0, "lsb", True),
        (-7001, "usb", True),
    ],
)
def test_a_chain_demodulates_what_it_modulates(carrier_hz, sideband, iq):
    modulator = blocks.SsbModulator(carrier_hz, sideband, iq=iq)
    lead_in = blocks.Fir([0, 0, 0, 1, 0, 0, 0])
    chain = runtime.Chain([lead_in, modulator, blocks.SsbDemodulator(carrier_hz, sideband)])
    audio = voice(20000)
    output = np.concatenate([chain(audio, rate_hz=48000), chain.flush()[:, 0]])
    assert snr_db(output[chain.latency :], audio) > 70


@pytest.mark.parametrize("causal", [False, True])
def test_a_graph_demodulates_what_it_modulates(causal):
    audio = np.append(voice(20000), np.zeros(2000))
    stages = {
        "in": blocks.ArraySource(audio, rate_hz=48000),
        "up": blocks.SsbModulator(10001),
        "down": blocks.SsbDemodulator(10001),
        "out": blocks.ArraySink(),
    }
    runtime.Graph.series(stages, causal=causal).run()
    delay = causal * (stages["up"].latency + stages["down"].latency)
    assert snr_db(stages["out"].array.ravel(), np.roll(audio, delay)) > 70


@each_method
@each_sideband
@pytest.mark.parametrize("rate_hz", [22050, 48000])
def test_the_demodulator_rejects_the_other_side(rate_hz, sideband, method):
    offsets = (20, 100, 150, 200, 250, 300, 1000, 3000, 3100, 3250, 4000)
    others = [tone(5000 - SIGNS[sideband] * offset, rate_hz, rate_hz // 2) for offset in offsets]
    outputs = steady(blocks.SsbDemodulator(5000, sideband, hilbert=method), others, rate_hz)
    assert np.abs(outputs).max() < 0.5 * 10 ** (-70 / 20)


@each_method
@pytest.mark.parametrize(("rate_hz", "carrier_hz"), [(48000, 10), (48000, 300), (8000, 800)])
def test_the_demodulator_is_clean_at_low_carriers(rate_hz, carrier_hz, method):
    radio = [tone(carrier_hz + frequency, rate_hz, rate_hz // 2) for frequency in IN_BAND_HZ]
    outputs = steady(blocks.SsbDemodulator(carrier_hz, hilbert=method), radio, rate_hz)
    for frequency, output in zip(IN_BAND_HZ, outputs, strict=True):
        angles = 2 * np.pi * frequency / rate_hz * np.arange(len(output))
        basis = np.c_[np.cos(angles), np.sin(angles)]
        assert snr_db(output, basis @ np.linalg.lstsq(basis, output)[0]) > 70
        assert abs(level_db(output, frequency, rate_hz)) < 0.1


@each_sideband
@pytest.mark.parametrize("band_hz", [(300, 3000), None])
@pytest.mark.parametrize("designer", ["hilbert_fir", "hilbert_allpass"])
def test_a_saved_filter_keeps_the_sideband(designer, band_hz, sideband, tmp_path):
    designers.save_filter(getattr(designers, designer)((300, 3000), rate_hz=22050), tmp_path / "f")
    block = blocks.SsbModulator(5000, sideband, band_hz, tmp_path / "f")
    (output,) = steady(block, [tone(1000, 22050, 9000)], 22050)
    assert abs(level_db(output, 5000 + SIGNS[sideband] * 1000, 22050)) < 0.1
    assert level_db(output, 5000 - SIGNS[sideband] * 1000, 22050) < -80


@pytest.mark.parametrize(
    ("kind", "input_hz", "name", "value", "output_hz"),
    [
        ("SsbModulator", 1000, "carrier_hz", 5000, 6000),
        ("SsbModulator", 1000, "sideband", "LSB", 3000),
        ("SsbModulator", 1000, "hilbert", "allpass", 5000),
        ("SsbDemodulator", 5000, "carrier_hz", 3000, 2000),
        ("SsbDemodulator", 5000, "hilbert", "allpass", 1000),
    ],
)
@pytest.mark.parametrize("realtime", [False, True])
def test_a_live_change_makes_no_click(kind, input_hz, name, value, output_hz, realtime):
    block, samples = getattr(blocks, kind)(4000), tone(input_hz, 48000, 24000)
    block.configure(MONO.replace(dtype="float64"), conditions=Conditions(realtime=realtime))
    block.start()
    before = block(samples[:5003])
    setattr(block, name, value)
    output = np.concatenate([before, block(samples[5003:])])
    assert splatter_db(output[2000:], 12000, 48000) < -90
    assert abs(level_db(output[-5000:], output_hz, 48000)) < 0.1


def test_a_live_change_that_does_not_fit_is_refused_and_undone():
    block = blocks.SsbModulator(300)
    block.configure(MONO)
    with pytest.raises(TapmillError, match=r"over 0 Hz; for LSB .* 3000 to 24000 Hz"):
        block.sideband = "lsb"
    with pytest.raises(TapmillError, match=r"half the rate; for USB .* 0 to 21000 Hz"):
        block.carrier_hz = 21001
    assert (block.sideband, block.carrier_hz) == ("usb", 300)


def test_allpass_has_a_fraction_of_the_latency():
    fir, allpass = (blocks.SsbModulator(300, hilbert=method) for method in ("fir", "allpass"))
    for block in (fir, allpass):
        block.configure(MONO)
    assert allpass.latency < 0.002 * 48000 < fir.latency / 5


def test_a_hilbert_filter_that_misses_the_band_is_pointed_out(caplog):
    narrow = designers.hilbert_fir((0.05, 0.45), taps=31)
    blocks.SsbModulator(12000, hilbert=narrow).configure(MONO)
    assert "design it for the whole band" in caplog.text
