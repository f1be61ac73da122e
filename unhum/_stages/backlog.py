"""Pairs results with the samples that they answer, which for a filter that looks ahead came earlier."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Backlog:
    """The samples that have gone into a filter and have no result yet."""

    def __init__(self) -> None:
        self._held: list[NDArray[Any]] = []

    @property
    def frames(self) -> int:
        return int(self._held[0].shape[2]) if self._held else 0

    def exchange(self, forms: Sequence[NDArray[Any]], count: int) -> NDArray[Any]:
        """Take in several forms of a block, and give those of the oldest `count` frames."""
        samples = np.concatenate([*self._held, np.array(forms)], axis=2)
        self._held = [samples[..., count:]]
        return samples[..., :count]
