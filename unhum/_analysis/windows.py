"""Cuts fixed windows out of a stream, so that what is measured does not depend on the block size."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from unhum.model.base import Floats


class Windows:
    """Windows of `length` samples at the rising positions `starts`. They may overlap or lie far apart."""

    def __init__(self, length: int, starts: Iterable[int]) -> None:
        self._length, self._starts = length, iter(starts)
        self._start = next(self._starts, None)
        self._pieces: list[Floats] = []  # the stream from `_start` on
        self._position = 0

    def feed(self, channels: Sequence[Floats]) -> Iterator[tuple[int, Floats]]:
        """Each window that these samples complete, as its start and channels by samples."""
        first, taken = self._position, 0
        self._position += len(channels[0])
        while self._start is not None and self._start < self._position:
            begin = max(taken, self._start - first)
            taken = min(self._start + self._length, self._position) - first
            self._pieces.append(np.array([x[begin:taken] for x in channels]))
            if self._start + self._length > self._position:
                return
            start, window = self._start, np.hstack(self._pieces)
            self._start = next(self._starts, None)
            self._pieces = [] if self._start is None else [window[:, self._start - start :]]
            yield start, window

    def unfinished(self) -> Floats | None:
        """What the end of the stream left of a window."""
        return np.hstack(self._pieces) if self._pieces else None
