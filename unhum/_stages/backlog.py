"""Pairs results with the samples that they answer, which for a filter that looks ahead came earlier."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Backlog:
    """A queue of frames, which lie along the last axis."""

    def __init__(self, channels: int) -> None:
        self._held: NDArray[Any] = np.empty((channels, 0))

    @property
    def frames(self) -> int:
        return int(self._held.shape[-1])

    def put(self, x: NDArray[Any]) -> None:
        if x.size:
            self._held = np.concatenate([self._held, x], axis=-1) if self.frames else x

    def take(self, count: int) -> NDArray[Any]:
        oldest, self._held = np.split(self._held, [count], axis=-1)
        return oldest
