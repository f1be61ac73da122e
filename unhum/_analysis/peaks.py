"""Finds lines in a measured spectrum where no harmonic of the mains was expected."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from unhum._analysis.hum_meter import Measurement
from unhum._analysis.lines import LOBE_BINS, TrainLines, between_bins, chance

_COARSEST_HZ = 0.7  # between bins. Lines at 50 and 60 Hz would run together
_BESIDE_HZ = 8.0


class Peak(NamedTuple):
    hz: float
    share: float  # its rms over that of the channel
    height: float  # its power over the floor's


def strongest_peak(measurements: Iterable[Measurement], low: float, high: float) -> Peak | None:
    """From `low` to `high` Hz, in any channel."""
    peaks = (peak for measured in measurements if (peak := _peak(measured, low, high)))
    return max(peaks, key=lambda peak: peak.share, default=None)


def _peak(measured: Measurement, low: float, high: float) -> Peak | None:
    hz, power = measured.hz, measured.spectra[0]
    within = 1 + np.flatnonzero((hz[1:-1] >= low - hz[1] / 2) & (hz[1:-1] <= high + hz[1] / 2))
    tops = within[(power[within] > power[within - 1]) & (power[within] > power[within + 1])]
    if hz[1] > _COARSEST_HZ or not len(tops):
        return None
    top = tops[power[tops].argmax()]
    distance = abs(hz - hz[top])
    is_own = distance <= LOBE_BINS * hz[1]
    floor, neighbours = np.quantile(power[~is_own & (distance <= _BESIDE_HZ)], [0.5, 0.8])
    floor = max(floor, 1e-7 * power.max())  # below that lie the window's side lobes
    # A steady heartbeat has lines too, but many alike.
    if not power[top] > max(2 * chance(len(measured.times)) * floor, 5 * neighbours):
        return None
    near = hz <= 5 * high
    if TrainLines(power[near], len(measured.times), is_own[near], top).has(top, power[top] - floor):
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        found = hz[top] + hz[1] * between_bins(power[top - 1 : top + 2])
    share = math.sqrt(power[is_own].sum() / power.sum())
    return Peak(float(found), share, float(power[top] / floor)) if low <= found <= high else None
