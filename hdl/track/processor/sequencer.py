"""Steps through the routines of `track`, its channels and its tones, and fetches the instructions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.dsp.delay import delayed
from unhum.hdl.dsp.memories import rom
from unhum.hdl.track.processor.assembler import Program
from unhum.hdl.track.processor.isa import CHANNEL_PLACES, WRITE, Place

Writer = Callable[[Any], None]  # of a routine, which has its name


class Stage(NamedTuple):
    """`then` follows it, or else the next stage. `unless_branching` does instead while there is no branch."""

    routines: list[Writer]
    each_channel: bool = False
    unless_branching: Writer | None = None
    then: Writer | None = None


class Sequencer(wiring.Component):
    """`start` runs the next routine. `has_ended` pulses as the last of its results is written.

    A routine in `tones` runs for each of its own. `bases` are added to the addresses of a channel's words,
    or a table's. They hold until the routine's end, so only an instruction's short fields travel with it.
    """

    OVERHEAD = WRITE + 3  # clocks from `start` to the next, beyond a routine's own

    def __init__(
        self, program: Program, stages: Sequence[Stage], tones: Mapping[Writer, range], channels: int
    ) -> None:
        self._program, self._stages, self._tones, self._channels = program, stages, tones, channels
        self._routines = [routine for stage in stages for routine in stage.routines]
        self._routine = Signal(range(len(self._routines)), name="routine")
        inputs = {name: In(1) for name in ("start", "branches")} | {"table": In(range(len(program.tables)))}
        outputs = {"is_idle": Out(1, init=1), "has_ended": Out(1), "issue": Out(1)}
        counts = dict.fromkeys(CHANNEL_PLACES, channels) | {Place.TABLE: len(program.tables)}
        bases = data.StructLayout({it.name: range(count * program.sizes[it]) for it, count in counts.items()})
        super().__init__(inputs | outputs | {"instruction": Out(program.layout), "bases": Out(bases)})

    def is_at(self, routine: Writer) -> Value:
        return self._routine == self._routines.index(routine)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._fetch(m)
        with m.If(self.start):
            m.d.sync += self.is_idle.eq(0)
        with m.If(self.has_ended):
            m.d.sync += self.is_idle.eq(1)
        self._advance(m)
        return m

    def _fetch(self, m: Module) -> None:
        """An instruction names the idle clocks after it. One more than there can be ends the routine."""
        program = self._program
        reader = rom(m, "program", program.layout, program.instructions)
        address = Signal(len(reader.addr))
        is_running = Signal()
        waiting = Signal(range(WRITE + 2))
        draining = Signal(WRITE + 1)
        entry = Array(program.entries[routine.__name__] for routine in self._routines)[self._routine]
        is_last = self.issue & (reader.data.wait > WRITE)
        m.d.comb += [
            self.issue.eq(is_running & (waiting == 0)),
            self.instruction.eq(reader.data),
            reader.en.eq(self.issue | ~is_running),
            reader.addr.eq(Mux(is_running, address, entry)),
            self.has_ended.eq(draining[-1]),
        ]
        m.d.sync += [is_running.eq(self.start | (is_running & ~is_last)), draining.eq(Cat(is_last, draining))]
        m.d.sync += waiting.eq(Mux(self.issue, reader.data.wait, Mux(is_running, waiting - 1, 0)))
        with m.If(reader.en):
            m.d.sync += address.eq(reader.addr + 1)

    def _advance(self, m: Module) -> None:
        sizes, routine, index = self._program.sizes, self._routine, self._routines.index
        tones = max(it.stop for it in self._tones.values())
        tone, channel = Signal(range(tones), name="tone"), Signal(range(self._channels), name="channel")
        firsts = {
            it: Signal.like(self.bases[it.name], name=f"first_{it.name.lower()}") for it in CHANNEL_PLACES
        }
        tables = Array(at * sizes[Place.TABLE] for at in range(len(self._program.tables)))
        for place, first in (firsts | {Place.TABLE: tables[self.table]}).items():
            m.d.sync += self.bases[place.name].eq(first + tone)
        repeats = Cat(self.is_at(routine) & (tone != it[-1]) for routine, it in self._tones.items()).any()
        with m.If(self.has_ended & Cat(map(self.is_at, self._tones)).any()):
            m.d.sync += tone.eq(Mux(tone == tones - 1, 0, tone + 1))
        with m.If(self.has_ended & ~delayed(m, repeats, "repeats")):
            m.d.sync += routine.eq(routine + 1)
            ends_channel = Cat(self.is_at(it.routines[-1]) for it in self._stages if it.each_channel).any()
            is_last = channel == self._channels - 1
            with m.If(ends_channel):
                for counter, step in [(channel, 1), *((firsts[it], sizes[it]) for it in firsts)]:
                    m.d.sync += counter.eq(Mux(is_last, 0, counter + step))
            for stage in self._stages:
                with m.If(self.is_at(stage.routines[-1])):
                    if stage.then:
                        m.d.sync += routine.eq(index(stage.then))
                    if stage.unless_branching:
                        with m.If(~self.branches):
                            m.d.sync += routine.eq(index(stage.unless_branching))
                    if stage.each_channel:
                        with m.If(~is_last):
                            m.d.sync += routine.eq(index(stage.routines[0]))
