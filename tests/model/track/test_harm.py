"""`track` must not delete signal or invent hum. The signals are synthetic, and amplitudes are microvolts."""

import numpy as np
import pytest
from scipy import signal

import unhum
from tools.track_tuning.mechanisms import MECHANISMS
from unhum._bench.cases.harms import HARMS, eeg, times
from unhum._bench.draws import draw
from unhum._bench.harm import trials
from unhum._bench.scenes import TAU, Scene
from unhum.model.track import TrackModel, TrackParameters
from unhum.model.track.design import Design
from unhum.model.track.formats import OCTAVE
from unhum.model.track.tuning import TUNING


@pytest.mark.parametrize("harm", HARMS, ids=lambda it: it.__name__)
def test_no_harm_is_over_its_limit_and_worse_than_a_notchs(harm):
    for it in trials([harm], seed=20):
        ours = it.figure(unhum.clean(it.x, it.case.fs, mains=it.mains))
        assert ours <= max(it.case.limit, it.notch()), (it.case.name, it.hum_size)


@pytest.mark.parametrize("pipelined", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_it_subtracts_at_most_five_times_the_established_hum(seed, pipelined):
    _, case = draw(np.random.default_rng([20, seed]))
    x = np.rint(case.noisy[:2] * 2**22 / abs(case.noisy).max()).astype(np.int64)
    p = TrackParameters(fs=case.fs, channels=len(x), pipelined=pipelined)
    model, to_counts = TrackModel(p), 2.0 ** (p.width - 1 - Design.of(p).weight_bits)
    before = np.zeros(len(x))
    for chunk in np.array_split(x, x.shape[1] // model._state.clock["block"][0] + 1, axis=1):
        taken = abs(model.process(np.ascontiguousarray(chunk)) - chunk).max(axis=1)
        now = to_counts * (2 ** (model._state.weights["established"] / OCTAVE / 2)).sum(axis=1)
        assert (taken <= 5 * np.maximum(before, now) + 1).all()
        before = now


def test_only_the_established_hum_stops_a_burst_that_climbs_by_jumps():
    """It is in step with 1,000 counts of hum, and each of its three stairs could be a jump of that."""
    p, t = TrackParameters(fs=1000), times(1000, 9)
    stairs = np.clip((t - 8) // 0.15 + 1, 0, 3) * (t < 8.45)
    x = 1000 * 2.5**stairs * np.sin(TAU * 50 * t) + np.random.default_rng(0).normal(0, 10, len(t))
    x, without = np.rint([x]).astype(np.int64), TUNING._replace(**MECHANISMS["established hum"])
    taken, unbounded = (abs(x - TrackModel(p, it).process(x)).max() for it in (TUNING, without))
    assert taken < 5000 < unbounded


def test_a_strong_tone_that_comes_on_beside_faint_hum_makes_no_spike():
    s = Scene(np.random.default_rng(0), 1000, 20)
    clean = s.eeg() + 5000 * np.sin(TAU * 31 * s.t) * (s.t > 5)
    hum = s.hum({1: 40})
    assert abs(unhum.clean(clean + hum, 1000) - clean - hum).max() < 1.5 * abs(hum).max()


@pytest.mark.parametrize("hum", [0, 200])
@pytest.mark.parametrize("hz", [50, 100, 150])
def test_a_burst_at_the_very_start_does_not_make_later_ones_pass_for_hum(hz, hum):
    t = times(1000, 12)
    clean = eeg(np.random.default_rng(1), t) + 2000 * np.sin(TAU * hz * t) * (t % 5 < 0.25)
    error = unhum.clean(clean + hum * np.cos(TAU * 50.02 * t + 1), 1000) - clean
    assert np.std(error[t > 4]) < 0.1 * np.std(clean[t > 4])


@pytest.mark.parametrize("sway_hz", [0.1, 0.25])
def test_swaying_hum_leaves_no_lines_beside_it(sway_hz):
    t = times(1000, 30)
    clean = eeg(np.random.default_rng(1), t)
    y = unhum.clean(clean + 5000 * (1 + 0.3 * np.sin(TAU * sway_hz * t)) * np.cos(TAU * 50.02 * t), 1000)
    hz, (before, after) = signal.welch(np.array([clean, y])[:, 4000:], 1000, nperseg=1000)
    for centre in (22.5, 25, 75, 77.5):
        near = abs(hz - centre) <= 1
        assert after[near].sum() < 10**0.6 * before[near].sum(), centre


def test_a_loose_electrode_leaves_the_others_alone():
    s = Scene(np.random.default_rng(2), 500, 30, 9)
    clean, hum = s.eeg(), s.hum({1: 50, 3: 8})
    alone = np.std((unhum.clean((clean + hum)[1:], 500) - clean[1:])[:, 2000:])
    hum[0] = 3000 * np.exp(0.3 * s.band(0.05, 0.5)[0]) * np.cos(s.angle + 0.3 * s.band(0.05, 0.5)[0])
    assert np.std((unhum.clean(clean + hum, 500) - clean)[1:, 2000:]) < 2 * alone


def test_a_recorded_stimulus_without_hum_comes_back_as_it_was(recordings):
    if not (path := recordings / "quiet" / "patch_memtest_pyabf_20000.npz").exists():
        pytest.skip("this recording has no synthetic stand-in")
    record = np.load(path)
    x = record["x"].T.astype(float)
    assert np.mean((unhum.clean(x, float(record["fs"])) - x) ** 2) < 10**-5.5 * x.var()
