"""Steps through the routines of `track`, its channels and its tones, and fetches the instructions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.dsp.memories import rom
from unhum.hdl.track.processor.assembler import Program
from unhum.hdl.track.processor.datapath import bases_layout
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

    `bases` holds until then, so only an instruction's short fields travel down the datapath.
    """

    OVERHEAD = WRITE + 3  # clocks from `start` to the next, beyond a routine's own

    def __init__(
        self,
        program: Program,
        stages: Sequence[Stage],
        each_tone: Sequence[Writer],
        channels: int,
        tones: int,
    ) -> None:
        self._program, self._stages, self._each_tone = program, stages, each_tone
        self._channels, self._tones = channels, tones
        self._routines = [routine for stage in stages for routine in stage.routines]
        self._routine = Signal(range(len(self._routines)), name="routine")
        inputs = {name: In(1) for name in ("start", "branches")} | {"table": In(range(len(program.tables)))}
        outputs = {"is_idle": Out(1, init=1), "has_ended": Out(1), "issue": Out(1)}
        shapes = {"instruction": Out(program.layout), "bases": Out(bases_layout(program, channels))}
        counts = {"channel": Out(range(channels)), "tone": Out(range(tones))}
        super().__init__(inputs | outputs | shapes | counts)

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
        waiting = Signal(range(program.most_wait + 2))
        draining = Signal(WRITE + 1)
        entry = Array(program.entries[routine.__name__] for routine in self._routines)[self._routine]
        is_last = self.issue & (reader.data.wait > program.most_wait)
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
        tone, channel = self.tone, self.channel
        firsts = {
            it: Signal.like(self.bases[it.name], name=f"first_{it.name.lower()}") for it in CHANNEL_PLACES
        }
        tables = Array(at * sizes[Place.TABLE] for at in range(len(self._program.tables)))
        for place, first in (firsts | {Place.TABLE: tables[self.table]}).items():
            m.d.sync += self.bases[place.name].eq(first + tone)
        repeats = Cat(map(self.is_at, self._each_tone)).any() & (tone != self._tones - 1)
        with m.If(self.has_ended & repeats):
            m.d.sync += tone.eq(tone + 1)
        with m.Elif(self.has_ended):
            m.d.sync += [tone.eq(0), routine.eq(routine + 1)]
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
