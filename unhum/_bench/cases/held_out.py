"""Synthetic kinds and harm cases that `track` is never tuned on. Nothing but the bench may import this.

Once one of them has led to a change of `track`, it belongs with the others, and a new one takes its place.
"""

import zlib
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy import signal

from unhum._bench.cases.harms import eeg, lost, peak, train
from unhum._bench.cases.kinds import HIGHEST_ORDER, KINDS, Change, Kinds, Levels, no_hum
from unhum._bench.draws import Draw, draw
from unhum._bench.harm import Case
from unhum._bench.scenes import TAU, Scene
from unhum._synthetic import times
from unhum.model.base import Floats

DRAWS_OF_EACH = 10


def absence_seizure(s: Scene) -> Floats:
    """Spikes and waves, about three a second, for half the time."""
    u = (s.t * s.rng.uniform(2.7, 3.5) + 0.1 * s.band(0.1, 0.5, channels=1)) % 1
    discharges = 150 * np.sin(TAU * u) - 300 * np.exp(-(((u - 0.8) / 0.04) ** 2))
    return np.asarray(s.eeg() + (s.t % 12 > 6) * discharges)


def motor_units(s: Scene) -> Floats:
    """Three, each of which fires nearly regularly."""
    turns = (hz * s.t + 0.3 * s.band(0.2, 3) for hz in s.rng.uniform(8, 25, 3))
    return sum(200 * s.pulses(TAU * it, 15, 2e-3) for it in turns) + s.rng.normal(0, 5, s.shape)


def dry_electrodes(s: Scene) -> Floats:
    """EEG on an offset of millivolts that is still settling."""
    return s.eeg() + s.rng.normal(0, 2000, (s.channels, 1)) * np.exp(-s.t / 10) + 200 * s.band(0.05, 0.5)


def dimmer(s: Scene) -> Levels:
    """The current through a triac that fires late in each half cycle."""
    angle = np.arange(1024) * TAU / 1024
    spectrum = abs(np.fft.rfft(np.sin(angle) * (angle % np.pi > s.rng.uniform(1, 2.6))))
    return {h: spectrum[h] / spectrum[1] for h in range(1, HIGHEST_ORDER, 2)}


def motor_drive(s: Scene) -> Levels:
    """A six-pulse bridge, picked up through a capacitance, which favours the high orders."""
    return {1: s.between(0.2, 1)} | {h: s.between(0.5, 1) for h in (5, 7, 11, 13, 17, 19)}


def load_step(s: Scene) -> Floats:
    """A generator takes on a load, slows, and is brought back by its governor."""
    u = np.maximum(s.t - s.moments(1), 0) / s.rng.uniform(0.5, 2)
    return -TAU * s.rng.uniform(0.3, 1.5) * np.cumsum(u * np.exp(1 - u)) / s.fs


def inverter(s: Scene) -> Floats:
    """A battery's inverter takes over, in phase but at a frequency of its own."""
    return TAU * s.rng.uniform(-0.5, 0.5) * np.maximum(s.t - s.moments(1), 0)


def drying_gel(s: Scene) -> Change:
    return s.between(3, 30) ** (s.t / s.seconds), s.rng.uniform(0, 1) * s.t / s.seconds


def walking(s: Scene) -> Change:
    step = TAU * s.rng.uniform(1.5, 2.2) * s.t
    return 1 + s.rng.uniform(0.05, 0.3) * np.sin(step), 0.1 * np.sin(step / 2)


def touched_lead(s: Scene) -> Change:
    """Twice, for a second or two, the first channel has far more hum."""
    since = s.t - s.moments(2)[:, None]
    is_on = np.outer(np.arange(s.channels) == 0, ((since > 0) & (since < s.rng.uniform(0.5, 2.5))).any(0))
    return 1 + s.between(3, 20) * is_on, 1.0 * is_on


def chewing(s: Scene, size: float) -> Floats:
    return s.between(3, 30) * size * (np.sin(TAU * 1.3 * s.t) > 0.5) * (s.t % 15 > 7) * s.band(20, 300)


def magnetic_pulses(s: Scene, size: float) -> Floats:
    """Transcranial stimulation: a spike, and the decay of the charge that it leaves."""
    pulses = 1.0 * (np.arange(len(s.t)) % round(s.rng.uniform(1, 4) * s.fs) == round(0.9 * s.fs))
    decay = signal.lfilter([0.1], [1, -np.exp(-1 / (0.03 * s.fs))], pulses)
    return np.asarray(s.between(100, 2000) * size * (pulses + decay) * s.rng.normal(size=(s.channels, 1)))


def cautery(s: Scene, size: float) -> Floats:
    """Seconds of wide-band noise, which the unit's supply chops at twice the mains."""
    is_on = np.searchsorted(s.moments(4), s.t) % 2
    envelope = s.between(10, 100) * size * is_on * abs(np.sin(s.angle))
    return np.asarray(envelope * s.rng.standard_normal(s.shape))


HELD_OUT = Kinds(
    signals=(absence_seizure, motor_units, dry_electrodes),
    shapes=(dimmer, motor_drive),
    frequencies=(load_step, inverter),
    changes=(drying_gel, walking, touched_lead),
    events=(chewing, magnetic_pulses, cautery),
)


def drawn(seed: int) -> Iterator[Draw]:
    """Each draw has one held-out kind, whose name it bears, and the usual ones otherwise."""
    with_hum = KINDS._replace(shapes=[it for it in KINDS.shapes if it is not no_hum])
    for part, kinds in HELD_OUT._asdict().items():
        for kind in kinds:
            chosen = (KINDS if part in ("signals", "events") else with_hum)._asdict() | {part: [kind]}
            for index in range(DRAWS_OF_EACH):
                rng = np.random.default_rng([seed, zlib.crc32(kind.__name__.encode()), index])
                yield [kind.__name__], draw(rng, Kinds(**chosen))[1]


def further_harms(rng: Generator) -> Iterator[Case]:
    t = times(2000, 30)
    onsets = np.add.outer(np.add.outer([5, 15], np.arange(10) / 5), np.arange(3) / 50).ravel()
    x = train(t, onsets, 3000 * np.exp(-t[:40] / 0.002))[0]
    yield Case("theta-burst stimulation: peak", 2000, x + eeg(rng, t), peak(2000), 25)
    x = np.where((t * 130 % 1 < 0.07) & (t % 10 > 5), 1000.0, 0)
    yield Case("deep brain stimulation: peak", 2000, x + eeg(rng, t), peak(2000), 25)
    turns = np.cumsum(np.interp(t % 6, [3, 6], [120, 25])) / 2000
    x = 300 * np.sin(TAU * 4 * turns) * (turns % 1 < 0.25) * (t % 6 > 3)
    yield Case("myotonic discharge: peak", 2000, x + rng.normal(0, 5, len(t)), peak(2000), 25)
    x = 1000 * (t % 1 < 0.5) + rng.normal(0, 3, len(t))
    yield Case("1 mV calibration square: peak", 2000, x, peak(2000), 25)
    x = 100 * signal.chirp(t, 0.5, 30, 200, "logarithmic")
    yield Case("impedance sweep: peak", 2000, x + eeg(rng, t), peak(2000), 25)
    x = 2000 * np.clip((t - 5) / 5, 0, 1) * np.sin(TAU * 40 * t)
    yield Case("current at 40 Hz, ramped: peak", 2000, x + eeg(rng, t), peak(2000), 25)
    x = train(t, np.arange(4, 28, 1.013), 30 * np.hanning(80) * np.sin(TAU * 140 * t[:80]))[0]
    yield Case("retinal wavelets: % lost", 2000, x + eeg(rng, t), lost(x), 10)
