"""Trials at the limits that docs/track.md states, which the bench does not measure."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal

from unhum._bench.cases.harms import bursts, eeg, lost, peak, times, train
from unhum._bench.harm import Case
from unhum._bench.scenes import TAU, Scene
from unhum.model.base import Floats

_FS = 500
# Whether the mains is left to `auto`, how far it is off in Hz, and the seconds allowed.
_STARTS = ((False, 0, 0.45), (True, 0, 0.6), (False, 2.5, 2), (False, -2.5, 2), (True, 3, 2), (True, -3, 2))
# Rate, count and decay of a train; frequency, length and size of a burst.
_TRAINS = (
    (10, 40, 8),
    (25, 20, 4),
    (33.3, 15, 5),
    (12.5, 100, 2),
    (40, 16, 3),
    (100, 30, 2),
    (30, 15, 4),
    (9.7, 100, 3),
)
_BURSTS = (
    (100, 0.4, 20),
    (150, 0.5, 30),
    (200, 0.6, 20),
    (120, 0.5, 20),
    (50, 0.3, 20),
    (47, 0.5, 20),
    (57, 0.4, 50),
    (103, 0.8, 40),
)


class Change(NamedTuple):
    """`allowed` seconds after `at`, the error must be under 30 µV."""

    x: Floats
    clean: Floats
    mains: float | str
    at: float
    allowed: float


def changes(rng: Generator) -> list[Change]:
    """1 mV of hum on an ECG starts, changes, loses samples, or comes back after a rail or a gap."""
    t, found = times(_FS, 10), []
    for mains in (50, 60, 50, 60):
        beat = (t + rng.random()) % rng.uniform(0.6, 1)
        ecg = 2000 * np.maximum(0, 1 - abs(beat - 0.3) / 0.02) + rng.normal(0, 3, len(t))
        for is_auto, off, allowed in _STARTS:
            x = ecg + 1000 * np.cos(TAU * ((mains + off) * t + rng.random()))
            found.append(Change(x, ecg, "auto" if is_auto else mains, 0, allowed))
        for event in ("level", "phase", "appears", "vanishes", 1, 3, 7, "rail", "gap"):
            after = t >= (at := rng.uniform(4, 5))
            turn = rng.uniform(0.2, 6) * (event == "phase") + TAU * mains / _FS * (
                event if event in (1, 3, 7) else 0
            )
            angle = TAU * (mains + 0.02) * t + after * turn
            level = {"level": 1 + after * rng.uniform(-0.7, 2), "appears": after, "vanishes": ~after}.get(
                event, 1
            )
            x = ecg + level * sum(
                a * np.cos(h * angle + TAU * rng.random()) for h, a in enumerate((1000, 100, 200), 1)
            )
            at += {"rail": 2, "gap": 1}.get(event, 0)
            x[after & (t < at)] = 8000 * (event == "rail")
            found.append(Change(x, ecg, mains, at, 1.3 if event == "appears" else 0.5))
    return found


def _sidebands_db(clean: Callable[..., Floats]) -> float:
    """What 5 mV of swaying hum adds at half and 1.5 times the mains."""
    t = times(1000, 30)
    x = eeg(np.random.default_rng(1), t)
    y = clean(x + 5000 * (1 + 0.3 * np.sin(TAU * 0.25 * t)) * np.cos(TAU * 50.02 * t), 1000)[0]
    f, power = signal.welch(np.array([x, y])[:, 4000:], 1000, nperseg=1000)
    return max(np.diff(10 * np.log10(power[:, abs(f - hz) <= 1].sum(axis=1)))[0] for hz in (25, 75))


def _beside_a_loose_electrode(clean: Callable[..., Floats]) -> float:
    """The error on eight good channels, over what it is without the ninth."""
    s = Scene(np.random.default_rng(2), _FS, 30, 9)
    x, hum, (level, turn) = s.eeg(), s.hum({1: 50, 3: 8}), 0.3 * s.band(0.05, 0.5, 2)
    hum[0] = 3000 * np.exp(level) * np.cos(s.angle + turn)
    beside, alone = (np.std((clean(it, _FS)[-8:] - x[1:])[:, 2000:]) for it in (x + hum, (x + hum)[1:]))
    return float(beside / alone)


def costs(changes: list[Change], clean: Callable[..., Floats]) -> dict[str, float]:
    shares = []
    for it in changes:
        wrong = np.flatnonzero(abs(clean(it.x, _FS, it.mains)[0] - it.clean) > 30)
        shares.append((wrong.max(initial=0) / _FS - it.at) / it.allowed)
    return {
        "Slow": 3 * np.clip(np.array(shares) - 0.85, 0, 1).mean(),
        "Sidebands": 0.2 * max(_sidebands_db(clean) - 3, 0),
        "Loose": 0.5 * np.clip(_beside_a_loose_electrode(clean) - 1.3, 0, 3),
    }


def near_harmonics(rng: Generator) -> Iterator[Case]:
    """Trains, bursts and chirps that stay on a harmonic for nearly as long as new hum must."""
    t = times(2000, 16)
    for hz, count, decay_ms in _TRAINS:
        onsets = np.arange(4, 15 - count / hz, count / hz + 2.3)[:, None] + np.arange(count) / hz
        x, _ = train(t, onsets.ravel(), -300 * (np.exp(-1000 * t[:200] / decay_ms) - np.exp(-t[:200] / 7e-4)))
        yield Case("near: train", 2000, x + rng.normal(0, 2, len(t)), peak(2000), 10)
    t = times(1000, 25)
    events = [bursts(rng, t, *it)[0] for it in _BURSTS]
    for first, last, n, size in ((35, 75, 8000, 30), (160, 80, 10_000, 20)):
        chirp = size * signal.windows.tukey(n, 0.1) * signal.chirp(t[:n], first, t[n], last)
        events.append(np.pad(chirp, (5000, 20_000 - n)))
    yield from (Case("near: burst or chirp", 1000, x + eeg(rng, t), lost(x), 10) for x in events)
