"""The second pass over a recording: its blocks go through the filter, and come out in the same shape."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum._analysis.hum_meter import HumMeter, Measurement
from unhum._api import NO_WAVEFORM, Cleaner, open_cleaner
from unhum._filters import Filter
from unhum._formats.messages import listing, warn
from unhum._formats.recording import Block
from unhum._recordings.lost_samples import LONGEST_BRIDGE, with_gaps
from unhum._recordings.survey import Survey, by_rate
from unhum._recordings.trigger import Trigger
from unhum._stages.backlog import Backlog
from unhum._stages.both_ways import BothWays
from unhum._stages.doubled import Doubled
from unhum._stages.outliers import Fence
from unhum._stages.scaling import Scale
from unhum.model.base import MAX_CHANNELS, Floats, Mask, Parameters
from unhum.sim.waveform import Waveform

_WIDEST_COUNT = 1 << 23


class _Lane:
    """Channels of one rate on one Cleaner."""

    def __init__(
        self, survey: Survey, members: list[int], options: dict[str, Any], trigger: Trigger | None
    ) -> None:
        self.members, self._survey, self._trigger = members, survey, trigger
        self._rate = rate = survey.recording.rate(members[0])
        extents = [survey.extents[index] for index in members]
        # Counts too wide for any core are scaled as floats are, unless the user has said their width.
        fits = all(-_WIDEST_COUNT <= limit < _WIDEST_COUNT for extent in extents for limit in extent.limits)
        self._counts = survey.recording.holds_counts and (fits or "width" in options)
        self._counts &= not survey.losses.bridged(rate)  # integers have no way to mark a gap
        try:
            width = Parameters(fs=rate, width=options.get("width", 24)).width
            limits = np.array([extent.bulk_limits(width) for extent in extents]).T
            scaling = {"limits": tuple(np.tile(limits, 1 + survey.is_doubled))}
            self._options = options if self._counts else options | scaling
            self.cleaner = self._open(self._options)
        except ValueError as error:
            if len(members) == len(survey.chosen):
                raise
            names = listing(survey.recording.channels[index].name for index in members)
            raise ValueError(f"for {names} at {rate:g} Hz (see --channels), {error}") from None
        p = self.cleaner.parameters
        scale = None if self._counts else Scale.spanning((limits[0], limits[1]), len(members), p.full_scale)
        self._fence = Fence(scale, p)
        self.meter = HumMeter(rate, len(members), survey.length(members[0]), survey.mains)
        self._time_line, self._results = survey.losses.time_line(rate), Backlog(len(members))
        self._owed: deque[tuple[int, NDArray[np.int64] | None]] = deque()  # each block's length and places

    def _open(self, options: dict[str, Any]) -> Cleaner | BothWays | Doubled:
        if self._survey.is_doubled:
            return Doubled(open_cleaner(self._rate / 2, 2 * len(self.members), **options))
        return open_cleaner(self._rate, len(self.members), **options)

    def put(self, block: Block) -> None:
        if not 0 <= block.pause <= LONGEST_BRIDGE:
            self.flush()
            self.cleaner.close()
            self.cleaner = self._open(self._options | NO_WAVEFORM)
        x, hold = np.array([block.samples[index] for index in self.members]), self._held(block.samples)
        x = with_gaps(self._fence.admit(x, hold), places := self._time_line.places(block, x.shape[1]))
        self._owed.append((x.shape[1], places))
        marks = {} if hold is None else {"hold": with_gaps(np.atleast_2d(hold), places) == 1}
        if x.size:
            self._results.put(self.cleaner.process(x.astype(np.int64) if self._counts else x, **marks))

    def _held(self, samples: list[Floats]) -> Mask | None:
        return None if self._trigger is None else self._trigger.during(samples, len(samples[self.members[0]]))

    def flush(self) -> None:
        self._results.put(self.cleaner.flush())

    @property
    def is_ready(self) -> bool:
        """With the earliest block that is not finished. A filter that looks ahead answers late."""
        return self._results.frames >= self._owed[0][0]

    def finish(self, given: list[Floats]) -> Floats:
        length, places = self._owed.popleft()
        y = np.asarray(self._results.take(length), float)
        before = self._survey.measurable(given, self.members)
        self.meter.feed(before if places is None else list(with_gaps(before, places)), list(y))
        y = y if places is None else y[:, places]
        if self._fence.counts.any():
            y = self._fence.restored(np.array([given[index] for index in self.members]), y, self._held(given))
        return y

    def warn(self) -> None:
        if self._fence.counts.any():
            names = [repr(self._survey.recording.channels[index].name) for index in self.members]
            warn(self._fence.report(names, self._rate))


class CleaningPass:
    """`options` are those of `clean`. Making one starts its engines, so a bad request fails here."""

    def __init__(
        self, survey: Survey, row: Filter, options: dict[str, Any], vcd: Waveform | None, hold: Trigger | None
    ) -> None:
        self._survey = survey
        mains = options["mains"] if row.picks_mains else survey.mains
        options = {**options, "filter": row.name, "mains": mains} | ({"hold": True} if hold else {})
        most = MAX_CHANNELS // (1 + survey.is_doubled)
        rates = by_rate(survey.recording, survey.chosen).values()
        groups = [it[first : first + most] for it in rates for first in range(0, len(it), most)]
        if len(groups) > 1 and (vcd or options.get("port")):
            raise ValueError(
                f"{'--vcd' if vcd else '--port'} serves one core, and these channels need "
                f"{len(groups)}: choose up to {most} of one rate with --channels"
            )
        if vcd and groups:
            vcd.check_within(survey.extents[groups[0][0]].samples, survey.recording.rate(groups[0][0]))
            options |= {"vcd": vcd.path, "vcd_span": (vcd.start, vcd.stop)}
        self._lanes: list[_Lane] = []
        try:
            self._lanes.extend(_Lane(survey, members, options, hold) for members in groups)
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
            lane.warn()
        yield from self._finished(waiting)
        if waiting:
            raise RuntimeError("the filter gave back fewer samples than it took")

    def _finished(self, waiting: deque[Block]) -> Iterator[Block]:
        while waiting and all(lane.is_ready for lane in self._lanes):
            block = waiting.popleft()
            samples = list(block.samples)
            for lane in self._lanes:
                for index, y in zip(lane.members, lane.finish(block.samples), strict=True):
                    samples[index] = y
            yield replace(block, samples=samples, given=block.samples)

    def measurements(self) -> dict[int, Measurement]:
        """By channel, once the blocks have run out. A recording that is too short has none."""
        return {n: m for it in self._lanes for n, m in zip(it.members, it.meter.results(), strict=False)}

    def status(self) -> dict[int, dict[str, float]]:
        """By channel, what the core reported with the last sample."""
        report: dict[int, dict[str, float]] = {}
        for lane in self._lanes:
            for name, values in lane.cleaner.status().items():
                for index, value in zip(lane.members, values.tolist(), strict=True):
                    report.setdefault(index, {})[name] = value
        return report

    def settings(self) -> dict[str, Any]:
        """The filter's parameters, but for those that the recording gives."""
        stated = self._lanes[0].cleaner.parameters.stated() if self._lanes else {}
        return {name: value for name, value in stated.items() if name not in ("fs", "channels")}

    def close(self) -> None:
        for lane in self._lanes:
            lane.cleaner.close()
