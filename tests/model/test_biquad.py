"""The cascade that the fixed filters share: its number formats and its model."""

import numpy as np
import pytest
from scipy import signal

from unhum._filters import find_filter
from unhum.hdl.biquad import BiquadCascade
from unhum.model.biquad import BiquadModel
from unhum.model.biquad.model import settled_sosfilt
from unhum.sim.engine import RtlEngine

# Between them: words of one to four limbs, mirrored and overdamped sections, and gains above 1.
DESIGNS = [
    ("notch", {"fs": 250, "q": 2, "width": 8}),
    ("notch", {"fs": 500, "width": 16}),
    ("notch", {"fs": 101}),
    ("notch", {"fs": 200, "radius": 0.5}),
    ("notch", {"fs": 2000, "radius": 0.9}),
    ("notch", {"fs": 1000, "mains": 60, "harmonics": True}),
    ("notch", {"fs": 48_000, "q": 100, "harmonics": (1, 3)}),
    ("cheby2", {"fs": 360, "width": 12}),
    ("cheby2", {"fs": 125, "mains": 60, "order": 4}),
    ("cheby2", {"fs": 8000, "order": 8, "attenuation": 120, "stopband": 4}),
    ("cheby2", {"fs": 500, "order": 1, "attenuation": 45}),
    ("eeg", {"fs": 128, "width": 10}),
    ("eog", {"fs": 128, "width": 8, "low": 0.1}),
    ("emg", {"fs": 512, "width": 10}),
    ("ecg", {"fs": 2000, "low": 0.05}),
    ("eeg", {"fs": 250, "low": 8, "high": 12, "width": 16}),
]
each_design = pytest.mark.parametrize(("name", "options"), DESIGNS, ids=str)


def design(name, options, channels=1):
    return find_filter(name).parameters(channels=channels, **options)


def rounded_sos(parameters):
    """The transfer function that the integer coefficients stand for, by way of a state-space form."""
    rows = []
    for sign, *coefficients in parameters.cascade.banks[0]:
        tune, damp, high_gain, low_gain = np.ldexp(coefficients, -parameters.cascade.coefficient_bits)
        old_low, old_band, x = np.eye(3)
        low = sign * old_low + tune * old_band
        high = x - low - damp * old_band
        step, y = np.array([low, sign * (old_band + tune * high)]), high_gain * high + low_gain * low
        b, a = signal.ss2tf(step[:, :2], step[:, 2:], y[:2], y[2])
        rows.append([*b[0], *a])
    return np.array(rows)


def decay_samples(parameters):
    """Until the slowest pole has fallen by 2^-40."""
    radius = max(abs(np.roots(biquad.sos[3:])).max() for biquad in parameters.biquads)
    return int(-40 / np.log2(radius)) + 100


def noise(parameters, samples, seed=0):
    limit = parameters.full_scale
    return np.random.default_rng(seed).integers(-limit, limit, (parameters.channels, samples))


def worst_inputs(parameters, samples):
    """From either rail, the inputs that drive the last output furthest: the impulse response's signs."""
    response = signal.sosfilt(rounded_sos(parameters), signal.unit_impulse(samples))
    rises = np.r_[False, response[::-1] > 0]
    return np.where([rises, ~rises], parameters.full_scale - 1, -parameters.full_scale)


@each_design
def test_rounding_adds_less_than_a_quarter_count_and_no_bias(name, options):
    p = design(name, options)
    x = noise(p, 20_000) // 16 + p.full_scale // 4
    exact = settled_sosfilt(rounded_sos(p), x, keeps_dc=p.keeps_dc)
    error = BiquadModel(p).process(x) - exact
    assert abs(error).max() < 0.75
    assert abs(error.mean()) < 0.01


@each_design
def test_rounded_coefficients_keep_the_response(name, options):
    p = design(name, options)
    hz = np.r_[np.geomspace(0.01, p.fs / 2, 2000), np.linspace(p.mains - 2, p.mains + 2, 401)]
    designed, rounded = (
        signal.sosfreqz(sos, hz, fs=p.fs)[1] for sos in ([b.sos for b in p.biquads], rounded_sos(p))
    )
    assert abs(rounded - designed).max() < (1e-3 if p.width <= 10 else 1e-4)


@each_design
def test_an_impulse_then_zeros_ends_at_zero(name, options):
    p = design(name, options, channels=8)
    x = np.zeros((8, decay_samples(p) + 2000), np.int64)
    heights = [1, -3, p.full_scale - 1, -p.full_scale]
    x[:4, 0] = x[4:, 1] = heights  # the first sample is taken for an offset, so that is a case of its own
    y = BiquadModel(p).process(x)
    assert y[[2, 3, 6, 7]].any(axis=1).all()
    assert not y[:, -2000:].any()


@each_design
def test_after_any_input_a_constant_ends_exactly(name, options):
    p = design(name, options, channels=6)
    levels = noise(p, 1, seed=1)
    levels[:2] = [[-p.full_scale], [p.full_scale - 1]]
    y = BiquadModel(p).process(np.hstack([noise(p, 500), levels.repeat(decay_samples(p) + 2000, axis=1)]))
    assert (y[:, -2000:] == levels * p.keeps_dc).all()


@each_design
def test_an_offset_starts_no_transient(name, options):
    p = design(name, options, channels=3)
    x = np.array([[-p.full_scale], [p.full_scale - 1], [77]]).repeat(200, axis=1)
    np.testing.assert_array_equal(BiquadModel(p).process(x), x * p.keeps_dc)


@each_design
def test_the_worst_inputs_saturate(name, options):
    p = design(name, options, channels=2)
    x = worst_inputs(p, 3000)
    y = BiquadModel(p).process(x)
    exact = settled_sosfilt(rounded_sos(p), x, keeps_dc=p.keeps_dc)
    assert y[:, -1].tolist() == [p.full_scale - 1, -p.full_scale]
    assert abs(y - exact.clip(-p.full_scale, p.full_scale - 1)).max() < 1


def test_any_chunking_gives_the_same_output():
    p = design("cheby2", {"fs": 500}, channels=2)
    x = noise(p, 300)
    whole = BiquadModel(p).process(x)
    for cuts in ([0, 0, 1, 1, 150], range(300)):
        model = BiquadModel(p)
        np.testing.assert_array_equal(np.hstack([model.process(c.copy()) for c in np.hsplit(x, cuts)]), whole)


@pytest.mark.parametrize("engine", ["model", pytest.param("rtl", marks=pytest.mark.campaign)])
@pytest.mark.parametrize("width", [10, 24])
def test_a_corner_of_50_millihertz_holds_for_ten_minutes_of_dc_at_2_khz(width, engine):
    p = design("eeg", {"fs": 2000, "low": 0.05, "width": width})
    x = np.full((1, 600 * 2000), p.full_scale // 2 - 1)
    x[0, 0] = -p.full_scale // 4  # a step, as the first sample alone would be taken away whole
    y = (BiquadModel(p) if engine == "model" else RtlEngine(BiquadCascade(p))).process(x)
    exact = settled_sosfilt([biquad.sos for biquad in p.biquads], x, keeps_dc=False)
    assert abs(y - exact).max() < 0.75 + 1e-5 * p.full_scale
    assert not y[0, 120 * 2000 :].any()


@pytest.mark.parametrize("width", [10, 24])
def test_a_tone_at_that_corner_loses_3_db_on_a_large_offset(width):
    p = design("eeg", {"fs": 2000, "low": 0.05, "width": width})
    tone = np.cos(2 * np.pi * 0.05 * np.arange(600 * 2000) / 2000)
    y = BiquadModel(p).process(np.rint(p.full_scale * (0.6 + 0.3 * tone[None])).astype(np.int64))
    last = y[0, -100 * 2000 :]
    assert last.std() / (0.3 * p.full_scale * tone.std()) == pytest.approx(0.5**0.5, rel=0.005)
    assert abs(last.mean()) < 0.01
