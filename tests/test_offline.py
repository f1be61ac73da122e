"""`offline=True` and `--offline`. tests/model/track/test_field.py has its scores."""

import tracemalloc

import numpy as np
import pytest

import unhum
from tests.support.commands import clean, hummy, refusal, tone
from unhum import _synthetic
from unhum._api import open_cleaner
from unhum._stages import both_ways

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
