"""Keeps samples that a scale cannot reach away from a filter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum._stages.scaling import Scale, extremes
from unhum.model.base import Floats, Mask, Parameters

_MOST_NAMED = 4


class Fence:
    """To the filter an outlier is a gap, and it comes back as it was. A filter that changes every sample
    has nothing to give back in its place, so there it is clipped. Counts have no `scale` and no outliers.
    """

    def __init__(self, scale: Scale | None, parameters: Parameters) -> None:
        self._scale, self._passes = scale, parameters.keeps_dc
        self.fate = "were left as they are, and kept from the filter" if self._passes else "were clipped"
        self.counts = np.zeros(0 if scale is None else len(scale.step), int)
        self._firsts: dict[int, tuple[int, float]] = {}
        self._frames = 0

    def admit(self, x: NDArray[Any], hold: Mask | None = None) -> NDArray[Any]:
        """What the filter gets of the next block: `x` itself if it has no outlier. A held sample is none."""
        start, self._frames = self._frames, self._frames + x.shape[1]
        if self._scale is None or self._scale.holds(*extremes(x)):
            return x
        outside = self._find(x, hold)
        self.counts += outside.sum(axis=1)
        for channel in np.flatnonzero(outside.any(axis=1)).tolist():
            first = int(outside[channel].argmax())
            self._firsts.setdefault(channel, (start + first, float(x[channel, first])))
        return np.where(outside, np.nan if self._passes else np.clip(x, *self._scale.reach()), x)

    def _find(self, x: Floats, hold: Mask | None) -> Mask:
        low, high = self._scale.reach() if self._scale else (-np.inf, np.inf)
        return np.asarray(((x < low) | (x > high)) & np.isfinite(x) & (hold is None or ~hold))

    def restored(self, x: Floats, y: Floats, hold: Mask | None = None) -> Floats:
        return np.where(self._find(x, hold), x, y) if self._passes else y

    def report(self, names: Sequence[str], fs: float) -> str:
        found = [
            f"{self.counts[channel]} in {names[channel]}, first {value:g} at {frame / fs:.3f} s"
            for channel, (frame, value) in sorted(self._firsts.items())
        ]
        more = f"; and some in {len(found) - _MOST_NAMED} more" * (len(found) > _MOST_NAMED)
        return f"outliers far outside the signal's range {self.fate}: {'; '.join(found[:_MOST_NAMED])}{more}"
