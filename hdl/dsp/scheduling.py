"""List scheduling, for the cores that run a fixed program on one datapath."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


def schedule(
    waits: Mapping[T, Sequence[tuple[T, int]]],
    *,
    tail: Callable[[T], int],
    slots: Callable[[T], int] = lambda _: 1,
    leaning: int = 0,
    may_start: Callable[[T, int, Mapping[T, int]], bool] = lambda *_: True,
) -> dict[T, int]:
    """The clock at which each task starts. Of those that are ready, the longest chain's goes first.

    `waits` has the tasks in their written order, each with the earlier ones that it must follow and the
    least clocks from their start to its own, which is one or more. A task keeps the datapath for `slots`
    clocks, and the program must go on for `tail` clocks from its start. With `leaning`, each place earlier
    in the written order counts as that many clocks of chain. `may_start` can refuse a task at a clock,
    given the starts so far.
    """
    chain = {task: tail(task) for task in waits}
    for task in reversed(chain):
        for earlier, clocks in waits[task]:
            chain[earlier] = max(chain[earlier], chain[task] + clocks)
    places = {task: place for place, task in enumerate(waits)}
    waiting = sorted(waits, key=lambda task: leaning * places[task] - chain[task])

    starts: dict[T, int] = {}
    now = 0
    while waiting:
        for task in waiting:
            is_ready = all(starts.get(earlier, now) + clocks <= now for earlier, clocks in waits[task])
            if is_ready and may_start(task, now, starts):
                starts[task] = now
                waiting.remove(task)
                now += slots(task)
                break
        else:
            now += 1
    return starts
