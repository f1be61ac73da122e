"""The core of `track` against its model."""

import numpy as np
import pytest

import unhum
from tests.support import campaign
from tests.support.cores import assert_core_equals_model
from unhum._bench import situations
from unhum.hdl.track import Track
from unhum.hdl.track.words import TrackRoutine
from unhum.model.track import TrackModel, TrackParameters
from unhum.sim.engine import RtlEngine, measure_clocks_per_sample


@pytest.mark.parametrize(
    "options",
    [
        {"fs": 500, "channels": 3},
        {"fs": 125, "width": 8, "channels": 2},
        {"fs": 48_000, "mains": 50, "harmonics": 1, "width": 12},
        {"fs": 1000, "mains": 60, "harmonics": 15, "channels": 2},
        {"fs": 360, "mains": 16.7, "harmonics": (1, 3, 7)},
        *campaign(
            {"fs": 250, "mains": 60, "width": 16},
            {"fs": 160, "channels": 32},
            {"fs": 160, "channels": 256},
            {"fs": 5000, "width": 24},
            {"fs": 48_000, "width": 24, "channels": 2},
        ),
    ],
    ids=str,
)
def test_core_equals_model(options):
    assert_core_equals_model("track", **options)


def test_a_reset_leaves_nothing_of_any_harmonic():
    """With hum on every harmonic, for long enough that the aliases are cancelled too."""
    p, rng = TrackParameters(fs=500, channels=3), np.random.default_rng(0)
    engine = RtlEngine(Track(p))
    angle = 2 * np.pi * 50.3 * np.arange(round(3.01 * p.fs)) / p.fs
    for level in (p.full_scale / 16, p.full_scale / 1000):
        hum = sum(np.cos(order * angle + rng.uniform(0, 6, (p.channels, 1))) for order in p.orders)
        x = np.rint(level * (hum + rng.normal(0, 0.01, hum.shape))).astype(np.int64)
        engine.reset()
        assert np.array_equal(engine.process(x), TrackModel(p).process(x)), level


@pytest.mark.parametrize("name", ["ecg50_porr_1000", "eeg60_openbci_250"])
def test_core_equals_model_on_a_recording(recordings, name):
    record = np.load(recordings / "hum" / f"{name}.npz")
    x, fs = record["x"][:5000].T, float(record["fs"])
    assert np.array_equal(unhum.clean(x, fs, engine="rtl"), unhum.clean(x, fs))


@pytest.mark.parametrize(
    "make",
    [
        situations.impedance_test,
        *campaign(situations.on_and_off, situations.many_harmonics, situations.moving),
    ],
)
def test_core_equals_model_where_each_mechanism_is_at_work(make):
    case = make(np.random.default_rng(0))
    x = case.noisy[:4]
    assert np.array_equal(unhum.clean(x, case.fs, engine="rtl"), unhum.clean(x, case.fs))


@pytest.mark.parametrize(("fs", "harmonics"), [(250, 3), (1000, 14)])
def test_the_core_keeps_to_the_clocks_that_it_documents(fs, harmonics):
    core = Track(TrackParameters(fs=fs, channels=8, harmonics=harmonics))
    assert 0.8 < measure_clocks_per_sample(core) / core.most_clocks_per_sample <= 1
    assert core.latency <= 100 + 6 * (harmonics - 3)
    assert core.longest_stall <= 500 + 8 * (310 + 425 * (harmonics + 3))


def test_a_routine_refuses_an_unknown_word_and_a_truth_value():
    r = TrackRoutine(TrackParameters(fs=500))
    with pytest.raises(AttributeError, match="no word 'is_lokced'"):
        r.channel.is_lokced = True
    for it in (r.channel.is_locked, r.channel.variance, r.channel.variance < 3):
        with pytest.raises(TypeError, match="select"):
            bool(it)
    with pytest.raises(TypeError, match="holds a condition"):
        r.channel.is_locked = r.channel.variance
