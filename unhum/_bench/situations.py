"""Synthetic situations with a known answer, made after what people report from the field."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from unhum._bench.scenes import TAU, Scene, Situation


def many_harmonics(rng: Generator) -> Situation:
    """EMG after an analogue notch: odd harmonics up to the 15th outweigh the fundamental."""
    s = Scene(rng, 2000, 30, 2)
    return s.done(s.emg(), s.hum({1: 10, 2: 20} | {h: 250 / h for h in range(3, 16, 2)}))


def buzz(rng: Generator) -> Situation:
    """A sharp pulse in every mains cycle, which looks like a neuron's spike."""
    s = Scene(rng, 30_000, 15, 2)
    return s.done(s.units(), 150 * s.pulses(s.angle, s.mains, 2e-4) + s.hum({1: 10}), range(1, 61))


def fast_rate(rng: Generator) -> Situation:
    """Hum no larger than the wide-band noise, and so far above the floor beside it."""
    s = Scene(rng, 20_000, 20)
    return s.done(s.units(), s.hum({1: 10, 3: 3}))


def faint(rng: Generator) -> Situation:
    """A line about 12 dB above the floor, on every channel of an EEG cap."""
    s = Scene(rng, 250, 60, 32)
    return s.done(s.eeg(), s.hum({1: 2}))


def weak_fundamental(rng: Generator) -> Situation:
    """Equal harmonics over a falling floor, so that the fundamental stands out least."""
    s = Scene(rng, 1000, 60)
    return s.done(s.eeg(), s.hum(dict.fromkeys(range(1, 8), 2.0)))


def stimulator(rng: Generator) -> Situation:
    """Pulses at 137 Hz, which are signal, and fifty times the hum."""
    s = Scene(rng, 2000, 30, 2)
    return s.done(s.eeg() + 1000 * s.pulses(TAU * 137 * s.t, 137, 4e-4), s.hum({1: 20}))


def impedance_test(rng: Generator) -> Situation:
    """A large tone at 31.25 Hz, which is signal, comes on; the hum turns as it does."""
    s = Scene(rng, 250, 40, 2)
    on = (s.t > 15) & (s.t < 28)
    return s.done(s.eeg() + 1500 * on * np.sin(TAU * 31.25 * s.t), s.hum({1: 90}, turn=2.0 * on))


def on_and_off(rng: Generator) -> Situation:
    s = Scene(rng, 500, 40, 4)
    return s.done(s.eeg(), s.hum({1: 100, 3: 10}) * ((s.t + rng.random()) % 6 > 3))


def late_onset(rng: Generator) -> Situation:
    s = Scene(rng, 500, 110)
    return s.done(s.eeg(), s.hum({1: 200}) * (s.t > rng.uniform(90, 100)))


def lost_packets(rng: Generator) -> Situation:
    """One packet of 12 samples in 50 is missing, and nothing marks the place."""
    s = Scene(rng, 256, 60, 4)
    lost = np.cumsum(np.repeat(rng.random(len(s.t) // 12) < 0.02, 12) & (np.arange(len(s.t)) % 12 == 0))
    return s.done(s.eeg(), s.hum({1: 100}, turn=TAU * s.mains * 12 / s.fs * lost))


def joined_epochs(rng: Generator) -> Situation:
    s = Scene(rng, 500, 40, 4)
    return s.done(s.eeg(), s.hum({1: 50, 3: 5}, turn=rng.uniform(0, TAU, 20)[(s.t // 2).astype(int)]))


def moving(rng: Generator) -> Situation:
    """The wearer moves, so the level sways by 30 % on all channels together."""
    s = Scene(rng, 500, 40, 16)
    return s.done(s.eeg(), s.hum({1: 100, 3: 10}) * (1 + 0.3 * s.band(0.05, 1, channels=1)))


def twelve_leads(rng: Generator) -> Situation:
    s = Scene(rng, 500, 10, 12)
    return s.done(s.ecg(), s.hum({1: 50}))


def one_epoch(rng: Generator) -> Situation:
    s = Scene(rng, 500, 1, 8)
    return s.done(s.eeg(), s.hum({1: 20}))


SITUATIONS: list[Callable[[Generator], Situation]] = [
    many_harmonics,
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
    twelve_leads,
    one_epoch,
]
