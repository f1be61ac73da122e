"""The kinds of signal, hum and event that a random draw combines. All are synthetic, and in µV."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from unhum._bench.scenes import TAU, Scene
from unhum.model.base import Floats

HIGHEST_ORDER = 40
Levels = dict[int, float]


def clear_of_harmonics(s: Scene, low: float, high: float, multiples: int = 1) -> float:
    """A frequency whose first multiples lie 6 Hz from 50 and 60 Hz, and 3 Hz from harmonics 2 and 3."""
    while True:
        hz = s.between(low, high)
        lines = hz * np.arange(1, multiples + 1)[:, None]
        if abs(lines - [50, 60]).min() >= 6 and abs(lines - s.mains * np.arange(2, 4)).min() >= 3:
            return hz


# The hum's shape: amplitudes by order.


def sine(s: Scene) -> Levels:
    return {1: 1.0}


def usual(s: Scene) -> Levels:
    return {1: 1.0, 2: s.between(0.01, 0.15), 3: s.between(0.03, 0.4), 5: s.between(0.01, 0.15)}


def odd(s: Scene) -> Levels:
    fall = s.rng.uniform(0.5, 1.5)
    return {h: s.between(0.5, 2) / h**fall for h in range(1, HIGHEST_ORDER, 2)}


def rectified(s: Scene) -> Levels:
    return {1: s.between(0.01, 0.3)} | {h: 2 / h for h in range(2, HIGHEST_ORDER, 2)}


def notched(s: Scene) -> Levels:
    """An analogue notch has taken most of the fundamental."""
    return odd(s) | {1: s.between(0.01, 0.1), 2: 0.05}


def buzz(s: Scene) -> Levels:
    top = s.rng.uniform(6, 20)
    return {h: float(np.exp(-((h / top) ** 2))) for h in range(1, min(int(2 * top), HIGHEST_ORDER))}


def no_hum(s: Scene) -> Levels:
    return {}


# Its frequency: radians to add to the grid's angle.


def grid(s: Scene) -> Floats:
    return 0 * s.t


def cheap_clock(s: Scene) -> Floats:
    return TAU * s.mains * s.rng.uniform(-0.01, 0.01) * s.t


def generator(s: Scene) -> Floats:
    period = s.rng.uniform(30, 90)
    return s.rng.uniform(0.2, 0.8) * period * np.sin(TAU * (s.t / period + s.rng.random()))


# How it changes: a factor on its level, and radians to add to its angle.

Change = tuple[Floats | float, Floats | float]


def steady(s: Scene) -> Change:
    return 1 + 0.01 * s.band(0.02, 0.2), 0.0


def swaying(s: Scene) -> Change:
    sway = s.band(0.05, s.between(0.2, 1), channels=s.pick((1, None)))
    return 1 + s.rng.uniform(0.03, 0.25) * sway, 0.0


def jumping(s: Scene) -> Change:
    part = np.searchsorted(s.moments(2), s.t)
    return np.exp(s.rng.normal(0, 0.5, 3))[part], s.rng.normal(0, 1, 3)[part]


def switched(s: Scene) -> Change:
    return 1.0 * (np.searchsorted(s.moments(2), s.t) % 2 == s.rng.integers(2)), 0.0


def lost_samples(s: Scene) -> Change:
    lost = np.searchsorted(s.moments(3), s.t) * s.rng.integers(1, 20)
    return 1.0, TAU * s.mains / s.fs * lost.astype(float)


# Events, which are signal. `size` is the rms of the signal that they are added to.


def nothing(s: Scene, size: float) -> Floats:
    return np.zeros(s.shape)


def strong_tone(s: Scene, size: float) -> Floats:
    """An impedance test, or stimulation with a sine."""
    start, stop = s.moments(2)
    hz = clear_of_harmonics(s, 5, min(0.45 * s.fs, 300))
    return np.asarray(s.between(5, 200) * size * ((s.t > start) & (s.t < stop + 2)) * np.sin(TAU * hz * s.t))


def pulse_train(s: Scene, size: float) -> Floats:
    """A pacemaker, or a stimulator."""
    is_fast = s.fs >= 1000 and s.rng.random() < 0.7
    hz = clear_of_harmonics(s, 20, 200, multiples=9) if is_fast else s.between(1, 15)
    pulses = s.pulses(TAU * hz * s.t, hz, max(1 / s.fs, 2e-4))
    return np.asarray(s.between(5, 100) * size * pulses * (s.t > s.pick((0, s.moments(1)[0]))))


def pops(s: Scene, size: float) -> Floats:
    """An electrode's offset steps, and decays."""
    steps = (s.rng.random(s.shape) < 0.3 / s.fs) * s.rng.normal(0, s.between(5, 200) * size, s.shape)
    return np.asarray(signal.lfilter([1], [1, -np.exp(-1 / (s.fs * s.between(0.02, 2)))], steps))


def oscillations(s: Scene, size: float) -> Floats:
    """Bursts of gamma, or ripples: 4 to 15 cycles, at any frequency."""
    x = np.zeros(s.shape)
    for at in s.moments(8):
        hz = s.between(30, min(0.4 * s.fs, 250))
        window = np.exp(-0.5 * ((s.t - at) * hz / s.rng.uniform(1, 4)) ** 2)
        x[s.rng.integers(s.channels)] += s.between(1, 10) * size * window * np.sin(TAU * hz * s.t)
    return x


def muscle(s: Scene, size: float) -> Floats:
    """Contractions of a tired muscle, whose power lies around the mains frequency."""
    effort = np.maximum(s.band(0.05, 0.4, channels=1), 0)
    return s.between(2, 40) * size * effort * s.band(30, 90)


def bad_channel(s: Scene, size: float) -> Floats:
    x = np.zeros(s.shape)
    x[0] = s.between(10, 100) * size * s.band(0.1, s.between(5, 0.4 * s.fs), channels=1)
    return np.asarray(x * (s.t > s.moments(1)[0]))


class Kinds(NamedTuple):
    """One of each is drawn. A kind that stands twice is drawn twice as often."""

    signals: Sequence[Callable[[Scene], Floats]]
    shapes: Sequence[Callable[[Scene], Levels]]
    frequencies: Sequence[Callable[[Scene], Floats]]
    changes: Sequence[Callable[[Scene], Change]]
    events: Sequence[Callable[[Scene, float], Floats]]


KINDS = Kinds(
    signals=(Scene.eeg, Scene.ecg, Scene.emg, Scene.units, Scene.units, Scene.units),
    shapes=(sine, usual, usual, odd, rectified, notched, buzz, no_hum),
    frequencies=(grid, grid, grid, cheap_clock, generator),
    changes=(steady, steady, steady, swaying, jumping, switched, lost_samples),
    events=(nothing, nothing, strong_tone, pulse_train, pops, oscillations, muscle, bad_channel),
)
