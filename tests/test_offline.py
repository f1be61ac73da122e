"""`offline=True` and `--offline`. tests/model/track/test_field.py has its scores."""

import tracemalloc
from contextlib import nullcontext

import numpy as np
import pytest

import unhum
from tests.support.commands import clean, hummy, refusal, tone
from unhum import _synthetic
from unhum._api import open_cleaner
from unhum._bench import situations
from unhum._bench.field import cut_db
from unhum._stages import both_ways
from unhum._stages.blending import Blender

FS = 250


def truth(seconds, channels=2):
    return np.array([_synthetic.ecg(FS, seconds, seed=n) for n in range(channels)])


@pytest.fixture
def short_segments(monkeypatch):
    monkeypatch.setattr(both_ways, "_SEGMENT_SECONDS", (5.0, 5.0))


@pytest.mark.parametrize("seconds", [1, 10, 23])
@pytest.mark.parametrize("mains", [50, 60])
def test_both_ends_and_every_seam_lose_their_hum(seconds, mains, short_segments):
    x = hummy(FS, seconds, mains=mains)
    assert abs(unhum.clean(x, FS) - truth(seconds))[:, :10].max() > 150
    assert abs(unhum.clean(x, FS, offline=True) - truth(seconds)).max() < 40


def test_a_run_that_has_not_settled_is_not_believed_on_the_strength_of_a_burst():
    """In the last moments of this recording, a burst happens to cancel the hum."""
    case = situations.many_harmonics(np.random.default_rng([12, 30170421]))
    live, offline = (cut_db(case, unhum.clean(case.noisy, case.fs, offline=it)) for it in (False, True))
    assert offline > live - 1


def test_the_right_run_is_found_under_a_strong_tone_beside_the_hum():
    t = np.arange(12 * FS) / FS
    hum, late = (np.cos(2 * np.pi * 50 * t + turn) for turn in (0, 0.7))
    x, runs = hum + 15 * np.sin(2 * np.pi * 31.25 * t), np.where([t < 6, t >= 6], hum, late)
    assert np.std(Blender(FS).hum(x, runs, np.ones(len(t), bool)) - hum) < 0.2 * np.std(late - hum)


@pytest.mark.parametrize("name", ["notch", "comb", "apalms", "kalman-fir"])
def test_other_filters_gain_too(name):
    x = hummy(FS, 8)
    errors = [np.std((unhum.clean(x, FS, name, 50, offline=it) - truth(8))[:, :25]) for it in (False, True)]
    assert errors[1] < errors[0] * (1 if name == "kalman-fir" else 0.6)


def test_counts_give_counts_and_the_rtl_gives_the_models():
    x = np.rint(10 * hummy(FS, 5)).astype(np.int16)
    y = unhum.clean(x, FS, width=16, offline=True)
    assert y.dtype == np.int16 and np.std(y - 10 * truth(5)) < 50
    assert np.array_equal(unhum.clean(x, FS, width=16, engine="rtl", offline=True), y)


def test_a_signal_without_hum_and_its_gaps_come_back():
    x = truth(12)
    x[0, :30] = x[0, 1000:1300] = x[1] = np.nan
    np.testing.assert_allclose(unhum.clean(x, FS, offline=True), x, atol=1e-3)
    x += _synthetic.hum(FS, 12, 50, 200)
    error = unhum.clean(x, FS, offline=True) - truth(12)
    assert np.array_equal(np.isnan(error), np.isnan(x)) and np.nanstd(error[0]) < 10


@pytest.mark.parametrize("shape", [(0,), (1,), (2,), (3, 0), (3, 7)])
@pytest.mark.parametrize("name", ["track", "kalman-fir"])
def test_tiny_inputs_keep_their_shape(shape, name):
    x = np.random.default_rng(0).standard_normal(shape)
    with pytest.warns(UserWarning, match="too short") if x.size else nullcontext():
        y = unhum.clean(x, FS, name, 50, offline=True)
    assert y.shape == shape and np.isfinite(y).all()


def test_chunks_change_nothing_and_memory_does_not_grow(short_segments):
    x = np.rint(hummy(FS, 200)).astype(int)
    whole, peaks = unhum.clean(x, FS, offline=True), []
    for seconds in (30, 200):
        cleaner, done = open_cleaner(FS, 2, offline=True, filter="track"), 0
        tracemalloc.start()
        for start in range(0, seconds * FS, 333):
            y = cleaner.process(x[:, start : start + 333])
            assert np.array_equal(y, whole[:, done : (done := done + y.shape[1])])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert np.array_equal(cleaner.flush(), whole[:, done:]) and peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: unhum.clean(x, FS, offline="yes"), "offline='yes'"),
        (lambda x: unhum.clean(x, 128, "eeg", offline=True), "eeg shapes the signal"),
        (lambda x: unhum.clean(x, FS, engine="board", port="none", offline=True), "simulated engine"),
        (lambda x: unhum.Cleaner(FS, offline=True), "use unhum.clean"),
    ],
)
def test_what_cannot_run_backward_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(np.zeros(10))


def test_the_command_points_to_it_only_where_the_start_kept_hum(tmp_path):
    source, target = tmp_path / "in.npz", tmp_path / "out.npz"
    np.savez(source, x=hummy(FS, 20).T, fs=FS)
    assert "--offline" in clean(source, target, "--filter", "track").err
    assert tone(np.load(target)["x"][:25, 0], FS) > 100
    result = clean(source, target, "--filter", "track", "--offline", "--block", 0.7)
    assert "--offline" not in result.err and result.summary["offline"]
    np.testing.assert_allclose(
        np.load(target)["x"].T, unhum.clean(hummy(FS, 20), FS, offline=True), atol=1e-3
    )
    assert "use --offline" in refusal(source, target, "--set", "offline=true")

    late = truth(20) + _synthetic.hum(FS, 20, 50, 200) * (np.arange(20 * FS) > 2 * FS)
    np.savez(source, x=late.T, fs=FS)
    assert "--offline" not in clean(source, target, "--filter", "track").err


def test_counts_at_a_rail_do_not_wrap():
    x = np.rint(10 * hummy(FS, 20)).astype(np.int16)
    x[:, 2000:2500] = 32767
    assert unhum.clean(x, FS, width=16, offline=True)[:, 2000:2500].min() > 28_000


class Recorder:
    """Stands in for a cleaner, and leaves the hum in the first half of its run."""

    def __init__(self, hum):
        self.parameters, self.status = unhum.Cleaner(FS, len(hum)).parameters, dict
        self.hum, self.holds = hum * (np.arange(hum.shape[1]) > hum.shape[1] / 2), []

    def process(self, x, hold):
        self.holds.append(hold)
        taken, self.hum = np.split(self.hum, [x.shape[1]], axis=1)
        return x - taken

    def flush(self):
        return self.hum

    def close(self):
        pass


def test_hold_reaches_both_runs_and_what_is_held_does_not_sway_the_mix():
    hum, hold = np.tile(_synthetic.hum(FS, 8, 50, 20), (2, 1)), np.arange(8 * FS) % 35 < 2
    errors = []
    for signal in (truth(8), truth(8) + 5000 * hold):
        forward, backward = Recorder(hum), Recorder(hum[:, ::-1])
        cleaner = both_ways.BothWays(forward, lambda it=backward: it)
        for span in (slice(777), slice(777, None)):
            cleaner.process((signal + hum)[:, span], hold[span])
        errors.append(cleaner.flush() - signal)
        assert (np.hstack(forward.holds) == hold).all() and (np.hstack(backward.holds) == hold[::-1]).all()
    np.testing.assert_allclose(*errors, atol=1e-6)
    assert np.std(errors[0]) < np.std(hum) / 4


def test_a_short_epoch_gets_a_warning_and_the_length_that_it_names_works():
    x = hummy(FS, 8)
    with pytest.warns(UserWarning, match="0.3 s is too short.*at least 0.8 s.*before cutting"):
        unhum.clean(x[:, :75], FS, offline=True)
    errors = unhum.clean(x.reshape(2, 10, 200).swapaxes(0, 1), FS, offline=True).swapaxes(0, 1).reshape(2, -1)
    assert np.std(errors - truth(8)) < np.std(x - truth(8)) / 10


# The blend alone, on runs whose faults are known.

T = np.arange(20_000) / 1000
HUM = 200 * np.sin(2 * np.pi * 50 * T)
NOISE = np.random.default_rng(0).standard_normal(len(T))


def during(start, stop):
    return (start <= T) & (stop > T)


def blend(x, forward, backward):
    return Blender(1000).hum(x, np.array([forward, backward]), np.ones(len(x), bool))


@pytest.mark.parametrize(("level", "fooled"), [(0, (0, 1)), (1, (0, 1)), (1, (1, 0)), (0, (1, 1))])
def test_a_burst_that_a_run_took_for_hum_comes_back(level, fooled):
    burst = 100 * np.sin(2 * np.pi * 150 * T) * during(10, 10.4)
    hum = blend(NOISE + level * HUM + burst, *(level * HUM + it * burst for it in fooled))
    assert abs((hum - level * HUM) @ burst) < 0.1 * burst @ burst


def test_a_run_that_starts_inside_a_contraction_is_left_out():
    hum, errors = HUM / 4, []
    for noise in np.random.default_rng(1).standard_normal((20, len(T))):
        x = hum + noise * np.where(during(18.5, 20), 300, 5)
        errors.append(blend(x, hum, hum * during(0, 18.3)) - hum)
    assert np.std(errors) < 0.15  # their mean leaves 5


def test_large_hum_that_comes_on_is_crossed_within_a_cycle():
    hum = HUM * during(10, 20)
    error = blend(NOISE + hum, HUM * during(11, 20), HUM * during(9.7, 19.7)) - hum
    assert abs(error[~during(9.98, 10.02)]).max() < 3


def test_two_good_runs_are_averaged():
    unrest = [np.sin(2 * np.pi * hz * T) for hz in (49.6, 50.4)]
    error = blend(5 * NOISE + HUM, HUM + unrest[0], HUM + unrest[1]) - HUM
    assert np.std(error) < 0.85 * np.std(unrest[0])


def test_the_signal_beside_the_line_comes_back():
    beside = 3 * np.sin(2 * np.pi * 46 * T)
    hum = blend(NOISE + HUM + beside, HUM + 0.2 * beside, HUM + 0.2 * beside)
    assert 0 < (hum - HUM) @ beside < 0.15 * beside @ beside


@pytest.mark.parametrize("name", ["track", "notch"])
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_no_sample_loses_more_than_a_run_took_from_it(name, scale):
    x = scale * (30 * NOISE + np.where(during(7, 13), np.roll(HUM, 6), HUM / 3) * during(2, 18))
    runs = unhum.clean(x, 1000, name, 50), unhum.clean(x[::-1], 1000, name, 50)[::-1]
    taken = abs(x - unhum.clean(x, 1000, name, 50, offline=True))
    assert (taken <= abs(x - runs).max(axis=0) + 1e-9 * scale).all() and taken.max() > 100 * scale


def test_hum_that_ends_just_after_a_seam_is_still_removed(short_segments):
    hum = HUM * during(0, 10.4)
    assert np.std((unhum.clean(NOISE + hum, 1000, offline=True) - NOISE)[during(10, 10.35)]) < 10


def test_held_pulses_leave_the_rest_as_clean_as_without_them():
    hold = np.arange(len(T)) % 40 < 5
    y = unhum.clean(NOISE + HUM + 5000 * hold, 1000, hold=hold, offline=True)
    assert np.std(y - NOISE - 5000 * hold) < 2
