"""The last few seconds of a stream: to fill a gap from, to find the mains in, and to replay."""

from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.model.base import Mask, Parameters

_SECONDS = 4.0  # enough to settle a filter that has to start again


class History:
    """`frames` counts the whole stream."""

    def __init__(self, parameters: Parameters) -> None:
        self._blocks: deque[tuple[NDArray[Any], NDArray[Any], dict[str, Mask]]] = deque()
        self._nothing = np.zeros((parameters.channels, 0), np.int64)
        self.frames = self._held = 0
        self.size_for(parameters)

    def size_for(self, parameters: Parameters) -> None:
        """A replay must outlast the look-ahead, or its results would come late and be taken for new ones."""
        self._length = max(round(_SECONDS * parameters.fs), parameters.lookahead, 1)

    def add(self, given: NDArray[Any], filled: NDArray[Any], marks: dict[str, Mask]) -> None:
        self._blocks.append((given, filled, marks))
        self.frames += given.shape[1]
        self._held += given.shape[1]
        while self._held - self._blocks[0][0].shape[1] >= self._length:
            self._held -= self._blocks.popleft()[0].shape[1]

    def with_gaps(self) -> NDArray[Any]:
        return self._joined(given for given, _, _ in self._blocks)

    def filled(self) -> NDArray[Any]:
        return self._joined(filled for _, filled, _ in self._blocks)

    def marks(self) -> dict[str, Mask]:
        return {
            name: self._joined(marks.get(name, np.zeros(x.shape, bool)) for x, _, marks in self._blocks) != 0
            for name in {name for _, _, marks in self._blocks for name in marks}
        }

    def _joined(self, blocks: Iterable[NDArray[Any]]) -> NDArray[Any]:
        return np.hstack([self._nothing, *blocks])[:, -self._length :]
