"""Pairs results with the samples that they answer, which for a filter that looks ahead came earlier."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Backlog:
    """The samples that have gone into a filter and have no result yet."""

    def __init__(self, channels: int) -> None:
        self._samples = np.zeros((channels, 0))

    @property
    def frames(self) -> int:
        return int(self._samples.shape[1])

    def reopen_gaps(self, given: NDArray[Any], y: NDArray[Any]) -> NDArray[Any]:
        """Take in `given`, and put a gap in `y` wherever the sample that it answers had one."""
        answered, self._samples = np.hsplit(np.hstack([self._samples, given]), [y.shape[1]])
        return np.where(np.isfinite(answered), y, answered)
