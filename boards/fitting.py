# amaranth: UnusedElaboratable=no
"""How many harmonics and channels a board has the time and the memory for, and at which clock."""

from __future__ import annotations

import bisect
import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from amaranth.lib import wiring

from unhum.boards.top import Top
from unhum.hdl.verilog.netlist import memories_of
from unhum.model.base import Parameters

_USUAL_LEAST = 3  # a faster clock is taken rather than go below this many


class BlockRams(NamedTuple):
    blocks: int
    shapes: Sequence[tuple[int, int]]  # width and depth
    has_large_ram: bool = False  # for the memories that have a single port
    in_logic_bits: int = 128  # a memory this small takes no block

    def hold(self, top: Top) -> bool:
        return self.needed_by(top) <= self.blocks

    def needed_by(self, top: wiring.Component) -> int:
        """An estimate, in which each memory is made of blocks of its best shape."""
        elsewhere = {"ram_style", "unclocked"}  # the marks of memories that take no block
        if self.has_large_ram:
            elsewhere.add("single_port")
        used = 0
        for width, depth, attributes in memories_of(top):
            if width * depth > self.in_logic_bits and elsewhere.isdisjoint(attributes):
                used += min(math.ceil(width / wide) * math.ceil(depth / deep) for wide, deep in self.shapes)
        return used


def fit(
    parameters: Parameters,
    left_open: str | None,
    clocks_hz: Sequence[float],
    make_top: Callable[[Parameters, float], Top],
    memory: BlockRams | None = None,
) -> tuple[Parameters, float]:
    """Lowers the count that is `left_open` until `make_top` agrees, at the first clock that serves.

    If nothing fits, the result is the smallest and fastest design, whose refusal then says why.
    """
    wanted = getattr(parameters, left_open) if left_open else 1

    def with_count(count: int) -> Parameters:
        changes: dict[str, Any] = {left_open: count} if left_open else {}
        return dataclasses.replace(parameters, **changes)

    def is_too_many(count: int, clock_hz: float) -> bool:
        try:
            top = make_top(with_count(count), clock_hz)
        except ValueError:
            return True
        return bool(memory and left_open and not memory.hold(top))

    def most_at(clock_hz: float) -> int:
        if not is_too_many(wanted, clock_hz):
            return int(wanted)
        return bisect.bisect(range(1, wanted), False, key=lambda count: is_too_many(count, clock_hz))

    best, best_clock = 0, clocks_hz[-1]
    for clock_hz in clocks_hz:
        if best < min(wanted, _USUAL_LEAST) and (count := most_at(clock_hz)) > best:
            best, best_clock = count, clock_hz
    return with_count(max(best, 1)), best_clock


def most_channels(parameters: Parameters, make_top: Callable[[Parameters], Top], memory: BlockRams) -> int:
    """Of fewer than the parameters have, by the estimate of the memory. Zero if none will do."""

    def is_too_many(channels: int) -> bool:
        try:
            return not memory.hold(make_top(dataclasses.replace(parameters, channels=channels)))
        except ValueError:
            return True

    # From below, as a large design takes long to size up.
    fits, tried = 0, 2 if getattr(parameters, "reference", False) else 1
    while tried < parameters.channels and not is_too_many(tried):
        fits, tried = tried, 4 * tried
    between = range(fits + 1, min(tried, parameters.channels))
    return fits + bisect.bisect(between, False, key=is_too_many) if fits else 0
