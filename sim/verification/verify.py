"""Checks a core against its model: under cocotb as far as that is quick, and then in the compiled engine."""

from __future__ import annotations

import dataclasses
import math
import shutil
from collections.abc import Callable, Iterable, Iterator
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
    """Where cocotb would be too slow it gets each stimulus shortened, and the engine then gets them whole."""
    p, settling = core.parameters, frames_to_settle(new_model(), seed)
    whole = stimuli(p, settling, seed)
    most_frames = max(min(_COCOTB_SAMPLES, _COCOTB_CLOCKS // core.latency) // p.channels, 1)
    if simulator == "icarus" and shutil.which("g++") is None:
        most_frames = 2**62  # there is no engine to hand over to

    shortened = min(settling, math.ceil(settling * most_frames / _frames(whole)))
    brief = stimuli(p, shortened, seed)
    if recording is not None:
        whole.append(recorded(recording))
        brief.append(recorded(recording[:, :most_frames]))

    bench = run_bench(core, list(plan(core, new_model, brief, seed)), simulator, seed=seed)
    if bench.mismatch or _frames(brief) == _frames(whole):
        return bench
    steps = _reporting(plan(core, new_model, whole, seed), _frames(whole) * p.channels, progress)
    engine = RtlEngine(core)
    outcome = compare(engine, steps)
    engine.close()
    return dataclasses.replace(outcome, cocotb_samples=bench.samples, latency=bench.latency)


def _frames(stimuli: Iterable[Stimulus]) -> int:
    return sum(stimulus.frames for stimulus in stimuli)


def _reporting(steps: Iterable[Step], total: int, progress: Progress) -> Iterator[Step]:
    done = 0
    for step in steps:
        progress(step.stimulus, done, total)
        yield step
        done += step.samples.size
