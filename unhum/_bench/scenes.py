"""The signals and the hum of a situation with a known answer, as channels by samples in µV."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from unhum._synthetic import times
from unhum.model.base import Floats

T = TypeVar("T")
TAU = 2 * np.pi
# An ECG's waves: time from the R peak, width and height.
_WAVES = (
    (-0.18, 0.025, 120),
    (-0.025, 0.008, -120),
    (0, 0.01, 1100),
    (0.028, 0.009, -250),
    (0.26, 0.05, 280),
)


@dataclass(frozen=True)
class Situation:
    fs: float
    mains: int
    orders: list[int]  # the harmonics that are there
    clean: Floats
    noisy: Floats


@dataclass
class Scene:
    """Every random choice, the mains among them, comes from `rng`."""

    rng: np.random.Generator
    fs: float
    seconds: float
    channels: int = 1

    def __post_init__(self) -> None:
        self.mains = int(self.rng.choice([50, 60]))
        self.t: Floats = times(self.fs, self.seconds)
        self.shape = (self.channels, len(self.t))
        self._orders: set[int] = set()

    def pick(self, choices: Sequence[T]) -> T:
        return choices[int(self.rng.integers(len(choices)))]

    def between(self, low: float, high: float) -> float:
        """Evenly spread on a logarithmic scale."""
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def moments(self, count: int) -> Floats:
        return np.sort(self.rng.uniform(5, self.seconds - 2, count))

    @cached_property
    def angle(self) -> Floats:
        """Of a grid that is up to 0.05 Hz off, and wanders by 0.02 Hz."""
        wander = 0.8 * np.sin(TAU * (self.t / 40 + self.rng.random()))
        turns = (self.mains + self.rng.uniform(-0.05, 0.05)) * self.t + self.rng.random()
        return np.asarray(TAU * turns + wander)

    def hum(self, levels: dict[int, float], turn: ArrayLike = 0.0) -> Floats:
        """Harmonics by order and amplitude. Each channel picks up its own share of them."""
        self._orders |= set(levels)
        shift = self.rng.normal(0, 0.3, (self.channels, 1))
        share = self.rng.uniform(0.7, 1.3, (self.channels, 1))
        tones = (
            a * np.cos(h * (self.angle + np.asarray(turn)) + shift + TAU * self.rng.random())
            for h, a in levels.items()
        )
        return np.asarray(share * sum(tones))

    def pulses(self, angle: Floats, hz: float, width: float) -> Floats:
        """A two-sided pulse of peak 1 for each turn of `angle`."""
        u = ((angle + np.pi) % TAU - np.pi) / (TAU * hz * width)
        return np.asarray(u * np.exp(0.5 - 0.5 * u**2))

    def band(self, low: float, high: float, channels: int | None = None) -> Floats:
        """Noise of unit power."""
        noise = self.rng.standard_normal((channels or self.channels, len(self.t)))
        edges = (low, min(high, 0.45 * self.fs))
        x = signal.sosfilt(signal.butter(2, edges, "band", fs=self.fs, output="sos"), noise)
        return np.asarray(x / x.std())

    def eeg(self) -> Floats:
        f = np.fft.rfftfreq(len(self.t), 1 / self.fs)
        spectrum = np.maximum(f, 1) ** -0.8 + 0.5 * np.exp(-((f - 10) ** 2))
        x = np.fft.irfft(np.fft.rfft(self.rng.standard_normal(self.shape)) * spectrum, len(self.t))
        return np.asarray(15 * x / x.std() + self.rng.standard_normal(self.shape))

    def ecg(self) -> Floats:
        intervals, x = self.rng.uniform(0.75, 0.9, int(self.seconds / 0.7) + 3), np.zeros(len(self.t))
        for beat in np.cumsum(intervals) - self.rng.uniform(0.8, 1.6):
            near = slice(*np.searchsorted(self.t, [beat - 0.4, beat + 0.6]))
            x[near] += sum(a * np.exp(-0.5 * ((self.t[near] - beat - at) / w) ** 2) for at, w, a in _WAVES)
        gains = self.rng.uniform(0.4, 1.5, (self.channels, 1))
        return np.asarray(gains * x + self.rng.normal(0, 8, self.shape))

    def emg(self) -> Floats:
        return np.asarray(self.band(20, 400) * np.where((self.t + 4 * self.rng.random()) % 4 > 2.5, 300, 5))

    def units(self) -> Floats:
        """An extracellular recording: spikes, a field potential and wide-band noise."""
        spike = -np.exp(-(np.linspace(-3, 3, int(self.fs * 0.0012)) ** 2))
        spikes = signal.lfilter(spike, 1, 120.0 * (self.rng.random(self.shape) < 10 / self.fs))
        return np.asarray(spikes + 30 * self.band(1, 15) + self.rng.normal(0, 10, self.shape))

    def done(self, clean: Floats, hum: Floats, orders: Iterable[int] = ()) -> Situation:
        return Situation(self.fs, self.mains, sorted(self._orders | set(orders)), clean, clean + hum)
