"""Tells 50 Hz hum from 60 Hz hum, for the filters that cannot choose for themselves."""

import numpy as np

from unhum.model.base import Floats

USUAL_MAINS = (50.0, 60.0)
_WITHIN_HZ = 3.0
_DOUBT_WHEN_FAR = 3
_MOST_SEGMENTS = 64


def find_mains(x: Floats, fs: float) -> float | None:
    """50.0 or 60.0, whichever has the clearer line in `x` (channels by samples), or None for no hum."""
    x = np.atleast_2d(x)
    length = min(x.shape[1], round(2 * fs))
    if length < 0.2 * fs:
        return None
    starts = np.linspace(0, x.shape[1] - length, min(x.shape[1] // length, _MOST_SEGMENTS)).astype(int)
    power = np.zeros((len(x), length // 2 + 1))
    segments = np.zeros((len(x), 1))
    for start in starts:
        spectrum, usable = _spectrum(np.array(x[:, start : start + length], float), fs)
        power, segments = power + spectrum, segments + usable

    f = np.fft.rfftfreq(length, 1 / fs)
    # The ratio that averaged noise reaches less than once in a million bins, with a margin for colour.
    chance = 2 + 6 / np.sqrt(np.maximum(segments, 1)) + 30 / np.maximum(segments, 1)
    clearness = {}  # how far each mains' line stands out in any channel. Noise stays below 1
    for mains in USUAL_MAINS:
        if mains < fs / 2:
            around = np.median(power[:, abs(f - mains) <= max(9, 6 * f[1])], axis=1, keepdims=True)
            # A very regular heartbeat has lines of its own, so one far from nominal must be clearer.
            near = abs(f - mains) <= _WITHIN_HZ
            doubt = np.where(abs(f - mains) <= 1, 1, _DOUBT_WHEN_FAR)[near]
            peak = (power[:, near] / doubt).max(axis=1, keepdims=True)
            # A noiseless tone has only rounding error around it, and so has its rival.
            floor = np.maximum(around, 1e-7 * power[:, f > 40].max(axis=1, keepdims=True) + 1e-300)
            clearness[mains] = float((peak / floor / chance).max())
    return max((hz for hz in clearness if clearness[hz] > 1), key=clearness.__getitem__, default=None)


def _spectrum(segment: Floats, fs: float) -> tuple[Floats, Floats]:
    """Power spectra, each scaled to its own level so that an artefact cannot outvote quiet stretches."""
    known = np.isfinite(segment)
    segment[~known] = 0
    segment -= known * (segment.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1))
    segment /= np.maximum(abs(segment).max(axis=1, keepdims=True), 1e-300)
    power = abs(np.fft.rfft(segment * np.hanning(segment.shape[1]))) ** 2
    f = np.fft.rfftfreq(segment.shape[1], 1 / fs)
    level = power[:, (f >= min(40, fs / 4)) & (f <= 70)].mean(axis=1, keepdims=True)
    usable = (level > 1e-16) & (np.diff(segment) != 0).any(axis=1, keepdims=True)
    return usable * power / np.maximum(level, 1e-16), usable.astype(float)
