"""Seeded imitations of biosignals and of hum, in microvolts. They have the look and spectrum, no more."""

from collections.abc import Mapping

import numpy as np

from unhum.model.base import Floats

# Centre after the R peak and width, in seconds, and height, of the P, Q, R, S and T waves.
_WAVES = [(-0.2, 0.025, 120), (-0.028, 0.008, -130), (0, 0.01, 1100), (0.028, 0.009, -260), (0.27, 0.05, 300)]


def times(fs: float, seconds: float) -> Floats:
    return np.arange(round(fs * seconds)) / fs


def _noise(rng: np.random.Generator, t: Floats, fs: float, low: float, high: float) -> Floats:
    """Unit-variance noise with first-order skirts below `low` and above `high` Hz."""
    f = np.fft.rfftfreq(len(t), 1 / fs)
    shape = f / np.hypot(f, low) * high / np.hypot(f, high)
    x = np.fft.irfft(np.fft.rfft(rng.standard_normal(len(t))) * shape, len(t))
    return np.asarray(x / x.std())


def ecg(fs: float, seconds: float, seed: int = 0) -> Floats:
    """About 70 uneven beats a minute on a breathing baseline, with 3 µV of noise."""
    rng, t = np.random.default_rng(seed), times(fs, seconds)
    x = 40 * np.sin(2 * np.pi * (0.25 * t + rng.random())) + 3 * rng.standard_normal(len(t))
    for beat in np.cumsum(rng.normal(0.86, 0.04, int(seconds / 0.7) + 2)) - 0.4:
        near = slice(max(0, int((beat - 0.4) * fs)), int((beat + 0.6) * fs))
        for centre, width, height in _WAVES:
            x[near] += height * np.exp(-0.5 * ((t[near] - beat - centre) / width) ** 2)
    return x


def eeg(fs: float, seconds: float, seed: int = 0) -> Floats:
    """A falling background spectrum and a waxing 10 Hz rhythm."""
    rng, t = np.random.default_rng(seed), times(fs, seconds)
    alpha = (8 + 3 * _noise(rng, t, fs, 0.1, 0.5)) * np.sin(2 * np.pi * 10 * t)
    return 15 * _noise(rng, t, fs, 0.5, 3) + alpha


def emg(fs: float, seconds: float, seed: int = 0) -> Floats:
    """Bursts of 20 to 150 Hz noise, every three seconds."""
    rng, t = np.random.default_rng(seed), times(fs, seconds)
    effort = np.maximum(0, np.sin(2 * np.pi * (t / 3 - 0.4))) ** 2
    return (4 + 250 * effort) * _noise(rng, t, fs, 20, 150)


def eog(fs: float, seconds: float, seed: int = 0) -> Floats:
    """Saccades between fixations, with 2 µV of noise."""
    rng, t = np.random.default_rng(seed), times(fs, seconds)
    x, gaze = 2 * rng.standard_normal(len(t)), 0.0
    for start in np.cumsum(rng.uniform(0.3, 1.5, int(seconds / 0.3) + 1)):
        target = rng.uniform(-300, 300)
        x += (target - gaze) * (1 + np.tanh((t - start) / 0.012)) / 2
        gaze = target
    return x


def hum(
    fs: float,
    seconds: float,
    mains: float = 50,
    amplitude: float = 1,
    seed: int = 0,
    harmonics: Mapping[int, float] | None = None,
) -> Floats:
    """A steady tone, and those of `harmonics` (order: level against the tone's) that lie below Nyquist."""
    rng, t = np.random.default_rng(seed), times(fs, seconds)
    x = np.zeros(len(t))
    for order, level in {1: 1.0, **(harmonics or {})}.items():
        if order * mains < fs / 2:
            x += amplitude * level * np.cos(2 * np.pi * (order * mains * t + rng.random()))
    return x
