"""Cleans a stream in which every sample was written twice."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum._api import Cleaner
from unhum._stages.both_ways import BothWays


class Doubled:
    """Has the interface of `Cleaner`. `halves` runs at half the rate, with two channels for each.

    The even and the odd samples are each the true recording, wherever the pairs start.
    """

    def __init__(self, halves: Cleaner | BothWays) -> None:
        self._halves, self.parameters, self.close = halves, halves.parameters, halves.close
        self._odd: dict[str, NDArray[Any]] = {}  # a frame that waits for its partner, with its marks

    def process(self, chunk: NDArray[Any], **marks: NDArray[Any]) -> NDArray[Any]:
        """`marks` broadcast to the chunk, and come with every chunk or with none."""
        given = {"chunk": chunk} | {name: np.broadcast_to(it, chunk.shape) for name, it in marks.items()}
        given |= {name: np.hstack([frame, given[name]]) for name, frame in self._odd.items()}
        paired = given["chunk"].shape[1] // 2 * 2
        self._odd = {name: x[:, paired:] for name, x in given.items() if paired < x.shape[1]}
        halves = {name: np.vstack([x[:, :paired:2], x[:, 1:paired:2]]) for name, x in given.items()}
        return _merged(self._halves.process(**halves))

    def flush(self) -> NDArray[Any]:
        last = [self.process(**self._odd)] if self._odd else []
        y = np.hstack([*last, _merged(self._halves.flush())])
        return y[:, : y.shape[1] - len(last)]

    def status(self) -> dict[str, NDArray[Any]]:
        return {name: values[: len(values) // 2] for name, values in self._halves.status().items()}


def _merged(y: NDArray[Any]) -> NDArray[Any]:
    return np.stack(np.vsplit(y, 2), axis=2).reshape(len(y) // 2, 2 * y.shape[1])
