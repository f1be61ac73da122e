"""Moves a stream from its source to its sinks. They have a thread of their own, so the disk may be slow."""

import contextlib
import math
import queue
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from unhum._stream.recorder import Recorder
from unhum._stream.source import Piece, Receiver
from unhum._stream.viewers import Viewer

_MOST_READS = 1000  # that wait for the sinks: 4 s or more. Then the source loses packets, and says so


class Session:
    """It starts with the first good frame. `frames` counts those that are `missing` too."""

    def __init__(self, source: Receiver, sinks: Sequence[Recorder | Viewer], seconds: float | None) -> None:
        self.frames = self.missing = 0
        self._source, self._sinks, self._seconds = source, sinks, seconds
        self._reads: queue.Queue[tuple[list[Piece], float]] = queue.Queue(_MOST_READS)
        self._is_over = False

    def run(self, between_reads: Callable[[], object]) -> None:
        """Until the time is up, or Ctrl-C. What was read by then is delivered."""
        with ThreadPoolExecutor(1) as thread:
            delivery = thread.submit(self._deliver)
            try:
                with contextlib.suppress(KeyboardInterrupt):
                    while not delivery.done():
                        if self._reads.full():
                            time.sleep(0.01)
                        elif pieces := self._source.read():
                            self._reads.put((pieces, time.monotonic()))
                        between_reads()
            finally:
                self._is_over = True
        delivery.result()

    def _deliver(self) -> None:
        while not (self._is_over and self._reads.empty()):
            try:
                pieces, arrived_at = self._reads.get(timeout=0.05)
            except queue.Empty:
                continue
            fs = self._source.description.fs
            wanted = math.ceil(round(self._seconds * fs, 6)) if self._seconds else 1 << 62
            later = sum(map(_length, pieces))
            for piece in pieces:
                later -= _length(piece)
                self._hand_out(piece, min(_length(piece), wanted - self.frames), arrived_at - later / fs)
                if self.frames == wanted:
                    return

    def _hand_out(self, piece: Piece, frames: int, arrived_at: float) -> None:
        if not self.frames:
            if isinstance(piece, int):
                return
            for sink in self._sinks:
                sink.start(self._source.description)
        for sink in self._sinks:
            if isinstance(piece, int):
                sink.skip(frames, arrived_at)
            else:
                sink.write(piece.part(0, frames), arrived_at)
        self.frames += frames
        self.missing += frames * isinstance(piece, int)


def _length(piece: Piece) -> int:
    return piece if isinstance(piece, int) else len(piece.flags)
