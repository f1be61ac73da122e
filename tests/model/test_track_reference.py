"""The model of `track` beside its float reference, through events that each need some of its mechanisms.

A distance is the rms difference of the two outputs in an event's window. Amplitudes are microvolts.
"""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

from unhum.model.track import TrackModel, TrackParameters, float_reference, tuning
from unhum.model.track.logarithms import octaves

FULL_SCALE = 8000
SETUPS = {
    "1k": {"fs": 1000, "mains": 60},
    "250": {"fs": 250, "mains": 50, "channels": 4, "width": 16, "harmonics": 2},
    "32k": {"fs": 32_000, "mains": 50, "channels": 2},
    "auto": {"fs": 500, "mains": "auto", "channels": 2, "width": 16},
    "aliased": {"fs": 250, "mains": 60, "channels": 2},  # the third harmonic lands at 70 Hz
    "near-dc": {"fs": 250, "mains": 60, "channels": 2, "harmonics": 4},  # the fourth at 10 Hz
}
RATES = ("1k", "250", "32k")


class Scene:
    """1 mV of hum with harmonics, 1 mV QRS complexes and 10 uV of noise, for an event to change."""

    def __init__(self, parameters, seed, seconds):
        self.p, self.rng = parameters, np.random.default_rng(seed)
        self.t = np.arange(round(seconds * self.p.fs)) / self.p.fs
        beat = (self.t + self.rng.uniform(0, 1)) % self.rng.uniform(0.6, 1)
        noise = self.rng.normal(0, 10, (self.p.channels, len(self.t)))
        self.rest = 1000 * np.maximum(0, 1 - abs(beat - 0.3) / 0.02) + noise
        self.hz = self.p.nominals[-1] + self.rng.uniform(-0.2, 0.2)
        self.levels = dict(zip(range(1, self.p.harmonics + 1), (1000, 100, 200, 200), strict=False))
        self.gain = 1
        self.late = self.t - self.rng.uniform(0, 0.04)  # so that events fall anywhere in a block

    def during(self, start, end=math.inf):
        return (start <= self.late) & (self.late < end)

    def tone(self, hz):
        turns = np.cumsum(np.broadcast_to(hz, self.t.shape)) / self.p.fs
        return np.cos(2 * np.pi * (turns + self.rng.uniform(0, 1, (self.p.channels, 1))))

    def cut(self, start, end):
        self.gain = ~self.during(start, end)
        self.rest *= self.gain

    def distance(self, since, for_reference):
        hum = sum(level * self.tone(order * self.hz) for order, level in self.levels.items())
        count, limit = FULL_SCALE / self.p.full_scale, self.p.full_scale
        x = np.clip(np.rint((self.rest + self.gain * hum) / count), -limit, limit - 1).astype(np.int64)
        difference = TrackModel(self.p).process(x) - float_reference.reference(for_reference, x)
        return count * math.sqrt(np.mean(difference[:, self.t >= since] ** 2))


class Event(NamedTuple):
    stage: Callable
    window: tuple  # in seconds
    bound: float
    setups: tuple
    tips: bool


EVENTS = {}


def event(window, bound, setups=RATES, tips=False):
    """The bound holds for every seed, or for their median if rough logarithms can tip a decision in it."""

    def add(stage):
        EVENTS[stage.__name__] = Event(stage, window, bound, setups, tips)

    return add


@event((0, 1), 110)
def start(scene):
    pass


@event((2, 4), 0.4, ["250"], tips=True)
def steady(scene):
    pass


@event((1, 2), 3, ["auto"])
def search(scene):
    scene.hz += 1


@event((3, 4), 3, ["1k"])
def weak_hum(scene):
    scene.hz, scene.levels = scene.hz + 1, {1: 50}


@event((1, 2), 2, ["1k"])
def weak_harmonics(scene):
    scene.levels |= {2: 8, 3: 8}


@event((2, 3), 30, tips=True)
def jump(scene):
    scene.gain = 1 + 0.5 * scene.during(2)


@event((2.3, 3), 4)
def after_a_jump(scene):
    scene.gain = 1 + 0.5 * scene.during(2)


@event((2, 3), 40, tips=True)
def phase_jump(scene):
    scene.hz += np.diff(scene.during(2), prepend=False) * scene.p.fs / 12  # by 30 degrees


@event((6, 6.6), 5)
def burst(scene):
    scene.rest += 300 * scene.tone(scene.hz / 2)  # lowers the colour, so a burst could pass for a jump
    scene.rest += 2500 * scene.tone(1.2 * scene.hz) * scene.during(6, 6.5)


@event((4, 6), 18)
def noise_out_of_band(scene):
    scene.rest += 1000 * scene.tone(scene.hz / 2)
    scene.gain = 1 + 0.1 * np.sin(3 * scene.t)


@event((5, 6), 6, ["1k"], tips=True)
def noise_rises(scene):
    scene.rest += 1000 * scene.tone(scene.hz / 2) * scene.during(1)
    scene.gain = 1 + 0.1 * np.sin(3 * scene.t)


@event((2.5, 4), 2.5)
def frequency_ramp(scene):
    scene.hz += 0.5 * scene.t - 1


@event((2.5, 4.5), 7)
def level_drift(scene):
    scene.gain = 1 + 0.3 * np.sin(3 * scene.t)


@event((2.5, 4.5), 2.8)
def harmonic_drift(scene):
    scene.levels[2] = 100 + 80 * np.sin(2 * scene.t)


@event((2, 3.5), 2)
def gap(scene):
    scene.cut(2, 3)


@event((2, 3.5), 2, ["250"])
def rail(scene):
    scene.rest += 2 * FULL_SCALE * scene.during(2, 3)


@event((4, 4.5), 100, ["1k"])
def gap_ends_a_ramp(scene):
    scene.hz += 0.5 * np.minimum(scene.t, 2.5) - 1
    scene.cut(2.5, 4)


@event((1.5, 3), 4, ["250"], tips=True)
def stray_tone(scene):
    """Near the second harmonic, in the channels that have no hum."""
    has_hum = np.arange(scene.p.channels)[:, None] == 0
    scene.levels = {1: 100 * has_hum}
    scene.rest += 100 * scene.tone(2 * scene.hz + 0.3) * ~has_hum


@event((1, 3), 100, ["1k"])
def out_of_range(scene):
    scene.hz += 5


@event((5.4, 5.9), 30, ["auto"], tips=True)
def from_50_to_60(scene):
    scene.hz, scene.levels = 53 + 8 * np.clip(scene.late - 4, 0, 0.7), {1: 1000}


@event((3, 5), 10, ["aliased"], tips=True)
def alias_drift(scene):
    scene.levels[3] = 200 + 150 * np.sin(3 * scene.t)


@event((1.5, 2.5), 5, ["aliased"], tips=True)
def alias_alone(scene):
    """One channel has the aliased harmonic without its fundamental."""
    scene.levels[1] *= np.array([[1], [0]])
    scene.levels[2] = 0


@event((2, 4), 35, ["near-dc"], tips=True)
def alias_near_dc(scene):
    pass


NEVER = octaves(200)


def _tones(**changes):
    return property(lambda p: [tone._replace(**changes) for tone in TrackParameters.tones.func(p)])


# The event that needs each mechanism, and the constants that switch it off.
MECHANISMS = {
    "jump detection": ("jump", {"JUMP": math.inf}),
    "explained power": ("after_a_jump", {"LEAST_UNEXPLAINED_BITS": 0}),
    "burst": ("burst", {"BURST_SLOPE": 0}),
    "noise floor": ("steady", {"FLOOR_FOLLOWS": 1, "FLOOR_RISE": NEVER}),
    "floor following": ("noise_rises", {"FLOOR_FOLLOWS": 0}),
    "floor margin": ("steady", {"FLOOR_MARGIN": -NEVER}),
    "colour": ("noise_out_of_band", {"COLOUR_FOLLOWS": 0}),
    "phase loop": ("frequency_ramp", {"PHASE_LOOP": tuning.PHASE_LOOP._replace(most_error=0)}),
    "phase loop drift": ("frequency_ramp", {"PHASE_LOOP": tuning.PHASE_LOOP._replace(drift_follows=0)}),
    "chirp": ("frequency_ramp", {"CHIRP_GAIN": -NEVER}),
    "chirp clearing": ("gap_ends_a_ramp", {"STEERED_FROM": -NEVER}),
    "gain loop": ("level_drift", {"GAIN_LOOP": tuning.GAIN_LOOP._replace(most_error=0)}),
    "gain loop drift": ("level_drift", {"GAIN_LOOP": tuning.GAIN_LOOP._replace(drift_follows=0)}),
    "gain rate": ("level_drift", {"MOST_GAIN_RATE": 0}),
    "weight drift": ("harmonic_drift", {"DRIFT_FOLLOWS": 0}),
    "flat stretches": ("gap", {"flat_samples": math.inf}),
    "dead blocks": ("gap", {"DEAD_NOISE": octaves(30)}),
    "fade": ("start", {"SHOWN_FROM": -NEVER}),
    "earlier fade": ("weak_harmonics", {"SHOWN_EARLIER": 0}),
    "say": ("stray_tone", {"STEERING_SLOPE": 0}),
    "restart": ("search", {"BLOCK": 0, "AT_EDGE": 0}),
    "patience": ("weak_hum", {"patience_growth": 0}),
    "range": ("out_of_range", {"range_hz": 10}),
    "doubt at the edge": ("out_of_range", {"_KEPT_AT_EDGE": 1}),
    "restart at the edge": ("from_50_to_60", {"AT_EDGE": 0}),
    "alias handling": ("alias_drift", {"tones": _tones(aliased=False, most_gain=0)}),
    "alias gain": ("alias_drift", {"tones": _tones(most_gain=0)}),
    "alias remainder": ("alias_drift", {"ALIASED_REMAINDER": -NEVER}),
    "alias margin": ("alias_drift", {"ALIASED_MARGIN": NEVER}),
    "alias waiting": ("alias_alone", {"ALIASED_FROM": -NEVER}),
    "least response": ("alias_near_dc", {"LEAST_RESPONSE": 1e-12}),
}


def switch_off(monkeypatch, changes):
    """Gives the reference's class of parameters. Only copies change, or Numba could cache a broken model."""
    copy, kind = SimpleNamespace(**vars(tuning)), type("Changed", (TrackParameters,), {})
    monkeypatch.setattr(float_reference, "tuning", copy)
    for name, value in changes.items():
        (owner,) = (it for it in (copy, kind, float_reference) if hasattr(it, name))
        monkeypatch.setattr(owner, name, value)
    return kind


def distances(name, setup, seeds, kind=TrackParameters):
    since, until = EVENTS[name].window
    for seed in seeds:
        scene = Scene(TrackParameters(**SETUPS[setup]), seed, until)
        EVENTS[name].stage(scene)
        yield scene.distance(since, kind(**SETUPS[setup]))


# No bound was chosen on the campaign's seeds.
with_seeds = pytest.mark.parametrize(
    "seeds", [range(3), pytest.param(range(1000, 1025), marks=pytest.mark.campaign)], ids=["few", "many"]
)


@with_seeds
@pytest.mark.parametrize(("name", "setup"), [(name, it) for name in EVENTS for it in EVENTS[name].setups])
def test_the_model_follows_its_reference(name, setup, seeds):
    found = list(distances(name, setup, seeds))
    assert (np.median if EVENTS[name].tips else np.max)(found) < EVENTS[name].bound, found


@with_seeds
@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_a_reference_without_a_mechanism_is_beyond_the_bound(mechanism, seeds, monkeypatch):
    name, changes = MECHANISMS[mechanism]
    found = list(distances(name, EVENTS[name].setups[0], seeds, switch_off(monkeypatch, changes)))
    assert np.median(found) > EVENTS[name].bound, found


@pytest.mark.parametrize(("fs", "hz", "mains"), [(500, 50.4, 50), (250, 60.1, "auto"), (2000, 48, "auto")])
def test_once_settled_they_differ_by_a_thousandth_of_the_hum(fs, hz, mains):
    scene = Scene(TrackParameters(fs=fs, mains=mains, channels=2), seed=9, seconds=10)
    scene.hz = hz
    assert scene.distance(4, scene.p) < 1
