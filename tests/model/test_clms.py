import numpy as np
import pytest
from scipy import signal

import unhum
from unhum._filters import find_filter
from unhum.model.clms import ClmsModel, reference

NAMES = ["clms", "clms-fixed-zero", "clms-fir"]
each_filter = pytest.mark.parametrize("name", NAMES)


def tone(amplitude, hz, fs, seconds, phase=1):
    return amplitude * np.cos(2 * np.pi * hz * np.arange(round(fs * seconds)) / fs + phase)


def run(name, x, fs, mains=50, **options):
    return unhum.clean(np.rint(x).astype(int), fs, name, mains, **options)


def new_model(name, **options):
    return ClmsModel(find_filter(name).parameters(**options))


def zeros_hz(model):
    p = model.parameters
    return np.arccos(-model.coefficients()[0, 0] / 2) * p.fs / (2 * np.pi * p.spacing)


@each_filter
@pytest.mark.parametrize("amplitude", [100, 1e4, 7e6])
def test_the_defaults_work_from_faint_to_full_scale_on_an_offset(name, amplitude):
    hz, offset = 50 if name == "clms-fixed-zero" else 50.5, round(0.9 * (2**23 - amplitude))
    y = run(name, offset + tone(amplitude, hz, 500, 10), 500)
    assert np.sqrt(np.mean((y[-1000:] - offset) ** 2.0)) < 0.02 * amplitude


@pytest.mark.parametrize(("fs", "mains"), [(128, 60), (1000, 16.7), (48_000, 50)])
def test_the_zeros_find_the_hum_at_any_rate(fs, mains):
    assert np.std(run("clms", tone(1e6, 1.01 * mains, fs, 12), fs, mains)[-fs:]) < 1e3


@each_filter
def test_a_reference_channel_passes_and_its_hum_leaves_the_others(name):
    wanted = 1000 * np.sin(2 * np.pi * 10 * np.arange(5000) / 500)
    x = np.rint([tone(1e5, 50, 500, 10), wanted + tone(3e4, 50, 500, 10, phase=3)])
    y = run(name, x, 500, reference=True)
    assert (y[0] == x[0]).all()
    assert np.std((y[1] - wanted)[-1000:]) < 100


@each_filter
@pytest.mark.parametrize("options", [{}, {"reference": True}, {"steps": (0.001, 0.0025)}], ids=str)
def test_model_is_within_a_thousandth_of_the_hum_of_the_float_reference(name, options):
    noise = np.random.default_rng(0).normal(0, 300, (2, 4000))
    x = np.rint(np.array([tone(8000, 50.1, 500, 8), tone(5000, 50.1, 500, 8, phase=2)]) + noise)
    parameters = find_filter(name).parameters(fs=500, width=16, channels=2, **options)
    assert np.std((run(name, x, 500, width=16, **options) - reference(parameters, x))[:, 2000:]) < 8


# The float reference has the model's own gains, so these three hold the gains to what they should achieve.
each_bandwidth = pytest.mark.parametrize(("fs", "bandwidth"), [(250, 1), (8000, 2)])


@each_bandwidth
def test_the_notch_starts_an_eighth_of_the_mains_wide_and_rests_at_its_bandwidth(fs, bandwidth):
    def opening(hz):
        return 1 - signal.iirnotch(50, 50 / hz, fs)[1][2]

    model = new_model("clms", fs=fs, bandwidth=bandwidth)
    assert 1 - model.coefficients()[1, 0] == pytest.approx(opening(50 / 8), rel=0.1)
    model.process(np.zeros((1, 10 * fs), np.int64))
    assert 1 - model.coefficients()[1, 0] == pytest.approx(opening(bandwidth), rel=0.01)


@each_filter
@each_bandwidth
def test_a_canceller_settles_as_a_notch_of_its_bandwidth_does(name, fs, bandwidth):
    seconds = 2 / (np.pi * bandwidth)  # two time constants
    x = np.array([tone(1e6, 50, fs, 7), tone(3e5, 50, fs, 7, phase=2) * (np.arange(7 * fs) >= 6 * fs)])
    y = run(name, x, fs, reference=True, bandwidth=bandwidth)
    cycle = y[1, round((6 + seconds - 0.01) * fs) :][: fs // 50]
    assert np.std(cycle) * 2**0.5 / 3e5 == pytest.approx(np.exp(-2), rel=0.1)


@pytest.mark.parametrize("name", ["clms", "clms-fir"])
@each_bandwidth
def test_the_frequency_settles_three_times_slower_than_that(name, fs, bandwidth):
    model, jump = new_model(name, fs=fs, bandwidth=bandwidth), 0.1 if name == "clms" else 1
    model.process(np.rint([tone(1e6, 50, fs, 10)]).astype(np.int64))
    model.process(np.rint([tone(1e6, 50 + jump, fs, 3 / (np.pi * bandwidth))]).astype(np.int64))
    assert (50 + jump - zeros_hz(model)) / jump == pytest.approx(np.exp(-1), abs=0.05)


def test_at_rest_it_is_scipys_notch():
    """With the weakest `steps`, it holds its first width."""
    x = np.r_[0, np.random.default_rng(1).integers(-3000, 3000, 1000)]
    y = run("clms-fixed-zero", x, 500, steps=(2e-6, 2e-6), bandwidth=5, penalty=0)
    assert abs(y - signal.lfilter(*signal.iirnotch(50, 10, 500), x)).max() < 1


@pytest.mark.parametrize("name", NAMES[:2])
@pytest.mark.parametrize("options", [{}, {"steps": (0.1, 0.1), "penalty": 10}, {"paper": True}], ids=str)
def test_the_poles_stay_inside_the_unit_circle_under_abuse(name, options):
    row, rng = find_filter(name), np.random.default_rng(2)
    model = row.model(row.parameters(fs=250, width=8, deviation=20 if name == "clms" else None, **options))
    for level in [127] * 300 + [0] * 300:
        model.process(level * rng.choice([-1, 1], (1, 5)))
        a1, b2 = model.coefficients()[:, 0]
        b1 = a1 * (b2**0.5 if "paper" in options else (1 + b2) / 2)
        assert abs(np.roots([1, b1, b2])).max() < 1


@each_filter
def test_an_offset_starts_no_transient_and_overload_leaves_no_limit_cycle(name):
    assert (run(name, np.full(500, -30_000), 500, width=16) == -30_000).all()
    x = np.r_[np.random.default_rng(3).choice([-32768, 32767], 500), np.zeros(10_000)]
    assert not run(name, x, 500, width=16)[-500:].any()


@pytest.mark.parametrize(
    ("name", "options", "named"),
    [
        ("clms", dict(reference=True), "at least 2 channels"),
        ("clms", dict(steps=(1, 1)), r"steps\[0\]"),
        ("clms", dict(penalty=-1), "penalty=-1"),
        ("clms", dict(variant="fir"), "no parameter 'variant'"),
        ("clms-fir", dict(penalty=1), "without poles"),
        ("clms-fixed-zero", dict(deviation=1), "fixed zeros"),
    ],
)
def test_impossible_settings_are_named(name, options, named):
    with pytest.raises(ValueError, match=named):
        find_filter(name).parameters(fs=500, **options)
