"""What a core asks of its clock and its source, from a simulation in which neither stream holds back."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from unhum.hdl.core import Core
from unhum.model.base import Counts, Parameters
from unhum.model.track import TrackParameters
from unhum.model.track.design import Design, candidates_of
from unhum.sim.engine import RtlEngine

_MOST_CLOCKS = 2e9  # some minutes. Only a core that would need about a gigahertz has a longer trial
_MEAN_BLOCKS = 8
_RIVAL_BLOCKS = 12  # by which strong hum at 60 Hz has ended the search at 50


class Timing(NamedTuple):
    """Times are in clocks. What only a simulation can tell is None in a `bound`."""

    clocks_per_sample: float
    least_clock_mhz: float
    longest_stall: int | None = None
    wait_after_reset: int | None = None
    fifo_depth: int | None = None


class _Trial(NamedTuple):
    """Long enough to hold the core's longest stall. The mean is over the last frames, its slowest."""

    frames: int
    mean_frames: int
    hum_hz: float = 0
    noise: float = 1 / 32
    lag: int = 0


def bound(core: Core[Any]) -> Timing:
    """From the core's schedule."""
    return _for_rate(core.parameters, core.most_clocks_per_sample)


def measure_timing(core: Core[Any]) -> Timing:
    p, trial = core.parameters, _trial(core.parameters)
    if trial.frames * p.channels * core.most_clocks_per_sample > _MOST_CLOCKS:
        raise ValueError("the core is too slow for so many samples: try --set pipelined=true")
    noise = np.random.default_rng(0).uniform(-1, 1, (p.channels, trial.frames)) * trial.noise
    hum = np.sin(2 * np.pi * trial.hum_hz / p.fs * np.arange(trial.frames)) / 4
    engine = RtlEngine(core)
    taken_at = engine.times_taken(np.rint(p.full_scale * (hum + noise)).astype(np.int64))
    engine.close()

    samples = trial.mean_frames * p.channels
    timing = _for_rate(p, (taken_at[-1] - taken_at[-1 - samples]) / samples)
    stalls, frame_clocks = np.diff(taken_at) - 1, timing.least_clock_mhz * 1e6 / p.fs
    depth = _most_waiting(taken_at, p.channels, frame_clocks)
    if trial.hum_hz:
        # The search may turn back before the least clock has made up for its first turn.
        depth += p.channels * math.ceil((stalls.max() - stalls[-samples:].max()) / frame_clocks)
    if trial.lag:
        # A new search keeps the learner at work for longer, and the samples spaced out for the whole lag.
        slowness = (stalls.max() + 1) / timing.clocks_per_sample
        depth = max(depth, p.channels * (1 + math.ceil(trial.lag * (slowness - 1))))
    return timing._replace(
        longest_stall=int(stalls.max()), wait_after_reset=int(taken_at[0]), fifo_depth=depth
    )


def _trial(p: Parameters) -> _Trial:
    if not isinstance(p, TrackParameters):
        start_up = 2 * getattr(p, "order", 0) + 64
        return _Trial(start_up + 64, 64)
    # Blocks are shortest at the higher nominal, and the longest stall is where a search starts afresh.
    blocks, design = [it.block for it in candidates_of(p)], Design.of(p)
    mean_frames = _MEAN_BLOCKS * min(blocks)
    if len(blocks) > 1:
        hum_hz = p.nominals[-1]
        return _Trial(_RIVAL_BLOCKS * max(blocks) + mean_frames, mean_frames, hum_hz, lag=design.lag)
    # In silence the search is sure to start afresh, and the mean has its share of that. A lag absorbs it.
    mean_frames = mean_frames if design.lag else design.tuning.first_patience * blocks[0]
    return _Trial(mean_frames + _MEAN_BLOCKS // 2 * blocks[0], mean_frames, noise=0, lag=design.lag)


def _for_rate(p: Parameters, clocks_per_sample: float) -> Timing:
    """Both are rounded up."""
    clocks = math.ceil(round(100 * clocks_per_sample, 6)) / 100
    return Timing(clocks, math.ceil(round(clocks * p.fs * p.channels, 3)) / 1e6)


def _most_waiting(taken_at: Counts, channels: int, frame_clocks: float) -> int:
    """With a whole frame arriving at once, every `frame_clocks` from reset on.

    A sample that is late can delay those after it by no more than it is late itself.
    """
    arrivals = np.ceil(np.arange(len(taken_at) // channels) * frame_clocks)
    lateness = np.maximum.accumulate(np.maximum(np.repeat(arrivals, channels) - taken_at, 0))
    gone = np.searchsorted(taken_at + lateness, arrivals)
    return int(np.max(channels * np.arange(1, len(arrivals) + 1) - gone))
