"""Plays a plan through the compiled engine, for what would take cocotb too long."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from unhum.sim.engine import HandshakeError, RtlEngine
from unhum.sim.verification.plan import Outcome, Step


def compare(engine: RtlEngine, steps: Iterable[Step]) -> Outcome:
    """Up to the first fault. The engine's own `stalls` apply to steps that ask for fewer."""
    outcome, least_stalls, waits = Outcome(), engine.stalls, engine.waits
    for step in steps:
        engine.controls.update(step.controls)
        if step.reset:
            engine.reset()
        engine.stalls = max(step.stalls, least_stalls)
        equal, outcome.mismatch = _play(engine, step)
        outcome.count(step, equal, engine.parameters.full_scale)
        if outcome.mismatch:
            break
    engine.stalls, outcome.stalled = least_stalls, engine.waits > waits
    return outcome


def _play(engine: RtlEngine, step: Step) -> tuple[int, str | None]:
    """How many results were right, and the fault after them."""
    try:
        y = engine.process(step.samples)
    except HandshakeError as error:
        return 0, f"{step.stimulus}, {error}"

    def fault(frame: int, channel: int, subject: str, got: int, wanted: int) -> tuple[int, str]:
        where = f"{step.stimulus}, sample {step.first_result + frame}, channel {channel}"
        return int(frame * len(y) + channel), f"{where}: {subject} {got}, the model {wanted}"

    for frame, channel in np.argwhere((y != step.results).T):
        return fault(frame, channel, "the core gave", y[channel, frame], step.results[channel, frame])
    status = engine.status()
    for port, wanted in step.status.items() if y.size else ():
        for at in np.flatnonzero(status[port] != wanted).tolist():
            return fault(y.shape[1] - 1, at, f"the core's {port} is", status[port][at], wanted[at])
    return y.size, None
