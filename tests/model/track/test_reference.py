"""The model of `track` beside its float reference, in situations that each need some of its mechanisms.

A distance is how far the difference of the two outputs lies below the hum, in dB.
"""

import functools

import numpy as np
import pytest

from tools.track_tuning.mechanisms import MECHANISMS
from unhum._bench import situations
from unhum._bench.field import cut_db
from unhum._bench.scenes import TAU, Scene
from unhum.model.track import TrackModel, TrackParameters, reference
from unhum.model.track.tuning import TUNING


def steady(rng, fs=500, **scene):
    s = Scene(rng, fs, **{"seconds": 8, "channels": 2} | scene)
    return s.done(s.ecg(), s.hum({1: 1000, 2: 100, 3: 200}))


def ramp(rng):
    s = Scene(rng, 500, 8)
    return s.done(s.ecg(), s.hum({1: 1000, 3: 200}, turn=TAU * (0.1 * s.t**2 - s.t)))


def swelling(rng):
    s = Scene(rng, 500, 8)
    return s.done(s.ecg(), s.hum({1: 1000}) * (1 + 0.2 * np.sin(1.5 * s.t)))


def appearing(rng):
    s = Scene(rng, 500, 8)
    return s.done(s.eeg(), s.hum({1: 200}) * (s.t > 4))


def run(case, clean):
    p = TrackParameters(fs=case.fs, channels=len(case.noisy))
    return clean(p, np.rint(1000 * case.noisy).astype(np.int64)) / 1000


@functools.cache
def model_on(make, seed):
    case = make(np.random.default_rng(seed))
    return case, run(case, lambda p, x: TrackModel(p).process(x))


def distance(make, seed=0, tuning=TUNING):
    case, ours = model_on(make, seed)
    return cut_db(case, case.clean + ours - run(case, lambda p, x: reference(p, x, tuning)))


# The least distance, and the mechanisms without which the reference is not that near.
BOUNDS = {
    ramp: (50, ["reach"]),
    swelling: (45, ["level loop"]),
    appearing: (35, ["new hum"]),
    situations.many_harmonics: (40, []),
    situations.stimulator: (25, ["lone lines"]),
    situations.joined_epochs: (20, ["jumps"]),
    situations.moving: (20, []),
    situations.twelve_leads: (40, []),
}


def name_of(value):
    return getattr(value, "__name__", None)


@pytest.mark.parametrize(
    "seeds", [[0], pytest.param(range(100, 111), marks=pytest.mark.campaign)], ids=["one", "many"]
)
@pytest.mark.parametrize("make", BOUNDS, ids=name_of)
def test_the_model_follows_its_reference(make, seeds):
    found = [distance(make, seed) for seed in seeds]
    assert np.median(found) > BOUNDS[make][0], found


@pytest.mark.parametrize(
    ("make", "name"), [(make, it) for make in BOUNDS for it in BOUNDS[make][1]], ids=name_of
)
def test_a_reference_without_a_mechanism_is_beyond_the_bound(make, name):
    assert distance(make, tuning=TUNING._replace(**MECHANISMS[name])) < BOUNDS[make][0]


@pytest.mark.parametrize(
    "options", [{"fs": 250}, {"fs": 1000}, {"fs": 48_000, "channels": 1, "seconds": 4}], ids=str
)
def test_once_settled_they_differ_by_a_five_hundredth_of_the_hum(options):
    """From 3 s on, since an alias is confirmed only after 1.5 s, and not always in the same block."""
    case, ours = model_on(functools.partial(steady, **options), 0)
    settled = np.s_[:, round(3 * case.fs) :]
    assert np.std((ours - run(case, reference))[settled]) < np.std((case.noisy - case.clean)[settled]) / 500
