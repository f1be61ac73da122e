"""What a core asks of its clock and its source, from a simulation in which neither stream holds back."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from unhum.hdl.core import Core
from unhum.model.base import Counts, Parameters
from unhum.model.track import TrackParameters
from unhum.model.track.design import Clock
from unhum.sim.engine import RtlEngine

_MOST_CLOCKS = 2e9  # some minutes. Only a core that would need about a gigahertz has a longer trial


class Timing(NamedTuple):
    """Times are in clocks, and each figure is the worst of any rate. A `bound` leaves the rest None.

    `clocks_per_sample` is that of the rate which needs the fastest clock. The last two are for a source that
    starts when the core is ready, and spaces its words evenly. They need a clock to be given.
    """

    clocks_per_sample: float
    least_clock_mhz: float
    longest_stall: int | None = None
    wait_after_reset: int | None = None
    fifo_depth: int | None = None
    even_fifo_depth: int | None = None
    even_wait: int | None = None


def bound(cores: Iterable[Core[Any]]) -> Timing:
    """From the schedule of the core for each rate."""
    return _hardest(_for_rate(core.parameters, core.most_clocks_per_sample) for core in cores)


def measure_timing(core: Core[Any], clock_mhz: float | None = None) -> Timing:
    """The FIFO is for `clock_mhz`, or else for the least clock. No core's timing depends on its samples."""
    rates, channels = core.parameters.each_rate, core.parameters.channels
    if sum(_trial(p)[0] for p in rates) * channels * core.most_clocks_per_sample > _MOST_CLOCKS:
        raise ValueError("the core is too slow for so many samples: try --set pipelined=true")
    runs, means = [], []
    for index, p in enumerate(rates):
        frames, mean_frames = _trial(p)
        with closing(RtlEngine(core)) as engine:
            engine.controls["rate"] = index
            engine.reset()
            runs.append(taken_at := engine.times_taken(np.zeros((channels, frames), np.int64)))
        samples = mean_frames * channels
        means.append(_for_rate(p, (taken_at[-1] - taken_at[-1 - samples]) / samples))

    timing, figures = _hardest(means), []
    for p, taken_at in zip(rates, runs, strict=True):
        frame_clocks = (clock_mhz or timing.least_clock_mhz) * 1e6 / p.fs
        depth, _ = queue(taken_at, channels, frame_clocks)
        even_depth, even_wait = queue(taken_at - taken_at[0], 1, frame_clocks / channels)
        # Such a source keeps each word until the next is due, which is one place to wait.
        figures.append([np.diff(taken_at).max() - 1, taken_at[0], depth, even_depth - 1, even_wait])
    worst = np.max(figures, axis=0).tolist()
    return Timing(*timing[:2], *worst[: 5 if clock_mhz else 3])


def _trial(p: Parameters) -> tuple[int, int]:
    """Frames enough to hold the longest stall, and how many of the last ones give the mean."""
    if isinstance(p, TrackParameters):
        block = Clock(p, p.fs).block
        return 5 * block, 2 * block
    return 2 * getattr(p, "order", 0) + 128, 64


def _for_rate(p: Parameters, clocks_per_sample: float) -> Timing:
    """Both are rounded up."""
    clocks = math.ceil(round(100 * clocks_per_sample, 6)) / 100
    return Timing(clocks, math.ceil(round(clocks * p.fs * p.channels, 3)) / 1e6)


def _hardest(timings: Iterable[Timing]) -> Timing:
    return max(timings, key=lambda timing: timing.least_clock_mhz)


def queue(taken_at: Counts, burst: int, period: float) -> tuple[int, int]:
    """The most samples that wait, and the longest wait, if `burst` of them come every `period` from clock 0.

    A sample that is late can delay those after it by no more than it is late itself.
    """
    arrivals = np.ceil(np.arange(len(taken_at)) // burst * period)
    leaves_at = taken_at + np.maximum.accumulate(np.maximum(arrivals - taken_at, 0))
    waiting = np.arange(1, len(arrivals) + 1) - np.searchsorted(leaves_at, arrivals)
    return int(waiting.max()), int((leaves_at - arrivals).max())
