"""The pipelined `track` against its model, and against the clock."""

import math
from functools import partial

import numpy as np
import pytest

import unhum
from tests.support.cores import bench_steps
from unhum._bench import situations
from unhum._bench.scenes import Scene
from unhum.boards.catalog import BOARDS
from unhum.boards.flow import block_rams
from unhum.hdl.dataflow.wire import bounds_of
from unhum.hdl.track import Track
from unhum.hdl.track.pipeline.learner import layouts
from unhum.hdl.verilog.netlist import memories_of
from unhum.model.track import TrackModel, TrackParameters, pace, state
from unhum.model.track.design import Clock
from unhum.sim.engine import RtlEngine
from unhum.sim.verification.compare import compare

SLOW = pytest.mark.campaign
SHARED_BUILD = {"fs": 2000, "channels": 3, "harmonics": 4, "hold": True}  # with tests/sim/test_controls.py


def make(**options):
    return Track(TrackParameters(**{"width": 16, "pipelined": True} | options))


def assert_keeps_its_pace(core, engine, seconds):
    """At full speed, on hum at the second nominal, so that the choice changes on the way."""
    p = core.parameters
    scene = Scene(np.random.default_rng(0), p.fs, seconds, p.channels)
    hum = np.cos(2 * np.pi * p.nominals[-1] * scene.t + np.arange(p.channels)[:, None])
    x = np.rint(p.full_scale * (0.3 * hum + 0.01 * scene.rng.standard_normal(hum.shape))).astype(np.int64)
    engine.controls.update(dict.fromkeys(engine.controls, 0))
    engine.reset()
    engine.stalls, start, model = 0, engine.clocks, TrackModel(p)
    first_frame = engine.process(x[:, :1])
    # The three clocks in which the rate's constants arrive after a reset are no wait for the learning.
    assert engine.longest_wait <= max(3, core.longest_stall - 1)
    engine.longest_wait = 0
    assert np.array_equal(np.hstack([first_frame, engine.process(x[:, 1:])]), model.process(x))
    assert engine.status()["locked"].all()
    assert 0 < engine.longest_wait <= max(core.longest_stall, core.latency)
    return (engine.clocks - start) / x.size


@pytest.mark.parametrize(
    "options",
    [
        SHARED_BUILD,
        *(
            pytest.param(it, marks=SLOW)
            for it in [
                *({"fs": 2000, "channels": channels, "harmonics": 3} for channels in (1, 2, 67, 1024)),
                {"fs": 2000, "channels": 3, "harmonics": 4},
                {"fs": 500, "channels": 2, "width": 24},
                {"fs": 12_000, "channels": 2, "harmonics": 62},  # two lanes, of which one is short
                {"fs": 125, "channels": 1024, "width": 8},
                {"fs": 1000, "channels": 256, "mains": 60},
                {"fs": 360, "mains": 16.7, "harmonics": (1, 3, 7)},
                {"fs": 48_000, "mains": 50, "harmonics": 1, "width": 12},
                {"fs": 48_000, "width": 24},
            ]
        ),
    ],
    ids=str,
)
def test_core_equals_model_with_stalls_and_without(options):
    core = make(**options)
    engine = RtlEngine(core, stalls=0.3)
    assert compare(engine, bench_steps(core, partial(TrackModel, core.parameters))).failure is None
    assert assert_keeps_its_pace(core, engine, seconds=3) <= 1.02 * core.most_clocks_per_sample
    if core.parameters.fs >= 2000:
        assert engine.longest_wait <= 64


@SLOW
@pytest.mark.parametrize(
    ("options", "clocks"),
    [({"channels": 1024, "harmonics": 3}, 2), ({"channels": 64}, 32), ({"channels": 128}, 21)],
)
def test_a_headstage_at_30_khz_never_waits_for_the_learning(options, clocks):
    core = make(fs=30_000, **options)
    engine = RtlEngine(core)
    assert assert_keeps_its_pace(core, engine, seconds=0.8) < clocks * 1.0001
    assert engine.longest_wait == clocks - 1


@SLOW
@pytest.mark.parametrize(
    "situation",
    [situations.lost_packets, situations.impedance_test, situations.on_and_off, situations.moving],
)
def test_core_equals_model_where_each_mechanism_is_at_work(situation):
    x = situation(np.random.default_rng(0)).noisy[:2]
    clean = partial(unhum.clean, x.repeat(4, axis=1), 2000, harmonics=3, pipelined=True)
    assert np.array_equal(clean(engine="rtl"), clean())


@pytest.mark.parametrize(
    ("fs", "channels", "harmonics", "width"),
    [(30_000, 1024, 3, 16), (30_000, 64, 63, 24), (10_000, 1, 30, 8), (4000, 9, 8, 24), (1000, 1, 1, 16)],
)
def test_the_model_allows_the_learner_the_time_that_its_program_takes(fs, channels, harmonics, width):
    core = make(fs=fs, channels=channels, harmonics=harmonics, width=width)
    p = core.parameters
    assert 0.8 < core._form._learning_clocks / pace.learning_clocks(p) <= 1
    assert core.longest_stall <= min(64, math.floor(pace.PLANNED_CLOCK_HZ / fs / channels))


@pytest.mark.parametrize(
    ("board", "channels", "harmonics"),
    [("ulx3s-85f", 128, 63), ("ulx3s-85f", 1024, 3), ("ulx3s-25f", 32, 63)],
)
def test_the_largest_streams_have_the_memory_and_the_time_at_84_mhz(board, channels, harmonics):
    core = make(fs=30_000, channels=channels, harmonics=harmonics)
    memory = block_rams(BOARDS[board])
    assert memory.needed_by(core) <= memory.blocks
    assert core.longest_stall * channels * 30_000 <= 84e6


@pytest.mark.parametrize("width", [8, 16, 24])
@pytest.mark.parametrize("fs", [125, 1000, 30_000])
def test_each_word_of_a_weight_fits_its_place_in_the_row(fs, width):
    """Block by block, on hum that flips between the rails, on noise at the rails, and on silence."""
    p = TrackParameters(fs=fs, width=width, channels=4, harmonics=9, pipelined=True)
    rng, t = np.random.default_rng(0), np.arange(8 * fs) / fs
    hum = np.sign(np.cos(2 * np.pi * (50.2 * t + 0.5 * (t // 0.9))))
    bursts = np.sign(rng.normal(size=len(t))) * (rng.random(len(t)) < t % 1)
    x = np.array([hum, bursts, np.cos(2 * np.pi * 53 * t) * (t < 5), hum * (t % 2 < 1) / p.full_scale * 2])
    x, model = np.rint(x * (p.full_scale - 1)).astype(np.int64), TrackModel(p)
    for chunk in np.array_split(x, x.shape[1] // Clock(p, fs).block + 1, axis=1):
        model.process(np.ascontiguousarray(chunk))
        for name, field in layouts(p, state.Sums, state.Weight)[1]:
            low, high = bounds_of(field.shape)
            assert low <= model._state.weights[name].min() <= model._state.weights[name].max() <= high, name


@pytest.mark.parametrize(("channels", "is_marked"), [(2, False), (32, True)])
def test_only_a_core_that_no_ice40_holds_asks_for_the_ram_that_an_ice40_lacks(channels, is_marked):
    core = make(fs=30_000, channels=channels)
    assert any("ram_style" in attributes for *_, attributes in memories_of(core)) == is_marked
