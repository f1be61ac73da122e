"""A program for the processor inside `track`, and the processor that runs it."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Member, Out

from unhum.hdl.track import learning
from unhum.hdl.track.processor.assembler import Program, assemble
from unhum.hdl.track.processor.datapath import Datapath
from unhum.hdl.track.processor.isa import Port
from unhum.hdl.track.processor.sequencer import Sequencer, Stage, Writer
from unhum.hdl.track.words import EACH_TONE, TrackRoutine, tables
from unhum.model.track import TrackParameters
from unhum.model.track.design import Design
from unhum.model.track.parameters import STATUS_BITS


def ports_of(p: TrackParameters) -> dict[str, Member]:
    """Beyond the streams, for either core."""
    ports = {"bypass": In(1)} | ({"hold": In(1)} if p.hold else {})
    if p.rates:
        ports["rate"] = In(range(max(len(p.rates), 2)), init=p.rates.index(p.fs))
    return ports | {"frequency": Out(STATUS_BITS), "locked": Out(1), "level": Out(STATUS_BITS)}


def rate_at_reset(m: Module, p: TrackParameters, port: Value | None) -> Value:
    """An index into `p.all_rates`, from the first clock after a reset on. One beyond them counts as zero."""
    if port is None or len(p.rates) < 2:
        return Const(0, 1)
    rate, has_started = Signal.like(port, name="rate_at_reset"), Signal()
    latest = Signal.like(port, name="latest_rate", reset_less=True)
    m.d.sync += [latest.eq(Mux(port < len(p.rates), port, 0)), has_started.eq(1)]
    with m.If(~has_started):
        m.d.sync += rate.eq(latest)
    return rate


class Processor:
    def __init__(self, parameters: TrackParameters, stages: Sequence[Stage]) -> None:
        self._channels, self._design, self._stages = parameters.channels, Design.of(parameters), stages
        self._routines = tuple(routine for stage in stages for routine in stage.routines)
        self.program = _assembled(parameters, self._routines)
        self.choice = Signal()

    def clocks(self, routine: Writer) -> int:
        return self.program.clocks[routine.__name__] + Sequencer.OVERHEAD

    @property
    def learning_clocks(self) -> int:
        """To learn from a block."""
        return sum(
            self.clocks(routine)
            * (self._channels if stage.each_channel else 1)
            * (self._design.tones if routine.__name__ in EACH_TONE else 1)
            for stage in learning.stages(then=learning.begin)
            for routine in stage.routines
        )

    def build(self, m: Module, rate: Value) -> tuple[Sequencer, Datapath]:
        design, each_tone = self._design, [it for it in self._routines if it.__name__ in EACH_TONE]
        bank_bits = design.weight_bits + 3 if design.is_pipelined else design.word_bits
        m.submodules.datapath = datapath = Datapath(self.program, design.word_bits, bank_bits, self._channels)
        m.submodules.sequencer = sequencer = Sequencer(
            self.program, self._stages, each_tone, self._channels, design.tones
        )
        m.d.comb += [
            datapath.instruction.eq(sequencer.instruction),
            datapath.issue.eq(sequencer.issue),
            datapath.bases.eq(sequencer.bases),
            sequencer.table.eq(Cat(self.choice[: design.has_rival], rate)),
        ]
        for port, register in [(Port.BRANCH, sequencer.branches), (Port.CHOICE, self.choice)]:
            with m.If(datapath.ports[port]):
                m.d.sync += register.eq(datapath.result[-1])
        return sequencer, datapath


@functools.lru_cache(maxsize=8)
def _assembled(parameters: TrackParameters, writers: tuple[Writer, ...]) -> Program:
    routines = {write.__name__: TrackRoutine(parameters) for write in writers}
    for write in writers:
        write(routines[write.__name__])
    return assemble(routines, tables(parameters), Design.of(parameters).tones)
