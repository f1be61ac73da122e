"""What the lag of the pipelined `track` costs, beside the compact one."""

import numpy as np
import pytest

import unhum
from unhum._bench.field import cut_db
from unhum._bench.scenes import TAU, Scene
from unhum.model.track import TrackModel, TrackParameters, reference
from unhum.model.track.design import Clock

# At this rate, two channels lag by as much of a block as 1,024 do at 30 kHz.
FS, OPTIONS = 1430, {"harmonics": 3}


def lag_of(**options):
    return Clock(TrackParameters(pipelined=True, **options), options["fs"]).lag


def test_the_lag_is_no_longer_than_the_stream_needs():
    assert lag_of(fs=500, channels=8) == 0
    assert lag_of(fs=30_000, channels=8, harmonics=3) < 50 < lag_of(fs=30_000, channels=256, harmonics=3)
    largest = lag_of(fs=30_000, channels=1024, **OPTIONS) / 30_000
    assert lag_of(fs=FS, channels=2, **OPTIONS) / FS == pytest.approx(largest, 0.03)


def loss(case):
    compact, pipelined = (unhum.clean(case.noisy, case.fs, pipelined=it, **OPTIONS) for it in (False, True))
    return cut_db(case, compact) - cut_db(case, pipelined)


@pytest.mark.parametrize(
    ("hum", "most_db"),
    [
        (lambda s: s.hum({1: 100, 3: 20}), 0.8),
        (lambda s: s.hum({1: 100, 3: 20}, turn=TAU * 8 * np.sin(0.1 * s.t)), 1.4),
        (lambda s: s.hum({1: 100}) * (1 + 0.2 * np.sin(1.5 * s.t)), 1.4),
        (lambda s: s.hum({1: 100}, turn=TAU * 0.3 * (s.t // 2)), 1),
    ],
    ids=["steady", "drifting", "swelling", "jumping"],
)
def test_the_lag_of_a_thousand_channels_costs_little(hum, most_db):
    scenes = [Scene(np.random.default_rng(seed), FS, 20, 2) for seed in range(40)]
    found = np.mean([loss(s.done(s.eeg(), hum(s))) for s in scenes])
    assert 0 < abs(found) < most_db


def test_without_lag_it_is_the_float_reference():
    s = Scene(np.random.default_rng(0), 500, 8, 2)
    case = s.done(s.ecg(), s.hum({1: 1000, 2: 100, 3: 200}))
    p, x = TrackParameters(fs=500, channels=2, pipelined=True), np.rint(1000 * case.noisy).astype(np.int64)
    difference = (TrackModel(p).process(x) - reference(p, x))[:, 1000:] / 1000
    assert difference.std() < 1e-3 * (case.noisy - case.clean).std()


def test_chunks_of_any_length_give_the_same():
    s = Scene(np.random.default_rng(1), FS, 7, 2)
    x = np.rint(100 * (s.eeg() + s.hum({1: 100}) * (s.t > 3))).astype(np.int64)
    p = TrackParameters(fs=FS, channels=2, pipelined=True, **OPTIONS)
    model, cuts = TrackModel(p), np.sort(s.rng.integers(0, x.shape[1], 2000))
    pieces = [model.process(np.ascontiguousarray(it)) for it in np.hsplit(x, cuts)]
    assert np.array_equal(np.hstack(pieces), TrackModel(p).process(x))
