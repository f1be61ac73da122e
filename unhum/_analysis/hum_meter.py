"""Measures the hum in a stream before and after a filter, and what else the filter changed.

Spectra are Welch averages. A line's hum is the power around it, less the floor beside it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from unhum._analysis.windows import Windows
from unhum.model.base import Floats

_WINDOW_SECONDS = 4.0
_SHORTEST_WINDOW_SECONDS = 0.5
_SETTLING_SECONDS = 5.0  # left out at the start, up to a quarter of the recording
_START_SECONDS = 0.2
_MOST_WINDOWS = 500
_KAISER_BETA = 9.0  # hum can be 80 dB above the signal beside it
LOBE_BINS = 3.3
_MOST_HARMONICS = 40
_MOST_FOLDED_HARMONIC = 9
_LOWEST_SIGNAL_HZ = 0.5
_MAINS_RANGE = 0.06
_CLEAR_PEAK = 12  # over the median; noise gets there in one window of some hundreds


def between_bins(power: Floats) -> float:
    """How far from the middle one of three bins their peak lies."""
    left, middle, right = np.log(power)
    return float(0.5 * (left - right) / (left - 2 * middle + right))


def chance(windows: float) -> float:
    """How many times the floor a bin of noise may reach, in an average of so many windows."""
    return 2 + 5 / math.sqrt(windows) + 10 / windows


@dataclass(frozen=True)
class Line:
    """One harmonic, at `hz` after any folding about the Nyquist frequency. Levels are rms."""

    order: int
    hz: float
    before: float
    after: float
    least: float  # the lowest level that can be told from the signal around it


@dataclass(frozen=True)
class Measurement:
    """One channel, in its own unit."""

    lines: list[Line]  # those that stood out before
    signal: float  # rms of all that is not hum
    changed: float  # rms of what the filter did to that
    hz: Floats
    spectra: Floats  # power density before, after, and of what was removed
    times: Floats  # the middle of each window, in seconds
    levels: Floats  # rms around the fundamental in each window, before and after
    mains: Floats  # Hz in each window, from all channels; NaN where there is no line
    excerpt_times: Floats
    excerpt: Floats  # before and after
    at_start: float  # rms of the lines after the filter, in its first moments

    @property
    def before(self) -> float:
        return math.hypot(*(line.before for line in self.lines))

    @property
    def after(self) -> float:
        return math.hypot(*(line.after for line in self.lines))

    @property
    def least(self) -> float:
        return math.hypot(*(line.least for line in self.lines))

    @property
    def cut_db(self) -> float | None:
        """A lower bound where `after` is below `least`."""
        return 20 * math.log10(self.before / max(self.after, self.least)) if self.lines else None

    @property
    def standing(self) -> list[Line]:
        """The lines that fell by under 10 dB and are still plain to see, but for harmonics of no account."""
        left = [it for it in self.lines if it.after > max(it.before / math.sqrt(10), 2 * it.least)]
        return [it for it in left if it.after > max(self.before / 20, self.signal / 100 * (it.order > 1))]

    @property
    def start_kept_hum(self) -> bool:
        """Whether a filter that cut the hum needed time for it."""
        return bool(self.lines) and self.at_start > max(self.before / 5, 2 * self.after)

    @property
    def hum_share(self) -> float:
        return self.before / self.signal if self.signal else 0.0

    @property
    def changed_share(self) -> float:
        return self.changed / self.signal if self.signal else 0.0


_Bands = list[tuple[int, float, NDArray[np.bool_]]]  # each harmonic's order, frequency and bins
_Figures = tuple[list[Line], float, float]  # the lines, the signal, and what was changed of it


def _has_fundamental(figures: _Figures) -> bool:
    return any(line.order == 1 for line in figures[0])


class HumMeter:
    """For `channels` streams of `samples` each. Its memory and work do not grow with their length."""

    def __init__(self, fs: float, channels: int, samples: int, mains: float) -> None:
        self._fs, self._mains = fs, mains
        first = min(round(_SETTLING_SECONDS * fs), samples // 4)
        length = min(round(_WINDOW_SECONDS * fs), samples - first)
        count = min(1 + 2 * (samples - first - length) // length, _MOST_WINDOWS)
        is_measurable = length >= max(_SHORTEST_WINDOW_SECONDS * fs, 32)
        starts = np.linspace(first, samples - length, count * is_measurable).astype(int).tolist()
        self._middle = (first + samples - length) // 2
        self._windows = Windows(length, starts)
        self._taper = np.kaiser(length, _KAISER_BETA)
        self._hz = np.fft.rfftfreq(length, 1 / fs).astype(np.float64)
        self._power = np.zeros((3, channels, len(self._hz)))
        self._weight = np.zeros(channels)
        self._times: list[float] = []
        self._levels: list[Floats] = []
        self._frequencies: list[float] = []
        self._excerpt, self._excerpt_start = np.zeros((2, channels, 0)), 0
        self._excerpt_faults = (math.inf, math.inf)
        self._start = np.zeros((channels, 0))

    def feed(self, before: Sequence[Floats], after: Sequence[Floats]) -> None:
        if (missing := round(_START_SECONDS * self._fs) - self._start.shape[1]) > 0:
            self._start = np.hstack([self._start, [it[:missing] for it in after]])
        for start, window in self._windows.feed([*before, *after]):
            pair = window.reshape(2, len(before), -1)
            faults = (int(np.isnan(pair[0]).sum()), abs(start - self._middle))
            if faults < self._excerpt_faults:
                self._excerpt, self._excerpt_start, self._excerpt_faults = pair, start, faults
            self._times.append((start + pair.shape[2] / 2) / self._fs)
            with np.errstate(all="ignore"):  # the squares of absurd samples overflow, and go unmeasured
                self._add(pair)

    def _add(self, pair: Floats) -> None:
        known = np.asarray(np.isfinite(pair).all(axis=0))
        share = known.mean(axis=1)
        if (share < 1).any():
            pair, position = pair.copy(), np.arange(pair.shape[2])
            for channel in np.flatnonzero(share < 1):
                for x in pair[:, channel]:
                    x[:] = (
                        np.interp(position, position[known[channel]], x[known[channel]])
                        if share[channel]
                        else 0
                    )
        ramp = np.linspace(-1, 1, pair.shape[2])
        pair = pair - pair.mean(axis=2, keepdims=True)
        pair -= (pair @ ramp / (ramp @ ramp))[..., None] * ramp
        before, after = np.fft.rfft(pair * self._taper)
        power = np.abs([before, after, before - after]) ** 2 * (2 / self._fs / (self._taper @ self._taper))
        usable = (share >= 0.5) & np.isfinite(power).all(axis=(0, 2))
        power[:, ~usable] = 0
        # Patching a gap smears the hum, so such windows count only where there are no others.
        weight = np.where(share == 1, 1.0, 1e-12) * usable
        self._power += power * weight[:, None]
        self._weight += weight

        frequency = self._frequency(power[0])
        self._frequencies.append(frequency)
        band = self._near(self._mains if math.isnan(frequency) else frequency, LOBE_BINS * self._hz[1])
        self._levels.append(np.where(usable, np.sqrt(power[:2, :, band].sum(axis=2) * self._hz[1]), np.nan))

    def _near(self, hz: float, within: float) -> NDArray[np.bool_]:
        return np.asarray(np.abs(self._hz - hz) <= within)

    def _frequency(self, power: Floats) -> float:
        """The peak near the mains, between bins, with each channel weighted by how clear its line is."""
        floor = np.median(
            power[:, self._near(self._mains, max(6.0, 12 * self._hz[1]))], axis=1, keepdims=True
        )
        total = (power / np.where(floor > 0, floor, np.inf)).mean(axis=0)
        near = np.flatnonzero(self._near(self._mains, max(_MAINS_RANGE * self._mains, self._hz[1]))[1:-1]) + 1
        peak = near[total[near].argmax()] if len(near) else 1
        if not total[peak] > max(_CLEAR_PEAK, total[peak - 1], total[peak + 1]):
            return math.nan
        return float(self._hz[peak] + self._hz[1] * between_bins(total[peak - 1 : peak + 2]))

    def results(self) -> list[Measurement]:
        """One for each channel, or none if the stream was too short."""
        if not self._times:
            return []
        mains = np.array(self._frequencies)
        seen = mains[np.isfinite(mains)]
        low, centre, high = (
            np.quantile(seen, [0.1, 0.5, 0.9]) if len(seen) > len(mains) / 4 else [self._mains] * 3
        )
        bands = self._bands(float(centre), float(max(high - centre, centre - low)))
        levels, times = np.array(self._levels), np.array(self._times)
        excerpt_times = (self._excerpt_start + np.arange(self._excerpt.shape[2])) / self._fs
        results = []
        for channel, weight in enumerate(self._weight):
            spectra = self._power[:, channel] / (weight or 1)
            lines, signal, changed = self._measure_anywhere(spectra, max(1.0, weight), bands)
            excerpt = self._excerpt[:, channel]
            results.append(
                Measurement(
                    lines,
                    signal,
                    changed,
                    self._hz,
                    spectra,
                    times,
                    levels[..., channel].T,
                    mains,
                    excerpt_times,
                    excerpt,
                    self._level_at_start(channel, lines),
                )
            )
        return results

    def _level_at_start(self, channel: int, lines: Sequence[Line]) -> float:
        x = self._start[channel]
        samples = np.flatnonzero(np.isfinite(x))
        if not (lines and len(samples)):
            return 0.0
        taper = np.hanning(len(x) + 2)[1 + samples]
        tapered = taper * (x[samples] - np.average(x[samples], weights=taper)) / taper.sum()
        carriers = np.exp(2j * np.pi / self._fs * np.outer([line.hz for line in lines], samples))
        return math.sqrt(2) * math.hypot(*abs(carriers @ tapered))

    def _bands(self, mains: float, wander: float) -> _Bands:
        bands, taken = [], np.zeros(len(self._hz), bool)
        for order in range(1, _MOST_HARMONICS + 1):
            hz = abs(order * mains - round(order * mains / self._fs) * self._fs)
            # A harmonic that folds down among the signal's own peaks cannot be told from them.
            if (
                order * mains > self._fs / 2
                and order > 1
                and (order > _MOST_FOLDED_HARMONIC or hz < mains / 2)
            ):
                continue
            band = self._near(hz, LOBE_BINS * self._hz[1] + order * (wander + 0.02))
            if not (band & taken).any():
                bands.append((order, hz, band))
                taken |= band
        return bands

    def _measure_anywhere(self, spectra: Floats, windows: float, bands: _Bands) -> _Figures:
        """A channel without the others' fundamental may have its own, from another clock."""
        figures = self._measure(spectra, windows, bands)
        with np.errstate(all="ignore"):
            if _has_fundamental(figures) or math.isnan(own := self._frequency(spectra[:1])):
                return figures
        other = self._measure(spectra, windows, self._bands(own, 0.0))
        return other if _has_fundamental(other) else figures

    def _measure(self, spectra: Floats, windows: float, bands: _Bands) -> _Figures:
        before, after, removed = spectra * self._hz[1]
        any_band = np.any([band for *_, band in bands], axis=0)
        signal, changed, lines = before.copy(), removed.copy(), []
        for order, hz, band in bands:
            bins = int(band.sum())
            beside = self._near(hz, (bins / 2 + 16) * self._hz[1]) & ~any_band
            if not beside.any():
                continue
            # The median ignores other lines, but lies below the mean of a short average.
            floor, floor_after = np.median([before[beside], after[beside]], axis=1) / (1 - 0.31 / windows)
            floor = max(floor, 1e-14 * before.max())
            excess = before[band].sum() - bins * floor
            neighbours = 2 * np.quantile(before[beside], 0.9)  # a steady heartbeat has lines too
            if excess > 0 and before[band].max() > max(floor * chance(windows), neighbours):
                left = max(0.0, after[band].sum() - bins * floor_after)
                least = min(excess, 2 * floor * math.sqrt(2 * bins / windows))
                lines.append(Line(order, hz, math.sqrt(excess), math.sqrt(left), math.sqrt(least)))
                signal[band] = floor
                changed[band] = max(0.0, floor - after[band].mean())  # a notch takes the signal with the hum
        counted = self._hz >= _LOWEST_SIGNAL_HZ
        return lines, math.sqrt(signal[counted].sum()), math.sqrt(changed[counted].sum())
