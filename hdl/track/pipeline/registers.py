"""The words of the learner's processor.

The RAM of a thousand channels lies all over the chip, too far for an instruction to reach. So the words of
the channel and of the tone in hand are registers. They are loaded and stored as a *row*, and the next row is
fetched meanwhile.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import or_

from amaranth import Array, Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.memory import Memory

from unhum.hdl.dsp.channels import take_turns
from unhum.hdl.dsp.delay import delayed
from unhum.hdl.track.pipeline.mailbox import Slot
from unhum.hdl.track.processor.assembler import Program
from unhum.hdl.track.processor.datapath import Datapath
from unhum.hdl.track.processor.isa import C_READ, Place


class Registers:
    """`words` has each word's value, by its name. It must be complete before `connect`."""

    def __init__(self, m: Module, program: Program, datapath: Datapath) -> None:
        self._m, self._program, self._datapath = m, program, datapath
        self.words: dict[str, Value] = {}

    def page(
        self, kind: str, banks: Sequence[Sequence[Slot]], tones: int, loads: Value, stores: Value
    ) -> Value:
        """Adds the words of each bank, and gives the tone that comes next.

        A channel's tones go round a bank's slots. A row is taken as `loads` is high, and written back a clock
        after `stores`.
        """
        m, lanes = self._m, len(banks[0])
        lane, ends_group = Signal(lanes, init=1, name="lane"), Signal(name="ends_group")
        tone, _ = take_turns(m, tones, loads)
        turn, _ = take_turns(m, banks[0][0].depth, loads & ends_group)
        m.d.sync += ends_group.eq(lane[-1] | (tone == tones - 1))
        with m.If(loads):
            m.d.sync += lane.eq(Mux(ends_group, 1, lane << 1))
        in_hand, its_lane = kept(m, turn, loads), kept(m, lane, loads)
        for number, slots in enumerate(banks):
            fetched = (Mux(lane[at], delayed(m, it.row, "fetched"), 0) for at, it in enumerate(slots))
            coming = reduce(or_, fetched)
            coming = delayed(m, coming, "coming") if lanes > 1 else coming
            row = self._row(kind, slots[0].layout, coming, loads)
            for at, slot in enumerate(slots):
                m.submodules[f"{kind}_rows_{number}_{at}"] = slot
                m.d.comb += [slot.far.read_at.eq(turn), slot.far.write_at.eq(in_hand), slot.far.row.eq(row)]
                m.d.comb += slot.far.writes.eq(delayed(m, stores & its_lane[at], "stores", reset_less=False))
        return tone

    def _row(self, kind: str, layout: data.StructLayout, coming: Value, loads: Value) -> Value:
        m, datapath, row = self._m, self._datapath, []
        for field, it in layout:
            word = self.words[name := f"{kind}.{field}"] = Signal(it.shape, name=field, reset_less=True)
            is_meant = datapath.writes(Place.REGISTER) & (datapath.offset == self._program.offsets[name][0])
            is_written = delayed(m, is_meant, f"writes_{field}")
            with m.If(loads):
                m.d.sync += word.eq(coming[it.offset :])
            with m.Elif(is_written):
                m.d.sync += word.eq(datapath.result[-1] if it.width == 1 else datapath.result)
            row.append(word)
        return Cat(row)

    def connect(self) -> None:
        m, program, datapath = self._m, self._program, self._datapath
        shared, word = program.sizes[Place.SHARED], signed(len(datapath.result))
        # No block RAM can be read without a clock, so synthesis needs no telling where this goes.
        attributes = {"no_rw_check": 1, "unclocked": 1}
        m.submodules.shared = memory = Memory(shape=word, depth=shared, init=[], attrs=attributes)
        writer = memory.write_port()
        m.d.comb += [
            writer.en.eq(delayed(m, datapath.writes(Place.SHARED), "writes_shared")),
            writer.addr.eq(delayed(m, datapath.offset, "target")),
            writer.data.eq(datapath.result),
        ]
        for port, wait in [("a", 0), ("b", 0), ("c", C_READ)]:
            field = delayed(m, datapath.instruction[port], port, wait)
            reader = memory.read_port(domain="comb")
            m.d.comb += reader.addr.eq(delayed(m, field, f"{port}_at"))
            operand = self._operand(port, field, reader.data)
            m.d.comb += getattr(datapath, port).eq(delayed(m, operand, f"operand_{port}"))

    def _operand(self, port: str, field: Value, shared_word: Value) -> Value:
        """Follows `field` by a clock. A word that is only now being written comes from the result."""
        m, program, datapath = self._m, self._program, self._datapath
        shared, first = program.sizes[Place.SHARED], program.first_of(Place.REGISTER, port)
        read, terms = {it[port] for it in program.instructions}, [(field < shared, shared_word)]
        for name, word in self.words.items():
            if (at := first + program.offsets[name][0]) in read:
                terms.append((field == at, word))
        constant = delayed(m, Array([*[0] * shared, *program.constants[port], 0])[field], f"{port}_constant")
        operand = reduce(or_, (Mux(delayed(m, it, f"{port}_reads"), word, 0) for it, word in terms), constant)
        is_new = datapath.offset == Mux(datapath.place == Place.SHARED, field, field - first)
        return Mux(delayed(m, datapath.is_live & is_new, f"{port}_is_new"), datapath.result, operand)


def kept(m: Module, value: Value, when: Value) -> Value:
    register = Signal.like(value, name="kept", reset_less=True)
    with m.If(when):
        m.d.sync += register.eq(value)
    return register
