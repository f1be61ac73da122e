"""The range of a signal without its outliers, such as a logger's -9999 or a glitch."""

import numpy as np

from unhum.model.base import Floats

_KEPT = 512  # samples at each end of the range. Half as many, on one side, are no longer outliers
_MOST_REPEATS = 16  # that count, so that a code for "missing" stays an outlier however often it comes
_LEAST_SAMPLES = 16
_PIECE, _MOST_WAITING = 4096, 64


class Bulk:
    """One channel's lowest and highest values, and how often each came. The order of `add` is immaterial."""

    def __init__(self) -> None:
        self._values, self._counts = np.empty(0), np.empty(0)
        self._middle = (np.inf, -np.inf)  # between these, a value is of no interest
        self._waiting: list[Floats] = []

    @property
    def values(self) -> Floats:
        self._merge()
        return self._values

    def add(self, x: Floats) -> None:
        start, length = 0, len(x) if len(self._values) else _PIECE
        while start < len(x):  # in growing pieces at first, so that little needs sorting
            piece = np.asarray(x[start : start + length], float)
            outer = piece[(piece <= self._middle[0]) | (piece >= self._middle[1])]
            self._waiting.append(outer[np.isfinite(outer)])
            if len(self._waiting) >= _MOST_WAITING or sum(map(len, self._waiting)) >= _PIECE:
                self._merge()
            start, length = start + length, 8 * length

    def _merge(self) -> None:
        x, self._waiting = np.concatenate([[], *self._waiting]), []
        if not len(x):
            return
        values, places = np.unique(np.concatenate([self._values, x]), return_inverse=True)
        counts = np.bincount(places, np.concatenate([self._counts, np.ones(len(x))])).clip(max=_MOST_REPEATS)
        low, high = _trimmed(counts, _KEPT)
        if low < high:
            self._middle, middle = (values[low], values[high]), slice(low + 1, high)
            values, counts = np.delete(values, middle), np.delete(counts, middle)
        self._values, self._counts = values, counts

    def limits(self, width: int = 24) -> tuple[float, float]:
        """For scaling to `width` bits. NaN if there is no sample.

        The range grows outward from the central values, and stops at a void that is many times as wide as
        itself: 64 times for 24 bits, and 16 for 16. A heartbeat or a burst has values on the way to its peak.
        """
        values = self.values.tolist()
        if not values:
            return np.nan, np.nan
        total, void = self._counts.sum(), 2 ** (width / 4)
        low, high = _trimmed(self._counts, total / 4)
        if total < _LEAST_SAMPLES or low >= high:  # an impulse on a flat line is all that there is to filter
            return values[0], values[-1]
        dense = values[high] - values[low]  # the span that no leap has added to
        with np.errstate(over="ignore"):
            if np.delete(np.diff(self._values), slice(low, high)).max(initial=0) < void * dense:
                return values[0], values[-1]  # as the walk would find, far more slowly
        while True:
            below = values[low] - values[low - 1] if low else np.inf
            above = values[high + 1] - values[high] if high + 1 < len(values) else np.inf
            step, span = min(below, above), values[high] - values[low]
            if not step < void * dense:
                return values[low], values[high]
            low, high = (low - 1, high) if below < above else (low, high + 1)
            dense = span + step if step < 2 * span else dense


def _trimmed(counts: Floats, amount: float) -> tuple[int, int]:
    """The positions at which the counts from each end reach `amount`."""
    low, from_top = (int(np.searchsorted(np.cumsum(it), amount)) for it in (counts, counts[::-1]))
    return low, len(counts) - 1 - from_top


def bulk_limits(x: Floats, width: int = 24) -> tuple[Floats, Floats]:
    """Of each row."""
    limits = np.empty((2, len(x)))
    for channel, row in enumerate(x):
        bulk = Bulk()
        bulk.add(row)
        limits[:, channel] = bulk.limits(width)
    return limits[0], limits[1]


def without_outliers(x: Floats) -> Floats:
    """With gaps in their place. Counts have none."""
    if x.dtype.kind != "f":
        return x
    low, high = bulk_limits(x)
    outside = (x < low[:, None]) | (x > high[:, None])
    return np.where(outside, np.nan, x) if outside.any() else x
