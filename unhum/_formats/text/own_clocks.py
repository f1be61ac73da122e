"""Tables whose signals differ in rate. Row n has the nth sample of each, so a row is no one moment."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest

import numpy as np
from numpy.typing import NDArray

from unhum._formats.recording import Block, FileChannel, Recording, Request
from unhum.model.base import Floats

_MOST_IN_A_FRAME = 10_000  # samples of the slowest signal


def clocks_of(channels: Sequence[FileChannel]) -> list[int]:
    """For each channel, the column of time that heads its group, or ends it. Empty if there are no groups."""
    order = list(range(len(channels)))[:: 1 if channels[0].role == "time" else -1]
    heads = [place for place, index in enumerate(order) if channels[index].role == "time"]
    groups = [order[first:end] for first, end in pairwise([*heads, len(order)])]
    if len(heads) < 2 or heads[0] or any(len(group) < 2 for group in groups):
        return []
    owners = {index: group[0] for group in groups for index in group}
    return [owners[index] for index in range(len(channels))]


def has_sample(times: Floats, previous: float = -1.0) -> NDArray[np.bool_]:
    """The columns of a slower signal end early, in blanks or zeros. A true zero follows no later time."""
    return np.asarray(np.isfinite(times) & ((times != 0) | (np.append(previous, times[:-1]) < 0)))


class InFrames(Recording):
    """Such a table on one time line, as other formats need it. Each rate is read at its own pace."""

    def __init__(self, table: Recording) -> None:
        super().__init__(Request(table.path))
        self._table, self.notes, self.start = table, table.notes, table.start
        self.format, self.rate_source, self.block_values = table.format, table.rate_source, table.block_values
        rates = np.array([table.rate(index) for index in range(len(table.channels))])
        counts = np.outer(np.arange(1, _MOST_IN_A_FRAME), rates / rates.min())
        errors = abs(np.rint(counts) / counts - 1).max(axis=1)
        per_frame = np.rint(counts[errors.clip(min=2e-6).argmin()]).astype(int)
        self.frame_rate = float(rates.max() / per_frame.max())
        self.channels = [replace(it, per_frame=int(per_frame[n])) for n, it in enumerate(table.channels)]

    def blocks(self, frames: int) -> Iterator[Block]:
        groups: dict[int, list[int]] = {}
        for index, channel in enumerate(self.channels):
            groups.setdefault(channel.per_frame, []).append(index)
        streams = [self._pieces(members, frames * size) for size, members in groups.items()]
        for pieces in zip_longest(*streams, fillvalue={}):
            found = {index: x for piece in pieces for index, x in piece.items()}
            count = max(-(-len(x) // self.channels[index].per_frame) for index, x in found.items())
            samples = [np.full(count * channel.per_frame, np.nan) for channel in self.channels]
            for index, x in found.items():
                samples[index][: len(x)] = x
            yield Block(samples)

    def _pieces(self, members: Sequence[int], length: int) -> Iterator[dict[int, Floats]]:
        held = dict.fromkeys(members, np.empty(0))
        for block in self._table.blocks(self._table.block_frames()):
            held = {index: np.append(x, block.samples[index]) for index, x in held.items()}
            while max(map(len, held.values())) >= length:
                yield {index: x[:length] for index, x in held.items()}
                held = {index: x[length:] for index, x in held.items()}
        if any(map(len, held.values())):
            yield held

    def extras(self) -> list[str]:
        has_words = any(it.role == "text" for it in self.channels)
        return self._table.extras() + (["the words in its columns"] if has_words else [])
