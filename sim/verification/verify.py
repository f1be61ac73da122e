"""Checks a core against its model: under cocotb as far as that is quick, and then in the compiled engine."""

from __future__ import annotations

import dataclasses
import math
import os
import shutil
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from itertools import pairwise, takewhile
from typing import Any

from unhum.hdl.core import Core
from unhum.model.base import Counts, Model
from unhum.sim.engine import RtlEngine
from unhum.sim.verification.bench_runner import run_bench
from unhum.sim.verification.compare import compare
from unhum.sim.verification.plan import Outcome, Step, plan
from unhum.sim.verification.stimuli import Stimulus, frames_to_settle, recorded, stimuli

# What cocotb gets through in some seconds under Verilator. A recording gets as much again.
_COCOTB_SAMPLES, _COCOTB_CLOCKS = 20_000, 3_000_000

Progress = Callable[[str, int, int], None]  # the stimulus, the samples done, and all the samples


def verify(
    core: Core[Any],
    new_model: Callable[[], Model[Any]],
    simulator: str = "verilator",
    *,
    recording: Counts | None = None,
    seed: int = 0,
    progress: Progress = lambda *_: None,
) -> Outcome:
    """The one core at each of its rates, up to the first that fails. `recording` is at the rate `fs`."""
    outcome, model_class = Outcome(), type(new_model())
    for p in core.parameters.each_rate:
        at_rate = partial(model_class, p) if "rate" in core.controls else new_model
        brief, whole = _stimuli(core, at_rate(), simulator, recording if p == core.parameters else None, seed)
        found = run_bench(core, list(plan(core, at_rate, brief, seed)), simulator, seed=seed)
        if not found.mismatch and _frames(brief) != _frames(whole):
            by_engine = _compare_side_by_side(core, at_rate, whole, seed, progress)
            found = dataclasses.replace(by_engine, cocotb_samples=found.samples, latency=found.latency)
        outcome.add(found)
        if found.failure and "rate" in core.controls:
            return dataclasses.replace(outcome, mismatch=f"at {p.fs:g} Hz, {found.failure}")
    return outcome


def _stimuli(
    core: Core[Any], model: Model[Any], simulator: str, recording: Counts | None, seed: int
) -> tuple[list[Stimulus], list[Stimulus]]:
    """For cocotb, each shortened where it would be too slow; and for the engine, whole."""
    p, settling = model.parameters, frames_to_settle(model, seed)
    most_samples = min(_COCOTB_SAMPLES, _COCOTB_CLOCKS // core.latency)
    most_frames = max(most_samples // p.channels // len(p.each_rate), 1)
    if simulator == "icarus" and shutil.which("g++") is None:
        most_frames = 2**62  # there is no engine to hand over to

    whole = stimuli(p, settling, seed)
    brief = stimuli(p, min(settling, math.ceil(settling * most_frames / _frames(whole))), seed)
    if recording is None:
        return brief, whole
    return [*brief, recorded(recording[:, :most_frames])], [*whole, recorded(recording)]


def _frames(stimuli: Iterable[Stimulus]) -> int:
    return sum(stimulus.frames for stimulus in stimuli)


def _compare_side_by_side(
    core: Core[Any], new_model: Callable[[], Model[Any]], whole: list[Stimulus], seed: int, progress: Progress
) -> Outcome:
    """Runs from reset are independent, so each processor takes one at a time."""
    starts = [at for at, stimulus in enumerate(whole) if stimulus.reset]
    runs = [whole[start:end] for start, end in pairwise([*starts, len(whole)])]
    total, done, is_over, lock = _frames(whole) * core.parameters.channels, 0, False, threading.Lock()

    def reporting(run: list[Stimulus]) -> Iterator[Step]:
        nonlocal done
        for step in takewhile(lambda _: not is_over, plan(core, new_model, run, seed)):
            with lock:
                progress(step.stimulus, done, total)
                done += step.samples.size
            yield step

    def play(run: list[Stimulus]) -> Outcome:
        with lock:
            engine = RtlEngine(core)
        with closing(engine):
            return compare(engine, reporting(run))

    outcome = Outcome()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        try:
            for found in pool.map(play, runs):
                outcome.add(found)
                if outcome.mismatch:
                    break
        finally:
            is_over = True
    return outcome
