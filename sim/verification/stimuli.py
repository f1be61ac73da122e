"""The signals that a core is checked on. Their lengths are multiples of the filter's settling time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from unhum.model.base import Counts, Floats, Model, Parameters
from unhum.sim.verification.settling import Wave, hum_hz, settling_frames

RECORDING = "recording"
HUM = ("tones", "jump", "stalls")  # the stimuli in which every filter must be at work
_JUMP = -2  # the hum doubles and turns over


@dataclass(frozen=True)
class Stimulus:
    """`wave` counts frames from the last reset. Without `reset`, it carries on from the stimulus before."""

    name: str
    frames: int
    wave: Wave
    reset: bool = True
    stalls: bool = False
    changes_controls: bool = False


class _Sources:
    """Waves with a full scale of 1, different in every channel."""

    def __init__(self, parameters: Parameters, seed: int, drifts_from: int) -> None:
        self._p, self._seed, self._drifts_from = parameters, seed, drifts_from
        self._rng = np.random.default_rng(seed)
        self.mains, self.offset = hum_hz(parameters), self.each(-0.3, 0.3)
        self.level, self._turn = self.each(0.1, 0.2), self.each(0, 1)

    def each(self, low: float, high: float) -> Floats:
        return self._rng.uniform(low, high, (self._p.channels, 1))

    def tone(self, hz: float, n: Counts | Floats) -> Floats:
        return np.sin(2 * np.pi * (hz * n / self._p.fs + self._turn))

    def noise(self, n: Counts) -> Floats:
        """The same in whichever order the stimuli are played."""
        return np.random.default_rng([self._seed, *n[:1]]).standard_normal((self._p.channels, len(n)))

    def hum(self, n: Counts, gain: float = 1) -> Floats:
        """Three harmonics on a slow wave and an offset. After `drifts_from` they are 0.1 % too low."""
        warped = n - 0.001 * np.maximum(n - self._drifts_from, 0)
        harmonics = sum(self.tone(order * self.mains, warped) / order**2 for order in (1, 2, 3))
        return gain * self.level * harmonics + 0.02 * self.tone(self.mains / 6, n) + self.offset


def frames_to_settle(model: Model[Any], seed: int) -> int:
    """On the very hum that the first stimulus begins with."""
    p = model.parameters
    sources = _Sources(p, seed, drifts_from=2**62)
    return settling_frames(
        model, lambda n: p.full_scale * sources.hum(n), lambda n: p.full_scale * sources.hum(n, _JUMP)
    )


def stimuli(parameters: Parameters, settling: int, seed: int) -> list[Stimulus]:
    """First what befalls a filter at work, then what it may meet from reset. `settling` is in frames."""
    s, top, channels = _Sources(parameters, seed, settling), parameters.full_scale, parameters.channels
    found: list[Stimulus] = []

    def add(name: str, length: float, wave: Callable[[Counts], Floats], **how: bool) -> None:
        frames = max(math.ceil(length * settling), 2 * parameters.lookahead * how.get("reset", True))
        found.append(Stimulus(name, frames, lambda n: top * wave(n), **how))

    def jumped(n: Counts) -> Floats:
        return s.hum(n, _JUMP) + 0.001 * s.noise(n)

    def held(channel: int, value: float) -> Callable[[Counts], Floats]:
        return lambda n: np.where(np.arange(channels)[:, None] == channel, value, jumped(n))

    def square(hz: float) -> Callable[[Counts], Floats]:
        return lambda n: np.sign(s.tone(hz, n))

    add("tones", 1.25, s.hum)
    add("jump", 1, jumped, reset=False)
    add("stalls", 0.25, lambda n: jumped(n) + 0.02 * s.noise(n), reset=False, stalls=True)
    add("rail", 0.25, held(0, 1), reset=False)
    add("gap", 0.25, held(channels - 1, 0), reset=False)
    add("controls", 0.5, jumped, reset=False, stalls=True, changes_controls=True)
    # Against the hum that is being subtracted, so that the output saturates.
    add("overload", 0.25, lambda n: 0.97 * np.sign(s.hum(n) - s.offset), reset=False)

    rows = np.arange(channels)[:, None]
    add("impulse", 0.25, lambda n: (n == 1 + rows % 7) * (-1.0) ** rows)
    counts = s.each(3, 12)
    add("faint tone", 1, lambda n: (counts * s.tone(s.mains, n) + s.noise(n)) / top + 3 * s.offset)
    add("noise", 0.25, lambda n: s.noise(n) * (2 / top) ** np.maximum(1 - 4 * n / settling, 0))
    add("full-scale square wave", 1.25, square(s.mains))
    add("square wave turned over", 0.2, lambda n: -square(s.mains)(n), reset=False)
    add("slow square wave", 0.2, square(s.mains / 7), reset=False)
    add("fastest square wave", 0.2, square(parameters.fs / 2), reset=False)
    # These drive an adaptive filter's frequency to both its limits.
    add("tone too high", 1, lambda n: 4.5 * s.level * s.tone(1.1 * s.mains, n))
    add("tone too low", 1, lambda n: 4.5 * s.level * s.tone(0.9 * s.mains, n))
    add("stalls from reset", 0.25, lambda n: s.hum(n) + 0.1 * s.noise(n), stalls=True, changes_controls=True)
    return found


def recorded(x: Counts) -> Stimulus:
    return Stimulus(RECORDING, x.shape[1], lambda n: x[:, n])
