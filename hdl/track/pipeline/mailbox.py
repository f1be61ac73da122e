"""The RAM through which the pipeline and the learner talk. They never use it at the same time."""

from __future__ import annotations

from collections.abc import Mapping

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.dataflow import Turns, Wire
from unhum.hdl.dataflow.wire import bounds_of, stage, wire
from unhum.hdl.dsp.memories import ram
from unhum.hdl.track.words import REPORTED


class Slot(wiring.Component):
    """A row of words for each turn of a frame. The learner's ports are `far`, and the pipeline's `near`."""

    def __init__(self, layout: data.StructLayout, depth: int, *, in_logic: bool = False) -> None:
        self.layout, self.depth, self._in_logic, self._read = layout, depth, in_logic, wire(0)
        address = range(depth)
        user = data.StructLayout({"read_at": address, "writes": 1, "write_at": address, "row": layout.size})
        super().__init__({"near": In(user), "near_reads": In(1), "far": In(user), "row": Out(layout.size)})

    def read(self, turns: Turns) -> dict[str, Wire]:
        def build(m: Module, is_valid: Value, ends_frame: Value) -> Value:
            address = turns.address(m, is_valid, ends_frame)
            m.d.comb += [self.near_reads.eq(is_valid), self.near.read_at.eq(address)]
            return self.row

        bounds = bounds_of(self.row.shape())
        self._read = Wire("mail", bounds, build, (turns.is_valid, turns.ends_frame), clocks=1)
        row = stage("mailed", bounds, lambda it: it, self._read)
        return {name: (row >> it.offset).wrapped(it.shape) for name, it in self.layout}

    def report(self, turns: Turns, words: Mapping[str, Wire]) -> Wire:
        """Follows any `read`. The result means nothing, but a `Graph` needs it among its outputs."""

        def build(m: Module, is_valid: Value, ends_frame: Value, _: Value, *values: Value) -> Value:
            near, row = self.near, Signal(self.layout, name="report")
            m.d.comb += [row[REPORTED[name]].eq(it) for name, it in zip(words, values, strict=True)]
            address = turns.address(m, is_valid, ends_frame)
            m.d.comb += Cat(near.writes, near.row, near.write_at).eq(Cat(is_valid, row, address))
            return Const(0, 1)

        return Wire("report", (0, 1), build, (turns.is_valid, turns.ends_frame, self._read, *words.values()))

    def elaborate(self, platform: object) -> Module:
        m, near, far = Module(), self.near, self.far
        m.submodules.ram = memory = ram(self.layout.size, self.depth, in_logic=self._in_logic)
        reader, writer = memory.read_port(), memory.write_port()
        m.d.comb += [
            reader.addr.eq(Mux(self.near_reads, near.read_at, far.read_at)),
            writer.addr.eq(Mux(near.writes, near.write_at, far.write_at)),
            writer.data.eq(Mux(near.writes, near.row, far.row)),
            writer.en.eq(near.writes | far.writes),
            self.row.eq(reader.data),
        ]
        return m
