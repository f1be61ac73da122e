"""What every kind of board gives: chunks of frames, with the gaps between them."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from unhum._formats.messages import warn
from unhum.hdl.io.link.wire_format import Flag

POLL_SECONDS = 0.004  # so that frames are handled in bulk
SILENCE_SECONDS = 0.5  # after which a board whose numbers do not go on is taken to have restarted


class Description(NamedTuple):
    source: str
    filter: str
    fs: float
    channels: int
    width: int
    unit: str
    scale: float  # units a count
    has_raw: bool = False

    @property
    def names(self) -> list[str]:
        return [f"ch{n + 1}" for n in range(self.channels)]


class Chunk(NamedTuple):
    """Frames that follow each other. Samples are counts, frames by channels."""

    cleaned: NDArray[Any]
    raw: NDArray[Any] | None
    flags: NDArray[Any]
    centihertz: NDArray[Any]

    def part(self, start: int, stop: int) -> Self:
        return type(self)._make(None if it is None else it[start:stop] for it in self)


Piece = Chunk | int  # a number is so many missing frames


@dataclass
class PacketLosses:
    lost_packets: int = 0
    late_packets: int = 0
    damaged_packets: int = 0
    foreign_packets: int = 0
    restarts: int = 0


class Receiver(ABC):
    """`description` is there by the first frame. `flags` and `centihertz` are the latest frame's."""

    name: str
    description: Description

    def __init__(self) -> None:
        self.losses, self.flags, self.centihertz = PacketLosses(), Flag(0), 0
        self.heard_at = time.monotonic()

    @abstractmethod
    def read(self) -> list[Piece]:
        """What has come since the last call. It waits for a moment at most."""

    @abstractmethod
    def close(self) -> None: ...

    def _pieces(self, chunk: Chunk) -> list[Piece]:
        """Frames without an ADC become gaps."""
        self.flags, self.centihertz = Flag(int(chunk.flags[-1])), int(chunk.centihertz[-1])
        absent = chunk.flags & Flag.NO_ADC.value
        edges = [0, *(np.flatnonzero(np.diff(absent)) + 1).tolist(), len(absent)]
        return [stop - start if absent[start] else chunk.part(start, stop) for start, stop in pairwise(edges)]

    def _restarted(self, now: float) -> int:
        """The frames that are missing, by this computer's clock."""
        self.losses.restarts += 1
        seconds = now - self.heard_at
        warn(f"the board's frame numbers broke off: the gap of {seconds:.2f} s is by this computer's clock")
        return max(1, round(seconds * self.description.fs))
