"""The field situations again, and some more, with their rates, levels and signals drawn at random."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from unhum._bench.scenes import TAU, Scene, Situation
from unhum.model.base import Floats

T = TypeVar("T")


def pick(rng: Generator, *choices: T) -> T:
    return choices[rng.integers(len(choices))]


def between(rng: Generator, low: float, high: float) -> float:
    """Evenly spread on a logarithmic scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _usual_hum(s: Scene, low: float, high: float, turn: Floats | float = 0.0) -> Floats:
    level = between(s.rng, low, high)
    levels = {1: level, 2: level * between(s.rng, 0.01, 0.1), 3: level * between(s.rng, 0.03, 0.25)}
    return s.hum({h: it for h, it in levels.items() if 122 * h < s.fs}, turn)


def _mostly_eeg(s: Scene) -> Floats:
    return pick(s.rng, s.eeg, s.eeg, s.eeg, s.ecg)()


def many_harmonics(rng: Generator) -> Situation:
    s, level = Scene(rng, pick(rng, 1000, 2000, 2048), 15, 2), between(rng, 30, 300)
    odd = {h: level / h * between(rng, 0.5, 2) for h in range(3, int(s.fs / 125) + 1, 2)}
    low = {1: level * between(rng, 0.02, 2), 2: level * between(rng, 0.01, 0.1)}
    return s.done(pick(rng, s.emg, s.emg, s.ecg, s.eeg)(), s.hum(low | odd))


def motor_drive(rng: Generator) -> Situation:
    s, level = Scene(rng, pick(rng, 1000, 2000), 15), between(rng, 10, 40)
    return s.done(s.eeg(), s.hum({1: level * between(rng, 0.15, 0.5), 5: level, 7: 0.6 * level}))


def device_tone(rng: Generator) -> Situation:
    """A line that lies a fraction of a hertz from a harmonic, and does not follow the mains."""
    s, level = Scene(rng, 1000, 15), between(rng, 0.5, 2)
    own = s.hum({pick(rng, 2, 4, 6): level}, turn=TAU * s.t * rng.uniform(0.03, 0.07) * pick(rng, -1, 1))
    return s.done(s.ecg() / 5, s.hum({1: 15 * level, 3: level}) + own)


def buzz(rng: Generator) -> Situation:
    s = Scene(rng, 10_000, 8)
    pulses = between(rng, 60, 200) * s.pulses(s.angle, s.mains, between(rng, 3e-4, 6e-4))
    return s.done(s.units(), pulses + s.hum({1: between(rng, 2, 20)}), range(1, 41))


def fast_rate(rng: Generator) -> Situation:
    s, level = Scene(rng, 8000, 12), between(rng, 8, 20)
    return s.done(s.units(), s.hum({1: level, 3: 0.3 * level}))


def faint(rng: Generator) -> Situation:
    s = Scene(rng, pick(rng, 250, 256, 500), 25, pick(rng, 1, 8, 16, 24))
    return s.done(s.eeg(), s.hum({1: between(rng, 1.7, 3)}))


def weak_fundamental(rng: Generator) -> Situation:
    s = Scene(rng, 1000, 25)
    return s.done(s.eeg(), s.hum(dict.fromkeys(range(1, rng.integers(4, 9)), between(rng, 1.2, 3))))


def stimulator(rng: Generator) -> Situation:
    """At any rate that is not itself a low harmonic."""
    s = Scene(rng, pick(rng, 1000, 2000), 15, pick(rng, 1, 2))
    hz = rng.uniform(
        *pick(rng, (137, 137), (137, 137), (127, 145), (127, 145), (78, 86), (158, 172), (187, 230))
    )
    pulses = between(rng, 400, 1500) * s.pulses(TAU * hz * s.t, hz, 0.8 / s.fs)
    return s.done(s.eeg() + pulses, s.hum({1: between(rng, 15, 40)}))


def impedance_test(rng: Generator) -> Situation:
    s = Scene(rng, pick(rng, 250, 250, 500), 25, 2)
    on = (s.t > rng.uniform(8, 10)) & (s.t < rng.uniform(17, 21))
    tone = between(rng, 700, 2000) * np.sin(TAU * pick(rng, *[31.25] * 5, 7.8, 20, 85) * s.t)
    return s.done(s.eeg() + on * tone, s.hum({1: between(rng, 60, 120)}, turn=rng.uniform(1, 3) * on))


def on_and_off(rng: Generator) -> Situation:
    s, period = Scene(rng, pick(rng, 250, 500, 1000), 25, 2), rng.uniform(3, 8)
    return s.done(_mostly_eeg(s), _usual_hum(s, 50, 300) * ((s.t + rng.random()) % period > period / 2))


def late_onset(rng: Generator) -> Situation:
    s = Scene(rng, pick(rng, 250, 500, 1000), 30, pick(rng, 1, 2))
    return s.done(_mostly_eeg(s), _usual_hum(s, 60, 400) * (s.t > rng.uniform(12, 20)))


def lost_packets(rng: Generator) -> Situation:
    s = Scene(rng, pick(rng, 250, 256, 500), 25, 2)
    is_lost = rng.random(len(s.t)) < between(rng, 0.15, 0.6) / s.fs
    is_lost[len(s.t) // 2] = True
    turn = TAU * s.mains * pick(rng, 7, 12, 12, 17) / s.fs * np.cumsum(is_lost)
    return s.done(_mostly_eeg(s), _usual_hum(s, 50, 300, turn))


def joined_epochs(rng: Generator) -> Situation:
    s = Scene(rng, pick(rng, 250, 500, 1000), 20, 2)
    return s.done(
        s.eeg(), _usual_hum(s, 25, 100, rng.uniform(0, TAU, 30)[(s.t // rng.uniform(1, 4)).astype(int)])
    )


def _swaying(s: Scene, low: float, high: float) -> Situation:
    """One time in four, each channel sways on its own."""
    sway = s.band(0.05, between(s.rng, 0.4, 1.3), channels=pick(s.rng, 1, 1, 1, None))
    return s.done(s.eeg(), _usual_hum(s, low, high) * (1 + s.rng.uniform(0.15, 0.35) * sway))


def moving(rng: Generator) -> Situation:
    return _swaying(Scene(rng, pick(rng, 250, 500, 500), 15, pick(rng, 1, 8, 16)), 30, 200)


def moving_faintly(rng: Generator) -> Situation:
    return _swaying(Scene(rng, 250, 15, pick(rng, 16, 32)), 6, 25)


def loose_electrode(rng: Generator) -> Situation:
    """One channel has more hum than the others, and sways alone."""
    s = Scene(rng, 250, 15, 8)
    level = np.ones(s.shape)
    level[0] = between(rng, 1, 4) * (1 + 0.3 * s.band(0.05, between(rng, 0.2, 0.6), channels=1))
    return s.done(s.eeg(), _usual_hum(s, 10, 100) * level)


def leads(rng: Generator) -> Situation:
    s = Scene(rng, 500, 10, pick(rng, 3, 12))
    jump = pick(rng, 0.0, 1.0) * (s.t > rng.uniform(4, 7))
    return s.done(s.ecg(), s.hum({1: between(rng, 20, 200)}, turn=jump) * (1 + jump))


VARIATIONS: list[Callable[[Generator], Situation]] = [
    many_harmonics,
    motor_drive,
    device_tone,
    buzz,
    fast_rate,
    faint,
    weak_fundamental,
    stimulator,
    impedance_test,
    on_and_off,
    late_onset,
    lost_packets,
    joined_epochs,
    moving,
    moving_faintly,
    loose_electrode,
    leads,
]
