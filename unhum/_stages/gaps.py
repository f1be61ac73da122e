"""Fills gaps on the way into a filter, so that what follows them is not spoiled."""

from dataclasses import dataclass

import numpy as np

from unhum._stages.history import History
from unhum.model.base import Floats, Parameters

LOOK_BACK_SECONDS = 1.0
_ORDERS = np.array([1, 2, 3, 5])


@dataclass(frozen=True)
class _Hum:
    """Harmonics fitted to the stretch that ends at sample `end`."""

    end: int
    omegas: Floats
    weights: Floats

    def at(self, samples: Floats) -> Floats:
        # Summed along an axis, not by a matrix product, whose rounding depends on the block's length.
        return np.asarray((_carriers(self.omegas, samples - self.end) * self.weights).sum(axis=1))


def _carriers(omegas: Floats, samples: Floats) -> Floats:
    angles = np.outer(samples, omegas)
    return np.hstack([np.cos(angles), np.sin(angles)])


def _fit(past: Floats, end: int, fs: float, mains: float) -> _Hum:
    known = np.flatnonzero(np.isfinite(past))
    if len(known) < max(20, 3 * fs / mains):
        return _Hum(end, np.zeros(0), np.zeros(0))
    values, samples = past[known] - past[known].mean(), (known - len(past)).astype(float)
    window = np.hanning(known[-1] - known[0] + 3)[1 + known - known[0]]
    # The real mains is seldom nominal, and over a long gap the difference adds up to a phase jump.
    windowed = np.zeros(len(past))
    windowed[known] = values * window
    size = 1 << int(32 * fs).bit_length()
    f = np.fft.rfftfreq(size, 1 / fs)
    near = np.flatnonzero(abs(f - mains) <= 0.06 * mains + f[1])
    hz = f[near[abs(np.fft.rfft(windowed, size)[near]).argmax()]]
    omegas = 2 * np.pi * hz / fs * _ORDERS[_ORDERS * hz < 0.49 * fs]
    root = np.sqrt(window)
    weights = np.linalg.lstsq(_carriers(omegas, samples) * root[:, None], values * root, rcond=0.1)[0]
    return _Hum(end, omegas, weights)


class Bridge:
    """Holds each channel's last value through a gap and, if given a mains, lets its hum run on.

    A filter that keeps hearing the hum stays settled. The fill does not depend on how the stream is cut.
    """

    def __init__(self, parameters: Parameters, history: History) -> None:
        self._fs, self._history = parameters.fs, history
        self._look_back = round(LOOK_BACK_SECONDS * parameters.fs) + 1
        self._hums: list[_Hum | None] = [None] * parameters.channels
        self._held = np.full(parameters.channels, np.nan)

    def fill(self, x: Floats, mains: float | None, first: Floats) -> Floats:
        """`x` itself if it has no gap. It follows the history; `first` stands in before a channel starts."""
        if x.dtype.kind != "f" or np.isfinite(x).all():
            return x
        filled, past, start = x.copy(), self._history.with_gaps(), self._history.frames
        for channel in np.flatnonzero(~np.isfinite(x).all(axis=1)):
            row, lead = np.concatenate([past[channel], x[channel]]), past.shape[1]
            edges = np.flatnonzero(np.diff(~np.isfinite(x[channel]), prepend=False, append=False))
            for begin, end in edges.reshape(-1, 2):
                before = row[max(0, lead + begin - self._look_back) : lead + begin]
                if len(before) and np.isfinite(before[-1]):
                    self._open_gap(int(channel), before, start + begin, mains)
                hum, held = self._hums[channel], self._held[channel]
                filled[channel, begin:end] = first[channel] if np.isnan(held) else held
                if hum is not None:
                    filled[channel, begin:end] += hum.at(np.arange(start + begin, start + end, dtype=float))
        return filled

    def _open_gap(self, channel: int, before: Floats, sample: int, mains: float | None) -> None:
        self._held[channel], hum = before[-1], self._hums[channel]
        if mains is not None:
            if hum is None or sample - hum.end > self._look_back / 4:
                hum = self._hums[channel] = _fit(before, sample, self._fs, mains)
            self._held[channel] -= hum.at(np.array([sample - 1.0]))[0]
