"""`paper=True`: the equations as Ferdjallah and Barr print them."""

import numpy as np
import pytest
from scipy import signal
from scipy.ndimage import uniform_filter1d

from tests.model.test_clms import NAMES, each_filter, new_model, run, tone, zeros_hz
from unhum._filters import find_filter
from unhum.hdl.io.link.wire_format import describe
from unhum.model.clms import ClmsModel, ClmsParameters, reference

UNIT = 2**23 / 16  # the paper's, in counts of 24 bits
each_arrangement = pytest.mark.parametrize("has_reference", [False, True], ids=["notch", "canceller"])


def both(name, x, **options):
    """The outputs of the float reference and of the integer model."""
    x = np.atleast_2d(np.rint(x))
    p = find_filter(name).parameters(channels=len(x), paper=True, **options)
    return np.array([reference(p, x), ClmsModel(p).process(x.astype(np.int64))])


@pytest.mark.parametrize(("fs", "iterations", "percent"), [(400, 324, 2.1), (480, 459, 2.0)])
def test_the_canceller_has_the_slow_mode_of_two_adjacent_taps(fs, iterations, percent):
    """Figures from a separate run of equations 2a and 24. In-phase and quadrature weights take about 150."""
    noise = np.array([np.random.default_rng(seed).normal(0, 0.5**0.5, 3000) for seed in range(16)])
    phases = 2 * np.pi * np.r_[-4, :16][:, None] / 16
    x = tone(40**0.5, 60, fs, 3000 / fs, phases) + np.vstack([np.zeros(3000), noise])
    for y in both("clms-fir", UNIT * x, fs=fs, mains=60, reference=True):
        excess = np.mean((y[1:] / UNIT - noise) ** 2, axis=0)
        final = excess[2000:].mean()
        unsettled = uniform_filter1d(excess, 25) > final + 0.1 * (0.5 + final)
        assert np.flatnonzero(unsettled)[-1] + 1 == pytest.approx(iterations, abs=2)
        assert 100 * final / 0.5 == pytest.approx(percent, abs=0.05)


@pytest.mark.parametrize(("name", "radius"), [("clms-fir", 0), ("clms", 0.9**0.5)])
def test_with_a_faint_input_it_is_equation_27(name, radius):
    x, a1 = np.r_[0, np.random.default_rng(0).integers(-2000, 2000, 300)], -2 * np.cos(2 * np.pi * 50 / 1000)
    expected = signal.lfilter([1, a1, 1], [1, radius * a1, radius**2], x)
    assert abs(both(name, x, fs=1000, steps=(2e-6, 2e-6)) - expected).max() < 1


def on_hum(name, has_reference, fs, width=24, **options):
    """Both outputs, in units of the hum's amplitude, which is a quarter of full scale."""
    unused = {"clms-fixed-zero": ["deviation"], "clms-fir": ["penalty", *["deviation"] * has_reference]}
    options = {key: value for key, value in options.items() if key not in unused.get(name, [])}
    hum = 2 ** (width - 3)
    x = tone(hum, 50.3, fs, 4000 / fs, np.c_[:3]) + np.random.default_rng(0).normal(0, hum / 20, (3, 4000))
    return both(name, x, fs=fs, width=width, reference=has_reference, **options) / hum


@each_filter
@each_arrangement
@pytest.mark.parametrize(
    "options",
    [
        dict(fs=250),
        dict(fs=250, width=16, bandwidth=12, deviation=0.2, penalty=10, steps=(0.002, 0.0005)),
        dict(fs=500, steps=(0.0005, 0.0001)),
    ],
    ids=str,
)
def test_the_model_is_within_a_thousandth_of_the_hum_of_the_reference(name, has_reference, options):
    """At every sample. In these runs b2 stays above 0.6, and is seldom nudged."""
    floating, fixed = on_hum(name, has_reference, **options)
    assert abs(fixed - floating).max() < 1e-3
    assert np.std(fixed[1:, 3000:]) < 0.25


@pytest.mark.parametrize("name", NAMES[:2])
@pytest.mark.parametrize("fs", [128, 500, 1000])
def test_where_b2_falls_further_what_they_leave_is_within_a_fifth(name, fs):
    """The model's square root then lags, so single samples differ."""
    floating, fixed = on_hum(name, True, fs)[:, 1:, 2000:]
    assert np.std(fixed) == pytest.approx(np.std(floating), rel=0.2)
    assert np.std(fixed) < 0.25


@pytest.mark.parametrize("name", NAMES[:2])
@pytest.mark.parametrize("fs", [128, 250, 500, 4000])
@pytest.mark.parametrize("offset", [-1, 1])
def test_neither_the_rate_nor_a_small_offset_locks_the_notch_shut(name, fs, offset):
    y = both(name, UNIT * (offset + tone(4, 50, fs, 4000 / fs)), fs=fs)
    assert np.std(y[..., -500:], axis=-1).max() < UNIT * 8**0.5 / 4  # a quarter of the hum


@pytest.mark.parametrize("name", ["clms", "clms-fir"])
@pytest.mark.parametrize(("hz", "reached"), [(45, 49), (50.5, 50.5), (55, 51)])
def test_the_zeros_follow_the_hum_as_far_as_the_deviation(name, hz, reached):
    model = new_model(name, fs=250, deviation=1, paper=True)
    model.process(np.rint([tone(2 * UNIT, hz, 250, 20)]).astype(np.int64))
    assert zeros_hz(model) == pytest.approx(reached, abs=0.02)


@pytest.mark.parametrize("name", NAMES[:2])
def test_overload_saturates_and_leaves_no_limit_cycle(name):
    x = np.r_[np.random.default_rng(3).choice([-32768, 32767], 500), np.zeros(20_000)]
    y = run(name, x, 500, width=16, paper=True)
    assert (y.min(), y.max()) == (-32768, 32767) and not y[-500:].any()


def test_only_boards_with_the_printed_equations_are_of_a_new_revision():
    settings = [{"paper": True}, {"steps": (0.001, 0.005)}, {}]
    assert [describe(ClmsParameters(fs=250, **it)).get("revision") for it in settings] == [2, None, None]
