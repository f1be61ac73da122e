"""Stimuli cut into steps, with what the golden model says must come back, and a tally of what they cover."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from unhum.hdl.core import Core
from unhum.model.base import BY_WORD, Counts, Model
from unhum.sim.verification.settling import to_counts
from unhum.sim.verification.stimuli import HUM, Stimulus

LEAST_CHANGED = 0.2  # of the samples with hum, or the check has not exercised the filter
_LEAST_STEPS = 6  # of a stimulus, so that controls vary and status is read often
_CLOCKS_PER_STEP = 10_000_000  # bounds memory, and the wait for news of progress


@dataclass(frozen=True)
class Step:
    """A stretch of frames. Arrays are channels by samples, and a control that is none is steady."""

    stimulus: str
    reset: bool
    stalls: float
    controls: dict[str, Any]
    samples: Counts
    first_result: int  # in frames from reset
    results: Counts
    unfiltered: Counts  # the samples that the results belong to, which differ if the filter looks ahead
    status: dict[str, list[int]]  # with the last frame of results


def plan(
    core: Core[Any], new_model: Callable[[], Model[Any]], stimuli: Iterable[Stimulus], seed: int = 0
) -> Iterator[Step]:
    """Steps are made as they are wanted, as a long check would not fit in memory."""
    p, rng = core.parameters, np.random.default_rng(seed)
    for stimulus in stimuli:
        if stimulus.reset:
            model, taken, waiting = new_model(), 0, np.zeros((p.channels, 0), np.int64)
            usual = dict(model.controls)
        count = max(_LEAST_STEPS, stimulus.frames * p.channels * core.latency // _CLOCKS_PER_STEP)
        pieces = np.array_split(taken + np.arange(stimulus.frames), min(count, stimulus.frames))
        for index, frames in enumerate(pieces):
            x, controls = np.ascontiguousarray(to_counts(stimulus.wave(frames), p)), dict(usual)
            if stimulus.changes_controls:
                controls |= _random_controls(core, x.shape, index, rng)
            if "rate" in core.controls and not (taken and stimulus.changes_controls):
                controls["rate"] = p.rates.index(model.parameters.fs)
            model.controls.update(controls)
            y, first_result = model.process(x), taken - waiting.shape[1]
            unfiltered, waiting = np.hsplit(np.hstack([waiting, x]), [y.shape[1]])
            yield Step(
                stimulus=stimulus.name,
                reset=taken == 0,
                stalls=(0.3, 0.6, 0.9)[index % 3] if stimulus.stalls else 0,
                controls=controls,
                samples=x,
                first_result=first_result,
                results=y,
                unfiltered=unfiltered,
                status={port: np.asarray(values).tolist() for port, values in model.status().items()},
            )
            taken += len(frames)


def _random_controls(
    core: Core[Any], shape: tuple[int, ...], index: int, rng: np.random.Generator
) -> dict[str, Any]:
    """Step by step, those that are read with each word differ by word, by channel, or not at all."""
    size = (shape, (shape[0], 1), (1, 1))[index % 4 % 3]
    return {
        name: np.broadcast_to(rng.integers(2, size=size), shape)
        if name in BY_WORD
        else int(rng.integers(1 << len(port)))
        for name, port in core.controls.items()
    }


@dataclass
class Outcome:
    """What a check found, and what the samples that agreed have covered."""

    equal: Counter[str] = field(default_factory=Counter)  # samples compared and found equal, by stimulus
    changed: Counter[str] = field(default_factory=Counter)  # of those, how many differ from their input
    locked: bool | None = None  # None for a filter that has no lock
    saturated: bool = False  # the filter drove a result to a rail
    stalled: bool = False  # a result had to wait
    cocotb_samples: int = 0
    latency: int = 0  # the longest that cocotb saw, in clocks
    mismatch: str | None = None  # a wrong value or a broken handshake

    def count(self, step: Step, equal: int, full_scale: int) -> None:
        """Take in a step, whose first `equal` results were right."""
        x, y = (it.T.ravel()[:equal] for it in (step.unfiltered, step.results))
        changed = y[y != x]
        self.equal[step.stimulus] += len(y)
        self.changed[step.stimulus] += len(changed)
        self.saturated |= bool(np.isin(changed, (-full_scale, full_scale - 1)).any())
        if "locked" in step.status:
            self.locked = self.locked or (equal >= step.results.size and any(step.status["locked"]))

    def add(self, later: Outcome) -> None:
        self.equal.update(later.equal)
        self.changed.update(later.changed)
        self.locked, self.mismatch = self.locked or later.locked, later.mismatch
        self.saturated |= later.saturated
        self.stalled |= later.stalled
        self.cocotb_samples += later.cocotb_samples
        self.latency = max(self.latency, later.latency)

    @property
    def samples(self) -> int:
        return self.equal.total()

    def changed_share(self, *stimuli: str) -> float:
        """Of the named stimuli's samples, or of all."""
        changed, equal = (sum(it[name] for name in stimuli or it) for it in (self.changed, self.equal))
        return changed / max(equal, 1)

    @property
    def failure(self) -> str | None:
        """A mismatch, or why agreement on these samples shows too little."""
        if self.mismatch:
            return self.mismatch
        if (share := self.changed_share(*HUM)) < LEAST_CHANGED:
            return f"not exercised: the filter changed only {share:.0%} of the samples with hum"
        return "not exercised: the filter never locked" if self.locked is False else None
