"""Between a user's floats and a core's counts."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unhum.model.base import Counts, Floats, Parameters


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
    def spanning(cls, limits: tuple[ArrayLike, ArrayLike], channels: int, full_scale: int) -> Scale:
        """The limits go to half of full scale, which leaves a filter room to overshoot."""
        try:
            low, high = (np.broadcast_to(np.ravel(np.asarray(limit, float)), channels) for limit in limits)
            if (low > high).any():
                raise ValueError
        except (TypeError, ValueError):
            raise ValueError(
                f"limits={limits!r} is not possible: use (low, high), each one number or one per channel"
            ) from None
        known = np.isfinite(low) & np.isfinite(high)
        low, high = np.where(known, low, 0)[:, None], np.where(known, high, 0)[:, None]
        # A flat channel gets a step so fine that any movement counts as leaving the range.
        step = np.maximum(high / full_scale - low / full_scale, np.finfo(float).tiny)
        return cls(low / 2 + high / 2, step, full_scale)

    def holds(self, low: Floats, high: Floats, share: float) -> bool:
        """Whether these extremes stay within a share of full scale."""
        reach = share * self.full_scale * self.step[:, 0]
        return not ((low < self.centre[:, 0] - reach) | (high > self.centre[:, 0] + reach)).any()

    def to_counts(self, x: Floats) -> Counts:
        counts = x - self.centre
        with np.errstate(over="ignore"):
            counts /= self.step
        np.clip(counts, -self.full_scale, self.full_scale - 1, out=counts)
        return np.rint(counts, out=counts).astype(np.int64, order="C")

    def from_counts(self, counts: Counts, *, keeps_dc: bool) -> Floats:
        y = counts * self.step
        if keeps_dc:
            y += self.centre
        return y


class Scaler:
    """Keeps a stream of floats within the core's range: by `limits`, or else by following the data.

    Counts pass as they are. `scale` is None for them, and before the first floats.
    """

    def __init__(self, parameters: Parameters, limits: tuple[ArrayLike, ArrayLike] | None) -> None:
        self._parameters = p = parameters
        self._fixed = None if limits is None else Scale.spanning(limits, p.channels, p.full_scale)
        self._seen = np.full((2, p.channels), np.nan)
        self.scale: Scale | None = None

    @property
    def centre(self) -> Floats:
        """What a count of zero stands for, in each channel."""
        return np.zeros(self._parameters.channels) if self.scale is None else self.scale.centre[:, 0]

    def widen_for(self, x: NDArray[Any]) -> bool:
        """Whether a count now stands for something else, so that the filter must start again."""
        if x.dtype.kind != "f":
            return False
        p, (low, high), before = self._parameters, extremes(x), self.scale
        if self._fixed is not None:
            self.scale = self._fixed
            if not self.scale.holds(low, high, share=1):
                warnings.warn("samples far outside `limits` were clipped", stacklevel=4)
            return False
        low, high = self._seen[:] = np.fmin(low, self._seen[0]), np.fmax(high, self._seen[1])
        if before is not None and before.holds(low, high, share=0.75):
            return False
        margin = (high - low) * (4 if p.width >= 20 else 0.25)
        self.scale = Scale.spanning((low - margin, high + margin), p.channels, p.full_scale)
        return before is not None

    def to_counts(self, x: NDArray[Any]) -> Counts:
        return np.ascontiguousarray(x) if self.scale is None else self.scale.to_counts(x)

    def from_counts(self, y: Counts) -> NDArray[Any]:
        return y if self.scale is None else self.scale.from_counts(y, keeps_dc=self._parameters.keeps_dc)
