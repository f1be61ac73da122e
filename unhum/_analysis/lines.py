"""Tells hum from signal in one channel's averaged spectra, before and after a filter.

A line's hum is the power around it, less the floor beside it. All powers are per bin.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from unhum.model.base import Floats, Mask

LOBE_BINS = 3.3
_MOST_HARMONICS = 40
_MOST_FOLDED_HARMONIC = 9
_HIGHEST_LONE_HARMONIC = 7  # those above are believed only beside a lower one
_LOWEST_SIGNAL_HZ = 0.5
_BESIDE_BINS = 16
_SKIRT_HZ = (16.0, 24.0)  # from a line: how far its skirts are followed, and where the floor under them ends
_SMOOTHED_BINS = 9
_STOP_BAND = 1e-5
_CLOSE_ENOUGH = 0.03  # of the signal. A doubt over this, and over a quarter of the change, leaves it unknown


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


class Harmonic(NamedTuple):
    order: int
    hz: float
    band: Mask


@dataclass(frozen=True)
class HumFigures:
    lines: list[Line]  # those that stood out before
    signal: float  # rms of all that is not hum
    changed: float | None  # rms of what the filter did to that; None where it cannot be told from the hum

    @property
    def has_fundamental(self) -> bool:
        return any(line.order == 1 for line in self.lines)


class TrainLines:
    """Knows the lines of a train of spikes or stimuli by their likes, evenly spaced on both sides.

    Lines in the bins that are `taken` prove nothing. `mains` is in bins.
    """

    def __init__(self, power: Floats, windows: float, taken: Mask, mains: float) -> None:
        floor = ndimage.percentile_filter(power, 30, 2 * _BESIDE_BINS + 1)
        heights = ndimage.maximum_filter1d((power - floor) * (power > floor * chance(windows)) * ~taken, 3)
        self._heights, self._reach = heights, round(1.6 * mains)
        self._further = ndimage.maximum_filter1d(np.where(taken, np.inf, heights), 3)

    def has(self, peak: int, height: float) -> bool:
        step = np.arange(1, min(peak, (len(self._heights) - peak) // 2, self._reach))
        teeth = [self._heights[peak - step], self._heights[peak + step], 3 * self._further[peak + 2 * step]]
        return bool((np.min(teeth, axis=0) > height / 3).any())


def harmonics_of(mains: float, wander: float, hz: Floats, fs: float) -> list[Harmonic]:
    harmonics, taken = [], np.zeros(len(hz), bool)
    for order in range(1, _MOST_HARMONICS + 1):
        folded = abs(order * mains - round(order * mains / fs) * fs)
        # A harmonic that folds down among the signal's own peaks cannot be told from them.
        if order * mains > fs / 2 and order > 1 and (order > _MOST_FOLDED_HARMONIC or folded < mains / 2):
            continue
        band = abs(hz - folded) <= LOBE_BINS * hz[1] + min(order * (wander + 0.02), mains / 10)
        if not (band & taken).any():
            harmonics.append(Harmonic(order, folded, band))
            taken |= band
    return harmonics


@dataclass(frozen=True)
class Spectra:
    hz: Floats
    before: Floats
    after: Floats
    removed: Floats
    cross: NDArray[np.complex128]  # of what was removed with what is left
    windows: Floats  # how many went into each bin in effect: few, where some bursts outweigh the rest

    def measure(self, harmonics: list[Harmonic], has_hum: bool = True) -> HumFigures:
        before, after, lines = self.before, self.after, list[Line]()
        taken = np.any([it.band for it in harmonics], axis=0)
        signal, changed, unsure = before.copy(), self.removed.copy(), self._unrelated(taken)
        top = self.hz <= max(it.hz for it in harmonics) + 4 * harmonics[0].hz
        spacing = harmonics[0].hz / self.hz[1]
        train = TrainLines(before[top], float(np.median(self.windows[top])), taken[top], spacing)
        tails = 0.0  # of the hum, beyond its skirts: about as much as is in them
        hidden = 0.0  # signal that may have gone unseen
        for order, hz, band in harmonics if has_hum else ():
            if order > _HIGHEST_LONE_HARMONIC and not lines:
                break
            inside = np.flatnonzero(band)
            beside = (abs(self.hz - hz) <= (len(inside) / 2 + _BESIDE_BINS) * self.hz[1]) & ~taken
            if not beside.any():
                continue
            windows, floor, floor_after = self._floors(beside)
            neighbours = 2 * np.quantile(before[beside], 0.9)  # a steady heartbeat has lines too
            peak = inside[before[inside].argmax()]
            is_line = before[peak] > max(floor * chance(windows), neighbours) and before[band].mean() > floor
            if not is_line or train.has(peak, before[peak] - floor):
                continue
            skirts, far, far_after = self._skirts(hz, band, taken)
            if skirts.any():
                floor, floor_after, band = min(floor, far), min(floor_after, far_after), band | skirts
            bins, excess = int(band.sum()), float((before[band] - floor).sum())
            left = max(0.0, (after[band] - floor_after).sum())
            least = min(excess, 2 * floor * math.sqrt(2 * bins / windows))
            lines.append(Line(order, hz, math.sqrt(excess), math.sqrt(left), math.sqrt(least)))
            signal[band], unsure[band] = floor, 0.0
            changed[band] = max(0.0, floor - after[band].mean())  # a notch takes the signal with the hum
            changed[skirts] = unsure[skirts] = np.minimum(self.removed[skirts], floor)
            tails += max(0.0, (before[skirts] - floor).sum())
            if left > least and bins > 3 * LOBE_BINS:  # what is left of the hum may fill a wide notch
                share = min(1.0, self.removed[band].sum() / before[band].sum())
                hidden += max(0.0, (share * floor - changed[band]).sum())
        counted = self.hz >= _LOWEST_SIGNAL_HZ
        level, found, doubt = (float(it[counted].sum()) for it in (signal, changed, unsure))
        spread = math.sqrt(found + hidden) - math.sqrt(max(0.0, found - doubt - tails))
        is_known = not lines or spread <= max(_CLOSE_ENOUGH * math.sqrt(level), math.sqrt(found) / 4)
        return HumFigures(lines, math.sqrt(level), math.sqrt(found) if is_known else None)

    def _floors(self, bins: Mask) -> tuple[float, float, float]:
        """The windows, and the floor before and after."""
        windows = float(np.median(self.windows[bins]))
        # The median ignores other lines, but lies below the mean of a short average.
        floor, after = np.median([self.before[bins], self.after[bins]], axis=1) / (1 - 0.31 / windows)
        return windows, max(floor, 1e-14 * self.before.max()), after

    def _skirts(self, hz: float, band: Mask, taken: Mask) -> tuple[Mask, float, float]:
        """The bins that unsteady hum has raised around its band, and the floors further out."""
        (reach, end), off = _SKIRT_HZ, self.hz - hz
        sides = [it for sign in (-1, 1) if (it := (sign * off > reach) & (sign * off < end) & ~taken).any()]
        _, far, far_after = max(map(self._floors, sides), key=lambda it: it[1], default=(1, math.inf, 0))
        near = np.flatnonzero((abs(off) <= reach) & (band | ~taken))
        is_raised = ndimage.median_filter(self.before[near], _SMOOTHED_BINS) > 2.5 * far
        stretches, skirts = ndimage.label(is_raised | band[near])[0], np.zeros_like(band)
        skirts[near] = np.isin(stretches, stretches[band[near]])
        return skirts & ~band, far, far_after

    def _unrelated(self, taken: Mask) -> Floats:
        """What was removed and bears no relation to what is left. Signal that a filter trims does."""
        spectra = (np.where(taken, 0, it) for it in (self.cross, self.removed, self.after))
        smooth = [ndimage.convolve1d(it, np.ones(_SMOOTHED_BINS)) for it in spectra]
        with np.errstate(all="ignore"):
            coherence = np.nan_to_num(abs(smooth[0]) / smooth[1] * abs(smooth[0]) / smooth[2]).clip(0, 1)
        is_stopped = smooth[2] < _STOP_BAND * smooth[1]  # too little is left to compare
        return np.asarray(self.removed * (1 - coherence) * ~(taken | is_stopped))
