"""Gathers Welch spectra of a stream before and after a filter, to measure its hum and what else changed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unhum._analysis.lines import LOBE_BINS, Harmonic, HumFigures, Line, Spectra, between_bins, harmonics_of
from unhum._analysis.windows import Windows
from unhum.model.base import Floats, Mask

_WINDOW_SECONDS = 4.0
_SHORTEST_WINDOW_SECONDS = 0.5
_SETTLING_SECONDS = 5.0  # left out at the start, up to a quarter of the recording
_START_SECONDS = 0.2
_MOST_WINDOWS, _FEWEST_WINDOWS = 500, 6
_WINDOW_VALUES, _MOST_VALUES = 1 << 22, 1 << 25  # many fast channels get shorter windows, and fewer
_CACHED_VALUES = 1 << 16
_KAISER_BETA = 9.0  # hum can be 80 dB above the signal beside it
_MAINS_RANGE = 0.06
_GRID_RANGE, _PULSE_HARMONICS = 0.01, 8
_CLEAR_PEAK = 12  # over the median; noise gets there in one window of some hundreds


@dataclass(frozen=True)
class Measurement(HumFigures):
    """One channel, in its own unit."""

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
    def changed_share(self) -> float | None:
        return self.changed / self.signal if self.changed and self.signal else self.changed


class HumMeter:
    """For `channels` streams of `samples` each. Its memory and work do not grow with their length."""

    def __init__(self, fs: float, channels: int, samples: int, mains: float) -> None:
        self._fs, self._mains = fs, mains
        first = min(round(_SETTLING_SECONDS * fs), samples // 4)
        is_wide = channels * _WINDOW_SECONDS * fs > _WINDOW_VALUES
        length = min(round(_WINDOW_SECONDS / (1 + is_wide) * fs), samples - first)
        affordable = max(_FEWEST_WINDOWS, _MOST_VALUES // (channels * length))
        count = min(1 + 2 * (samples - first - length) // length, _MOST_WINDOWS, affordable)
        is_measurable = length >= max(_SHORTEST_WINDOW_SECONDS * fs, 32)
        starts = np.linspace(first, samples - length, count * is_measurable).astype(int).tolist()
        self._middle = (first + samples - length) // 2
        self._windows = Windows(length, starts)
        taper = np.kaiser(length, _KAISER_BETA)
        self._taper = taper * math.sqrt(2 / fs / float(taper @ taper or 1))  # so that powers are densities
        self._hz = np.fft.rfftfreq(length, 1 / fs).astype(np.float64)
        self._power = np.zeros((3, channels, len(self._hz)))
        self._cross = np.zeros((channels, len(self._hz)), complex)
        self._amplitude = np.zeros((channels, len(self._hz)))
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
        """A few channels at a time, which stay in the processor's cache."""
        step = max(1, _CACHED_VALUES // pair.shape[2])
        power, usable = np.empty((2, pair.shape[1], len(self._hz))), np.empty(pair.shape[1], bool)
        for part in (slice(first, first + step) for first in range(0, pair.shape[1], step)):
            power[:, part], usable[part] = self._add_channels(pair[:, part], part)
        frequency = self._frequency(power[0])
        self._frequencies.append(frequency)
        band = self._near(self._mains if math.isnan(frequency) else frequency, LOBE_BINS * self._hz[1])
        self._levels.append(np.where(usable, np.sqrt(power[:, :, band].sum(axis=2) * self._hz[1]), np.nan))

    def _add_channels(self, pair: Floats, channels: slice) -> tuple[Floats, Mask]:
        """Gives their power before and after, and whether each could be measured."""
        known = np.asarray(np.isfinite(pair).all(axis=0))
        share, pair, position = known.mean(axis=1), pair.copy(), np.arange(pair.shape[2])
        for channel in np.flatnonzero(share < 1):
            there = known[channel]
            for x in pair[:, channel]:
                x[:] = np.interp(position, position[there], x[there]) if share[channel] else 0
        ramp = np.linspace(-1, 1, pair.shape[2])
        pair -= pair.mean(axis=2, keepdims=True)
        pair -= (pair @ ramp / (ramp @ ramp))[..., None] * ramp
        before, after = np.fft.rfft(pair * self._taper)
        removed = before - after
        power = np.array([it.real**2 + it.imag**2 for it in (before, after, removed)])
        usable = (share >= 0.5) & np.isfinite(power).all(axis=(0, 2))
        power[:, ~usable] = after[~usable] = removed[~usable] = 0
        # Patching a gap smears the hum, so such windows count only where there are no others.
        weight = (np.where(share == 1, 1.0, 1e-12) * usable)[:, None]
        self._power[:, channels] += power * weight
        self._cross[channels] += removed * after.conj() * weight
        self._amplitude[channels] += np.sqrt(power[0]) * weight
        self._weight[channels] += weight[:, 0]
        return power[:2], usable

    def _near(self, hz: float, within: float) -> Mask:
        return np.asarray(np.abs(self._hz - hz) <= within)

    def _frequency(self, power: Floats) -> float:
        """The peak near the mains, between bins, with each channel weighted by how clear its line is."""
        around = self._near(self._mains, max(6.0, 12 * self._hz[1]))
        floor = np.median(power[:, around], axis=1, keepdims=True)
        near = np.flatnonzero(self._near(self._mains, max(_MAINS_RANGE * self._mains, self._hz[1]))[1:-1]) + 1
        total = (power[:, : near.max(initial=1) + 2] / np.where(floor > 0, floor, np.inf)).mean(axis=0)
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
        low, centre, high = np.quantile(seen if len(seen) > len(mains) / 4 else self._mains, [0.1, 0.5, 0.9])
        harmonics = harmonics_of(float(centre), float(max(high - centre, centre - low)), self._hz, self._fs)
        levels, times = np.array(self._levels), np.array(self._times)
        excerpt_times = (self._excerpt_start + np.arange(self._excerpt.shape[2])) / self._fs
        results = []
        for channel, weight in enumerate(self._weight):
            figures = self._measure(self._spectra(channel), harmonics)
            spectra = self._hz, self._power[:, channel] / (weight or 1)
            over_time, excerpt = (times, levels[..., channel].T, mains), self._excerpt[:, channel]
            at_start = self._level_at_start(channel, figures.lines)
            found = figures.lines, figures.signal, figures.changed
            results.append(Measurement(*found, *spectra, *over_time, excerpt_times, excerpt, at_start))
        return results

    def _spectra(self, channel: int) -> Spectra:
        weight, power = self._weight[channel], self._power[:, channel]
        scale = self._hz[1] / (weight or 1)
        # In steady noise, the mean amplitude squared is a quarter of pi times the mean power.
        with np.errstate(all="ignore"):
            windows = np.nan_to_num(self._amplitude[channel] ** 2 / power[0] / (math.pi / 4))
        (before, after, removed), cross = power * scale, self._cross[channel] * scale
        return Spectra(self._hz, before, after, removed, cross, windows.clip(1, max(1, weight)))

    def _level_at_start(self, channel: int, lines: Sequence[Line]) -> float:
        x = self._start[channel]
        samples = np.flatnonzero(np.isfinite(x))
        if not (lines and len(samples)):
            return 0.0
        taper = np.hanning(len(x) + 2)[1 + samples]
        tapered = taper * (x[samples] - np.average(x[samples], weights=taper)) / taper.sum()
        carriers = np.exp(2j * np.pi / self._fs * np.outer([line.hz for line in lines], samples))
        return math.sqrt(2) * math.hypot(*abs(carriers @ tapered))

    def _measure(self, spectra: Spectra, harmonics: list[Harmonic]) -> HumFigures:
        """A channel without the others' fundamental may have its own, from another clock."""
        figures = self._measure_near(spectra, harmonics)
        with np.errstate(all="ignore"):
            if figures.has_fundamental or math.isnan(own := self._frequency(spectra.before[None])):
                return figures
        other = self._measure_near(spectra, harmonics_of(own, 0.0, self._hz, self._fs))
        return other if other.has_fundamental else figures

    def _measure_near(self, spectra: Spectra, harmonics: list[Harmonic]) -> HumFigures:
        """Pulses have most of their power in harmonics, and are hum only if they keep to the grid's rate."""
        figures = spectra.measure(harmonics)
        powers = [it.before**2 * (1 if it.order > 1 else -1) for it in figures.lines]
        is_pulsed = len(powers) >= _PULSE_HARMONICS and sum(powers) > 0
        is_off = abs(harmonics[0].hz / self._mains - 1) > _GRID_RANGE
        return spectra.measure(harmonics, has_hum=False) if is_pulsed and is_off else figures
