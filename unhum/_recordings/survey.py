"""The first pass over a recording: each channel's range, the mains, and which channels to clean."""

import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from tqdm import tqdm

from unhum._analysis.bulk import without_outliers
from unhum._analysis.mains_frequency import USUAL_MAINS, find_mains
from unhum._analysis.windows import Windows
from unhum._formats.choose import open_recording
from unhum._formats.clock import USUAL_RATES
from unhum._formats.messages import listing, warn
from unhum._formats.recording import Block, Extent, Recording, Request
from unhum._recordings.lost_samples import LostSamples, with_gaps
from unhum.model.base import MAX_FS, Floats, check_mains, check_number

_MAINS_WINDOW_VALUES = 1 << 21


@dataclass(frozen=True)
class Survey:
    recording: Recording
    block_frames: int
    extents: list[Extent]
    losses: LostSamples
    found_mains: float | None
    mains: float  # as stated, or as found, or else the first of the usual ones
    passed: dict[int, str]  # the channels to leave untouched, and why
    is_doubled: bool  # the user says that every sample is written twice

    @property
    def chosen(self) -> list[int]:
        return [index for index in range(len(self.extents)) if index not in self.passed]

    @property
    def frames(self) -> int:
        pairs = zip(self.extents, self.recording.channels, strict=True)
        return max(extent.samples // channel.per_frame for extent, channel in pairs)

    @cached_property
    def outliers(self) -> dict[int, tuple[float, float]]:
        """The chosen channels that have any, each with the range of its other samples."""
        bulks = {index: self.extents[index].bulk_limits() for index in self.chosen}
        return {index: bulk for index, bulk in bulks.items() if bulk != self.extents[index].limits}

    def measurable(self, samples: Sequence[Floats], indexes: Sequence[int]) -> list[Floats]:
        """These channels of a block's, with gaps for outliers."""
        rows = [samples[index] for index in indexes]
        for row, index in enumerate(indexes):
            if bulk := self.outliers.get(index):
                rows[row] = np.where((rows[row] < bulk[0]) | (rows[row] > bulk[1]), np.nan, rows[row])
        return rows

    def length(self, index: int) -> int:
        """A channel's samples, with the lost ones that are bridged."""
        return self.extents[index].samples + self.losses.bridged(self.recording.rate(index))

    def measurer(self, indexes: Sequence[int]) -> Callable[[Block], Floats]:
        """Gives these channels of each block in turn, with gaps for outliers and lost samples."""
        time_line = self.losses.time_line(self.recording.rate(indexes[0]))

        def measured(block: Block) -> Floats:
            rows = self.measurable(block.samples, indexes)
            return with_gaps(rows, time_line.places(block, len(rows[0])))

        return measured

    def blocks(self, activity: str) -> Iterator[Block]:
        return _with_progress(self.recording, self.block_frames, self.frames, activity)


def survey(
    recording: Recording,
    mains: float | str = "auto",
    wanted: Sequence[str] | None = None,
    block_seconds: float | None = None,
    is_for_hum: bool = True,
    is_doubled: bool = False,
) -> Survey:
    """Read the recording once. `wanted` are names, numbers or ranges, as given to --channels.

    Unless the work `is_for_hum`, even the fastest signal may be too slow to hold any.
    """
    if block_seconds is not None:
        check_number("--block", block_seconds, above=0)
    named = None if wanted is None else find_channels(recording, wanted)
    passed = {
        index: channel.role or "not chosen"
        for index, channel in enumerate(recording.channels)
        if (channel.role if named is None else index not in named)
    }
    candidates = [index for index in range(len(recording.channels)) if index not in passed]
    if not candidates:
        found = listing(f"{channel.name}: {channel.role}" for channel in recording.channels)
        raise ValueError(f"{recording.path} has no signal channel ({found}): choose one with --channels")
    stated = None if mains == "auto" else float(mains)
    fastest = max(map(recording.rate, candidates))
    if fastest > MAX_FS:
        raise ValueError(f"{recording.path} is sampled at {fastest:g} Hz: resample it to {MAX_FS} Hz or less")
    if is_for_hum:
        check_mains(USUAL_MAINS[0] if stated is None else stated, fastest)

    extents = [Extent() for _ in recording.channels]
    poll, losses = _MainsPoll(recording, candidates), LostSamples(recording)
    frames = recording.block_frames(block_seconds)
    for block in _with_progress(recording, frames, recording.frames, "reading"):
        losses.add(block)
        for extent, x in zip(extents, block.samples, strict=True):
            extent.add(x)
        poll.feed(block)

    is_rate_sure = recording.rate_source in ("--fs", "the header", "the file") or fastest in USUAL_RATES
    losses.settle(extents, is_rate_sure)
    found_mains = poll.result()
    settled = stated or found_mains or USUAL_MAINS[0]
    if stated and found_mains and abs(stated - found_mains) > 3:
        warn(f"--mains says {stated:g} Hz, but the hum in this recording is at {found_mains:g} Hz")
    slow = [n for n, why in passed.items() if why == "auxiliary" and recording.rate(n) <= 2 * settled]
    for index in [*candidates, *slow]:
        if (rate := recording.rate(index)) <= 2 * settled and (is_for_hum or rate < fastest or index in slow):
            passed[index] = "too slow to hold the hum"
        elif named is None and len(extents) > 1 and (look := _look(extents[index], rate, settled)):
            passed[index] = look
    passed = dict(sorted(passed.items()))
    return Survey(recording, frames, extents, losses, found_mains, settled, passed, is_doubled)


def load_signals(path: str | os.PathLike[str], fs: float | None = None) -> tuple[Floats, float, list[str]]:
    """The signal channels at a file's highest rate, whole: channels by samples, their rate and names.

    Samples are in the file's own unit, and NaN marks a gap.
    """
    with closing(open_recording(Request(Path(path), fs))) as recording:
        first_pass = survey(recording)
        chosen = first_pass.chosen or [n for n, channel in enumerate(recording.channels) if not channel.role]
        rate, indexes = max(by_rate(recording, chosen).items())
        blocks = recording.blocks(first_pass.block_frames)
        x = np.hstack([np.array([block.samples[index] for index in indexes]) for block in blocks])
        return x, rate, [recording.channels[index].name for index in indexes]


def by_rate(recording: Recording, indexes: Sequence[int]) -> dict[float, list[int]]:
    groups: dict[float, list[int]] = {}
    for index in indexes:
        groups.setdefault(recording.rate(index), []).append(index)
    return groups


def _look(extent: Extent, rate: float, mains: float) -> str:
    if extent.gaps == extent.samples:
        return "empty"
    if extent.changes == 0:
        return "flat"
    # Hum changes a channel at least twice a period, even where it drives it from rail to rail.
    periods = (extent.samples - extent.gaps) / rate * mains
    return "marker" if extent.changes < periods / 2 and extent.moves <= extent.changes / 20 else ""


def find_channels(recording: Recording, wanted: Sequence[str]) -> set[int]:
    """A name wins over a number, and over a list: names may be digits, and may hold commas."""
    names = [channel.name for channel in recording.channels]

    def named(text: str) -> list[int]:
        exact = [index for index, name in enumerate(names) if name == text]
        # Some recorders pad labels with full stops.
        return exact or [n for n, name in enumerate(names) if name.rstrip(".").casefold() == text.casefold()]

    def numbered(text: str) -> range:
        first, dash, last = text.partition("-")
        ends = [int(end) for end in (first, last if dash else first) if end.isdecimal()]
        if len(ends) == 2 and 1 <= ends[0] <= ends[1] <= len(names):
            return range(ends[0] - 1, ends[1])
        raise ValueError(
            f"{recording.path} has no channel {text!r}: use numbers from 1 to {len(names)}, "
            f"or names ({listing(names, 24)})"
        )

    items = [item.strip() for text in wanted for item in ([text] if named(text) else text.split(","))]
    return {index for item in items for index in named(item) or numbered(item)}


def _with_progress(recording: Recording, size: int, total: int | None, activity: str) -> Iterator[Block]:
    # A log file gets a line now and then, where a terminal gets a moving bar.
    is_terminal = sys.stderr.isatty()
    shape = "{desc} {percentage:3.0f}%|{bar}| {remaining} left" if total else "{desc} {n_fmt} rows"
    with tqdm(
        total=total,
        desc=activity,
        bar_format=shape,
        leave=not is_terminal,
        delay=1 if is_terminal else 10,
        mininterval=0.2 if is_terminal else 10,
    ) as bar:
        for block in recording.blocks(size):
            yield block
            bar.update(recording.frames_in(block))


class _MainsPoll:
    """Asks `find_mains` about windows of the recording, ever further apart, and takes the majority."""

    def __init__(self, recording: Recording, indexes: Sequence[int]) -> None:
        self._votes: Counter[float | None] = Counter()
        self._groups = []
        for rate, members in by_rate(recording, indexes).items():
            length = max(_MAINS_WINDOW_VALUES // len(indexes), round(2 * rate), 1)
            if rate > 2 * USUAL_MAINS[0]:
                starts = self._starts(length, 1 if length * len(indexes) > _MAINS_WINDOW_VALUES else 8)
                self._groups.append((rate, members, Windows(length, starts)))

    @staticmethod
    def _starts(length: int, patience: int) -> Iterator[int]:
        number = 0
        while True:
            yield number * length
            number += 1 + number // patience

    def feed(self, block: Block) -> None:
        for rate, members, windows in self._groups:
            for _, x in windows.feed([block.samples[index] for index in members]):
                self._votes[find_mains(without_outliers(x), rate)] += len(members)

    def result(self) -> float | None:
        for rate, members, windows in self._groups:
            if (x := windows.unfinished()) is not None:
                self._votes[find_mains(without_outliers(x), rate)] += len(members)
        return max((hz for hz in USUAL_MAINS if self._votes[hz]), key=self._votes.__getitem__, default=None)
