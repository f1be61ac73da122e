"""The second pass over a recording: its blocks go through the filter, and come out in the same shape."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum._analysis.hum_meter import HumMeter, Measurement
from unhum._api import NO_WAVEFORM, open_cleaner
from unhum._filters import Filter
from unhum._formats.recording import Block, listing
from unhum._recordings.survey import Survey, by_rate
from unhum.model.base import MAX_CHANNELS, Floats, Parameters
from unhum.sim.waveform import Waveform

# Over a longer break the phase of the hum is lost, so the filter starts afresh.
_LONGEST_BRIDGED_BREAK = 1.0
_WIDEST_COUNT = 1 << 23


class _Lane:
    """Channels of one rate on one Cleaner."""

    def __init__(self, survey: Survey, rate: float, members: list[int], options: dict[str, Any]) -> None:
        self.members, self._rate = members, rate
        limits = np.array([survey.extents[index].limits for index in members]).T
        # Counts too wide for any core are scaled as floats are, unless the user has said their width.
        fits = limits.min() >= -_WIDEST_COUNT and limits.max() < _WIDEST_COUNT
        self._counts = survey.recording.holds_counts and (fits or "width" in options)
        self._options = options if self._counts else {**options, "limits": tuple(limits)}
        try:
            self.cleaner = open_cleaner(rate, len(members), **self._options)
        except ValueError as error:
            if len(members) == len(survey.chosen):
                raise
            names = listing(survey.recording.channels[index].name for index in members)
            raise ValueError(f"for {names} at {rate:g} Hz (see --channels), {error}") from None
        self.meter = HumMeter(rate, len(members), survey.extents[members[0]].samples, survey.mains)
        self._results: deque[Floats] = deque()
        self._owed: deque[list[int]] = deque()  # [samples, whether they are the recording's], in order
        self.ready = 0

    def put(self, block: Block) -> None:
        if 0 < block.pause <= _LONGEST_BRIDGED_BREAK:
            self._send(np.full((len(self.members), round(block.pause * self._rate)), np.nan), keep=False)
        elif block.pause:
            self.flush()
            self.cleaner.close()
            self.cleaner = open_cleaner(self._rate, len(self.members), **self._options | NO_WAVEFORM)
        self._send(np.array([block.samples[index] for index in self.members]), keep=True)

    def flush(self) -> None:
        self._receive(self.cleaner.flush())

    def take(self, count: int) -> Floats:
        pieces = [self._results.popleft()]
        while sum(piece.shape[1] for piece in pieces) < count:
            pieces.append(self._results.popleft())
        y = pieces[0] if len(pieces) == 1 else np.hstack(pieces)
        if y.shape[1] > count:
            self._results.appendleft(y[:, count:])
        self.ready -= count
        return y[:, :count]

    def _send(self, x: Floats, *, keep: bool) -> None:
        self._owed.append([x.shape[1], keep])
        self._receive(self.cleaner.process(x.astype(np.int64) if self._counts else x))

    def _receive(self, y: NDArray[Any]) -> None:
        """A filter that looks ahead answers late, so the filling of a break is told apart by position."""
        while y.shape[1]:
            owed = self._owed[0]
            answer, y = y[:, : owed[0]], y[:, owed[0] :]
            if owed[1]:
                self._results.append(np.asarray(answer, np.float64))
                self.ready += answer.shape[1]
            owed[0] -= answer.shape[1]
            if not owed[0]:
                self._owed.popleft()


class Pipeline:
    """`options` are those of `clean`. Making a pipeline starts its engines, so a bad request fails here."""

    def __init__(
        self, survey: Survey, row: Filter, options: dict[str, Any], waveform: Waveform | None = None
    ) -> None:
        self._survey = survey
        mains = options["mains"] if row.picks_mains else survey.mains
        options = {**options, "filter": row.name, "mains": mains}
        groups = [
            (rate, members[first : first + MAX_CHANNELS])
            for rate, members in by_rate(survey.recording, survey.chosen).items()
            for first in range(0, len(members), MAX_CHANNELS)
        ]
        if len(groups) > 1 and (waveform or options.get("port")):
            raise ValueError(
                f"{'--vcd' if waveform else '--port'} serves one core, and these channels need "
                f"{len(groups)}: choose up to {MAX_CHANNELS} of one rate with --channels"
            )
        if waveform and groups:
            rate, (member, *_) = groups[0]
            waveform.check_within(survey.extents[member].samples, rate)
            options |= {"vcd": waveform.path, "vcd_span": (waveform.start, waveform.stop)}
        self._lanes: list[_Lane] = []
        try:
            self._lanes.extend(_Lane(survey, rate, members, options) for rate, members in groups)
        except BaseException:
            self.close()
            raise

    def blocks(self) -> Iterator[Block]:
        waiting: deque[Block] = deque()
        for block in self._survey.blocks("cleaning"):
            for lane in self._lanes:
                lane.put(block)
            waiting.append(block)
            yield from self._finished(waiting)
        for lane in self._lanes:
            lane.flush()
        yield from self._finished(waiting)
        if waiting:
            raise RuntimeError("the filter gave back fewer samples than it took")

    def _finished(self, waiting: deque[Block]) -> Iterator[Block]:
        while waiting and all(lane.ready >= len(waiting[0].samples[lane.members[0]]) for lane in self._lanes):
            block = waiting.popleft()
            samples = list(block.samples)
            for lane in self._lanes:
                before = [block.samples[index] for index in lane.members]
                after = list(lane.take(len(before[0])))
                lane.meter.feed(before, after)
                for index, y in zip(lane.members, after, strict=True):
                    samples[index] = y
            yield replace(block, samples=samples)

    def measurements(self) -> dict[int, Measurement]:
        """By channel, once the blocks have run out. A recording that is too short has none."""
        return {
            index: m
            for lane in self._lanes
            for index, m in zip(lane.members, lane.meter.results(), strict=False)
        }

    def status(self) -> dict[int, dict[str, float]]:
        """By channel, what the core reported with the last sample."""
        report: dict[int, dict[str, float]] = {}
        for lane in self._lanes:
            for name, values in lane.cleaner.status().items():
                for index, value in zip(lane.members, values.tolist(), strict=True):
                    report.setdefault(index, {})[name] = value
        return report

    @property
    def parameters(self) -> list[Parameters]:
        return [lane.cleaner.parameters for lane in self._lanes]

    def close(self) -> None:
        for lane in self._lanes:
            lane.cleaner.close()
