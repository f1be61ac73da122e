"""Finds the samples that a recording has lost, by its counter, and leaves room for them on its time line."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from unhum._formats.recording import Block, Extent, Recording
from unhum.model.base import Floats

LONGEST_BRIDGE = 1.0  # seconds. Over a longer break the phase of the hum is lost anyway
_MOST_KINDS_OF_STEP = 10_000
_LEAST_REGULAR = 0.7  # of a counter's steps


@dataclass(frozen=True)
class SampleCounter:
    index: int
    rate: float
    step: float
    modulus: float  # 0 unless it wraps. One that does cannot show a loss of whole turns

    def lost(self, steps: Floats) -> NDArray[np.int64]:
        """In each of these steps. A counter that stands still or is set back tells nothing."""
        strides = np.nan_to_num(np.where(steps < 0, steps + self.modulus, steps) / self.step, posinf=0)
        return (strides - 1).clip(0, 2**53).astype(np.int64)

    def bridged(self, steps: Floats) -> NDArray[np.int64]:
        return self.lost(steps).clip(max=round(LONGEST_BRIDGE * self.rate))


class _Steps:
    """A counter's step into each sample. There is none at a break, which the clock has accounted for."""

    def __init__(self, index: int) -> None:
        self._index, self._latest = index, np.nan

    def into(self, block: Block) -> Floats:
        x = np.concatenate([[np.nan if block.pause else self._latest], block.samples[self._index]])
        self._latest = x[-1]
        with np.errstate(all="ignore"):
            return np.diff(x)


class TimeLine:
    """For one pass over the channels of one rate."""

    def __init__(self, rate: float, counter: SampleCounter | None) -> None:
        self._rate, self._counter, self._steps = rate, counter, _Steps(counter.index if counter else 0)

    def places(self, block: Block, count: int) -> NDArray[np.int64] | None:
        """Where a block's `count` samples lie, with room for the lost ones. None if it has lost none."""
        paused = round(round(block.pause, 9) * self._rate) if 0 < block.pause <= LONGEST_BRIDGE else 0
        lost = self._counter.bridged(self._steps.into(block)) if self._counter else np.zeros(count, np.int64)
        return paused + np.cumsum(1 + lost) - 1 if len(lost) == count > 0 and (paused or lost.any()) else None


class LostSamples:
    """Is shown every block of a recording, and then settled."""

    def __init__(self, recording: Recording) -> None:
        counters = [n for n, channel in enumerate(recording.channels) if channel.role == "counter"]
        self._recording, self._pauses = recording, Counter[float]()
        self._tallies = {index: (_Steps(index), Counter[float]()) for index in counters}
        self._counter: SampleCounter | None = None
        self.breaks = self._counted = 0

    def add(self, block: Block) -> None:
        self.breaks += block.pause != 0
        if 0 < block.pause <= LONGEST_BRIDGE:
            self._pauses[round(block.pause, 9)] += 1
        for index, (steps, tally) in list(self._tallies.items()):
            sizes, counts = np.unique((found := steps.into(block))[np.isfinite(found)], return_counts=True)
            tally.update(dict(zip(sizes.tolist(), counts.tolist(), strict=True)))
            if len(tally) > _MOST_KINDS_OF_STEP:
                del self._tallies[index]

    def settle(self, extents: Sequence[Extent], is_rate_sure: bool) -> None:
        """A rate that comes from uneven times is that of the rows, so with the losses it would be too low."""
        counters = filter(None, (self._believed(index, extents[index]) for index in self._tallies))
        counter = max(counters, key=self._totals, default=None)
        if counter is None or not (totals := self._totals(counter))[0]:
            return
        (lost, places, bridged), name = totals, self._recording.channels[counter.index].name
        note = f"the counter {name!r} shows {lost} lost samples, at {places} of its steps"
        if is_rate_sure or lost < extents[counter.index].samples / 500:
            self._counter, self._counted, self.breaks = counter, bridged, self.breaks + places
            self._recording.notes.append(f"{note}. The filter bridges them")
        else:
            self._recording.notes.append(f"{note}. To have them bridged, give the device's own --fs")

    def _believed(self, index: int, extent: Extent) -> SampleCounter | None:
        """One that counts samples has one usual step, and otherwise whole multiples of it."""
        tally = self._tallies[index][1]
        step = max((size for size in tally if size > 0), key=tally.__getitem__, default=0.0)
        wraps = tally[extent.low - extent.high]
        if not (step and extent.whole) or tally[step] + wraps < _LEAST_REGULAR * tally.total():
            return None
        # One that is set back at odd counts numbers the samples of a trial.
        does_wrap = 2 * wraps > sum(count for size, count in tally.items() if size < 0)
        modulus = extent.high - extent.low + step if does_wrap else 0.0
        counter = SampleCounter(index, self._recording.rate(index), step, modulus)
        is_even = sum(count for size, count in tally.items() if size % step) <= tally.total() / 100
        return counter if is_even and self._totals(counter)[2] <= extent.samples else None

    def _totals(self, counter: SampleCounter) -> tuple[int, int, int]:
        """The samples lost, the places, and the samples that bridge them."""
        sizes, counts = np.array(list(self._tallies[counter.index][1].items())).T
        lost, bridged = counter.lost(sizes), counter.bridged(sizes)
        return int(counts @ lost), int(counts @ (lost > 0)), int(counts @ bridged)

    def bridged(self, rate: float) -> int:
        """The samples that a `time_line` adds, in all."""
        counted = self._counted if self._counter and self._counter.rate == rate else 0
        return counted + sum(round(pause * rate) * count for pause, count in self._pauses.items())

    def time_line(self, rate: float) -> TimeLine:
        return TimeLine(rate, self._counter if self._counter and self._counter.rate == rate else None)


def with_gaps(rows: Sequence[Floats] | Floats, places: NDArray[np.int64] | None) -> Floats:
    if places is None:
        return np.asarray(rows)
    spread = np.full((len(rows), places[-1] + 1), np.nan)
    spread[:, places] = rows
    return spread
