"""A pipeline between two streams."""

from __future__ import annotations

import math

from amaranth import Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out

from unhum.hdl.core import Core
from unhum.hdl.dataflow.graph import Graph
from unhum.hdl.dataflow.state import Turns
from unhum.hdl.dataflow.wire import Wire, port
from unhum.hdl.dsp.channels import take_turns
from unhum.hdl.dsp.delay import delayed
from unhum.model.base import P


class Outlet(wiring.Component):
    """Back-pressure for stages that never stall: a sample is taken only if its result has room to wait.

    `takes` books a place, and `i` fills one. Results leave on `o`, `CLOCKS` later at the soonest.
    """

    CLOCKS = 2

    def __init__(self, bits: int, places: int) -> None:
        self._places = places
        results = stream.Signature(bits, always_ready=True)
        super().__init__(
            {"takes": In(1), "has_room": Out(1), "i": In(results), "o": Out(stream.Signature(bits))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.queue = queue = SyncFIFO(width=len(self.i.payload), depth=self._places)
        booked = Signal(range(self._places + 1))
        m.d.sync += booked.eq(booked + self.takes - (self.o.valid & self.o.ready))
        m.d.comb += [
            self.has_room.eq(booked != self._places),
            queue.w_en.eq(self.i.valid),
            queue.w_data.eq(self.i.payload),
            queue.r_en.eq(self.o.ready | ~self.o.valid),
        ]
        # Without a reset, this register can move into a block RAM.
        result = Signal.like(queue.r_data, reset_less=True)
        m.d.comb += self.o.payload.eq(result)
        with m.If(queue.r_en):
            m.d.sync += self.o.valid.eq(queue.r_rdy)
            with m.If(queue.r_rdy):
                m.d.sync += result.eq(queue.r_data)
        return m


def loop_has_room(m: Module, takes: Value, channels: int, loop_depth: int, pace: int = 1) -> Value | int:
    """Whether the next channel's last sample was taken at least `loop_depth` clocks ago.

    Samples are `pace` or more clocks apart in any case.
    """
    if loop_depth <= channels * pace:
        return 1
    in_loop = Signal(range(channels + 1))
    m.d.sync += in_loop.eq(in_loop + takes - delayed(m, takes, "leaves", loop_depth - 1, reset_less=False))
    return in_loop != channels


class Pipeline(Core[P]):
    """Takes a sample every clock, with the channels following each other through the feedback loop.

    With fewer channels than the loop has stages, a frame takes `loop_depth` clocks.
    """

    def __init__(self, parameters: P) -> None:
        super().__init__(parameters)
        self._takes, self._ends_frame = Signal(name="is_valid"), Signal(name="ends_frame")
        self._in_first_frame = Signal(name="in_first_frame")
        is_valid = port(self._takes, has_reset=True)
        turns = Turns(parameters.channels, is_valid, port(self._ends_frame), port(self._in_first_frame))
        self._graph = Graph([is_valid, self.filter(port(self.i.payload), turns)], parameters.channels)

    def filter(self, x: Wire, turns: Turns) -> Wire:
        """The result for the sample `x`."""
        raise NotImplementedError

    @property
    def loop_depth(self) -> int:
        return self._graph.loop_depth

    @property
    def latency(self) -> int:
        return self._graph.latency + Outlet.CLOCKS

    @property
    def most_clocks_per_sample(self) -> float:
        return self.loop_depth / int(self.parameters.channels)

    @property
    def clocks_one_at_a_time(self) -> float:
        return max(self.latency + 1, self.most_clocks_per_sample)

    def elaborate(self, platform: object) -> Module:
        m, channels = Module(), self.parameters.channels
        under_way = min(self.latency + 1, channels * math.ceil((self.latency + 1) / self.loop_depth))
        m.submodules.outlet = outlet = Outlet(self.parameters.width, under_way)
        channel, in_first_frame = take_turns(m, channels, self._takes)
        is_valid, result = self._graph.build(m)
        m.d.comb += [
            self.i.ready.eq(outlet.has_room & loop_has_room(m, self._takes, channels, self.loop_depth)),
            self._takes.eq(self.i.valid & self.i.ready),
            self._ends_frame.eq(channel == channels - 1),
            self._in_first_frame.eq(in_first_frame),
            outlet.takes.eq(self._takes),
            outlet.i.valid.eq(is_valid),
            outlet.i.payload.eq(result),
            self.o.valid.eq(outlet.o.valid),
            self.o.payload.eq(outlet.o.payload),
            outlet.o.ready.eq(self.o.ready),
        ]
        return m
