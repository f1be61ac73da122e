"""Holds a cleaned recording on disk, for formats whose header must know its length and range."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import IO

import numpy as np

from unhum._formats.messages import listing, warn
from unhum._formats.recording import Block, Extent, FileScale, Recording
from unhum.model.base import Floats


class Spool:
    """The `kept` channels on one even time line, on which a break is a stretch of gaps."""

    def __init__(
        self, recording: Recording, kept: Sequence[int], blocks: Iterable[Block], file: IO[bytes]
    ) -> None:
        self.recording = recording
        self._file = file
        given = [recording.channels[index] for index in kept]
        split = math.gcd(*(channel.per_frame for channel in given))
        self.channels = [replace(channel, per_frame=channel.per_frame // split) for channel in given]
        self.frame_rate = recording.rate(kept[0]) / self.channels[0].per_frame
        self.extents = [Extent() for _ in kept]
        edges = list(accumulate((channel.per_frame for channel in self.channels), initial=0))
        self._places = [slice(*pair) for pair in pairwise(edges)]
        self._width, self.block_frames = edges[-1], max(1, (1 << 20) // edges[-1])

        self.runs = [range(0)]  # the frames that were recorded
        for block in blocks:
            samples = [block.samples[index] for index in kept]
            for extent, x in zip(self.extents, samples, strict=True):
                extent.add(x)
            frames = np.hstack([x.reshape(-1, self.channels[n].per_frame) for n, x in enumerate(samples)])
            file.write(np.ascontiguousarray(frames).data)
            if (skipped := round(block.pause * self.frame_rate)) > 0:
                self.runs.append(range(self.frames + skipped, self.frames + skipped))
            self.runs[-1] = range(self.runs[-1].start, self.frames + len(frames))
        self._stored_before = list(accumulate(map(len, self.runs), initial=0))

    @property
    def frames(self) -> int:
        return self.runs[-1].stop

    def read(self, first: int, count: int) -> list[Floats]:
        """Each channel's samples in `count` frames. Those past the end are gaps."""
        frames = np.full((count, self._width), np.nan)
        number = bisect_right(self.runs, first, key=lambda run: run.stop)
        while number < len(self.runs) and (run := self.runs[number]).start < first + count:
            start, stop = max(first, run.start), min(first + count, run.stop)
            self._file.seek((self._stored_before[number] + start - run.start) * self._width * frames.itemsize)
            data = self._file.read((stop - start) * self._width * frames.itemsize)
            frames[start - first : stop - first] = np.frombuffer(data).reshape(-1, self._width)
            number += 1
        return [frames[:, place].reshape(-1) for place in self._places]

    def blocks(self) -> Iterator[list[Floats]]:
        """Every frame, for a format that has no way to skip a break."""
        missing = self.frames - self._stored_before[-1]
        seconds = f"{missing / self.frame_rate:g} s"
        if missing > max(10 * self._stored_before[-1], (1 << 26) // self._width):
            raise ValueError(f"the breaks last {seconds}, too long to fill: write EDF, BDF or CSV")
        if missing:
            warn(f"the recording's breaks ({seconds} in all) are written as gaps")
        for first in range(0, self.frames, self.block_frames):
            yield self.read(first, min(self.block_frames, self.frames - first))

    def exact_scale(self, index: int, low: int, high: int) -> FileScale | None:
        """A scale on which counts from `low` to `high` hold this channel as finely as its source did."""
        extent = self.extents[index]
        for scale in (self.channels[index].scale, FileScale(1.0, 0.0, low, high) if extent.whole else None):
            if scale is not None:
                counts = scale.unclipped(np.array(extent.limits))
                if low <= counts.min() and counts.max() <= high:
                    return replace(scale, low=low, high=high)
        return None

    def span(self, index: int, bits: int) -> tuple[float, float]:
        """What a new scale should cover. An outlier would leave a signal too few of the `bits`."""
        extent = self.extents[index]
        return extent.limits if self.channels[index].role else extent.bulk_limits(bits)

    def warn_of_changes(self, scales: Sequence[FileScale], units: Sequence[str], bits: int) -> None:
        """Names the channels that are written with another gain or unit than they had, or are clipped."""
        rescaled, clipped = [], []
        for channel, extent, scale in zip(self.channels, self.extents, scales, strict=True):
            old = channel.scale.step if channel.scale else 1.0
            if (channel.scale or channel.role) and not math.isclose(scale.step, old, rel_tol=1e-6):
                rescaled.append(channel.name)
            with np.errstate(over="ignore"):
                counts = scale.unclipped(np.array(extent.limits))
            if counts.min() < scale.low - 1 or counts.max() > scale.high + 1:
                clipped.append(channel.name)
        if rescaled:
            warn(f"{listing(rescaled)} had to be rescaled, by a new gain, to fit {bits} bits")
        if clipped:
            cause = f"{bits} bits cannot hold both them and the signal; CSV, FIF and NumPy files can"
            warn(f"outliers in {listing(clipped)} were clipped: {cause}")
        self.warn_of_units(units)

    def warn_of_units(self, units: Sequence[str]) -> None:
        pairs = zip(self.channels, units, strict=True)
        changes = {f"{old.unit!r} to {new!r}" for old, new in pairs if old.unit not in ("", new)}
        if changes:
            warn(f"the unit changes from {', and from '.join(sorted(changes))}")
