"""Between a user's floats and a core's counts."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unhum._analysis.bulk import Bulk
from unhum.model.base import Counts, Floats, Mask, Parameters

_SECOND_LOOK = 64  # frames, by which an outlier among the very first shows as one
_MOST_UNSEEN = 4096  # frames


def extremes(x: Floats) -> tuple[Floats, Floats]:
    """Each channel's lowest and highest sample, gaps aside. NaN for a channel that has none."""
    low, high = x.min(axis=1, initial=np.inf).astype(float), x.max(axis=1, initial=-np.inf).astype(float)
    for channel in np.flatnonzero(~(np.isfinite(low) & np.isfinite(high))):
        known = x[channel, np.isfinite(x[channel])]
        low[channel], high[channel] = (known.min(), known.max()) if known.size else (np.nan, np.nan)
    return low, high


@dataclass(frozen=True)
class Scale:
    """Per channel, `value = centre + count * step`. Both are columns."""

    centre: Floats
    step: Floats
    full_scale: int

    @classmethod
    def spanning(cls, limits: tuple[ArrayLike, ArrayLike], channels: int, full_scale: int) -> Self:
        """The limits go to half of full scale, which leaves a filter room to overshoot."""
        try:
            low, high = (np.broadcast_to(np.ravel(np.asarray(limit, float)), channels) for limit in limits)
            if (low > high).any():
                raise ValueError
        except (TypeError, ValueError):
            remedy = "use (low, high), each one number or one per channel"
            raise ValueError(f"limits={limits!r} is not possible: {remedy}") from None
        known = np.isfinite(low) & np.isfinite(high)
        low, high = np.where(known, low, 0)[:, None], np.where(known, high, 0)[:, None]
        # A flat channel gets a step so fine that any movement counts as leaving the range.
        step = np.maximum(high / full_scale - low / full_scale, np.finfo(float).tiny)
        return cls(low / 2 + high / 2, step, full_scale)

    def reach(self, share: float = 1) -> tuple[Floats, Floats]:
        """The values at this share of full scale."""
        with np.errstate(over="ignore"):
            reach = share * self.full_scale * self.step
            return self.centre - reach, self.centre + reach

    def holds(self, low: Floats, high: Floats, share: float = 1) -> bool:
        least, most = self.reach(share)
        return not ((low < least[:, 0]) | (high > most[:, 0])).any()

    def to_counts(self, x: Floats) -> Counts:
        with np.errstate(over="ignore"):
            counts = x - self.centre
            counts /= self.step
        np.clip(counts, -self.full_scale, self.full_scale - 1, out=counts)
        return np.rint(counts, out=counts).astype(np.int64, order="C")


class Scaler:
    """Keeps a stream of floats within the core's range: by `limits`, or else by following their bulk.

    Counts pass as they are. `scale` is None for them, and before the first floats.
    """

    def __init__(self, parameters: Parameters, limits: tuple[ArrayLike, ArrayLike] | None) -> None:
        self._parameters = p = parameters
        self._fixed = None if limits is None else Scale.spanning(limits, p.channels, p.full_scale)
        self._bulks = [Bulk() for _ in range(p.channels if limits is None else 0)]
        self._unseen: list[Floats] = []  # by the bulks, which are slow to take small chunks
        self._frames = 0
        self.scale: Scale | None = None

    @property
    def centre(self) -> Floats:
        """What a count of zero stands for, in each channel."""
        return np.zeros(self._parameters.channels) if self.scale is None else self.scale.centre[:, 0]

    def rescale_for(self, x: NDArray[Any]) -> bool:
        """Whether a count now stands for something else, so that the filter must start again."""
        if x.dtype.kind != "f":
            return False
        if self._fixed is not None:
            self.scale = self._fixed
            return False
        p, before, earlier = self._parameters, self.scale, self._frames
        self._unseen.append(x)
        self._frames += x.shape[1]
        is_due = earlier < _SECOND_LOOK or earlier // _MOST_UNSEEN < self._frames // _MOST_UNSEEN
        if before is not None and not is_due and before.holds(*extremes(x), share=0.75):
            return False
        for bulk, row in zip(self._bulks, np.hstack(self._unseen), strict=True):
            bulk.add(row)
        self._unseen.clear()
        low, high = np.array([bulk.limits(p.width) for bulk in self._bulks]).T
        margin = (high - low) * (4 if p.width >= 20 else 0.25)
        scale = Scale.spanning((low - margin, high + margin), p.channels, p.full_scale)
        if before and before.holds(low, high, share=0.75) and (scale.step > before.step / 2).all():
            return False
        self.scale = scale
        return before is not None

    def stand_in(self, x: Floats, hold: Mask, start: int) -> Floats:
        """`x`, which begins at frame `start`, with nothing but a flicker where it is held.

        The hum that a filter takes from a held sample does not depend on that sample, which may be far out of
        range. A constant would pass for a rail, from which none is taken.
        """
        assert self.scale is not None
        flicker = self.scale.centre + self.scale.step * (np.arange(start, start + x.shape[1]) % 2)
        return np.where(hold & np.isfinite(x), flicker, x)

    def to_counts(self, x: NDArray[Any]) -> Counts:
        return np.ascontiguousarray(x) if self.scale is None else self.scale.to_counts(x)

    def from_counts(self, y: Counts, counts: Counts, x: NDArray[Any]) -> NDArray[Any]:
        """`y` answers `counts`, which stand for `x`. Where it is the same, so is the result."""
        if self.scale is None:
            return y
        if not self._parameters.keeps_dc:
            return y * self.scale.step
        return np.asarray(x - (counts - y) * self.scale.step)
