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

    def answered(self, given: NDArray[Any], results: int) -> NDArray[Any]:
        """Take in `given`, and give up the samples that this many frames of results belong to."""
        waiting = np.hstack([self._samples, given]) if self.frames else given
        answered, self._samples = waiting[:, :results], waiting[:, results:]
        return answered
