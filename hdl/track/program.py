"""A program for the processor inside `track`, and the processor that runs it."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from itertools import dropwhile

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Member, Out

from unhum.hdl.dsp.delay import delayed
from unhum.hdl.track import learning
from unhum.hdl.track.processor.assembler import Program, assemble
from unhum.hdl.track.processor.datapath import Datapath
from unhum.hdl.track.processor.isa import Port
from unhum.hdl.track.processor.sequencer import Sequencer, Stage, Writer
from unhum.hdl.track.words import TrackRoutine, tables, tones_for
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


def by_rate(m: Module, rate: Value, values: Sequence[int]) -> Value:
    return delayed(m, Array(values)[rate], "by_rate") if len(set(values)) > 1 else Const(values[0])


class Processor:
    """`tones` has those that each routine runs for, if it runs for any."""

    def __init__(self, parameters: TrackParameters, stages: Sequence[Stage]) -> None:
        self._channels, self._design, self._stages = parameters.channels, Design.of(parameters), stages
        routines = tuple(routine for stage in stages for routine in stage.routines)
        self.tones = {it: tones for it in routines if (tones := tones_for(it.__name__, parameters))}
        self.program, self.choice = _assembled(parameters, routines), Signal(name="choice")

    def clocks(self, routine: Writer) -> int:
        return self.program.clocks[routine.__name__] + Sequencer.OVERHEAD

    @property
    def learning_clocks(self) -> int:
        """To learn from a block."""
        return sum(
            self.clocks(routine)
            * (self._channels if stage.each_channel else 1)
            * len(self.tones.get(routine, [0]))
            for stage in dropwhile(lambda it: learning.begin not in it.routines, self._stages)
            for routine in stage.routines
        )

    def build(self, m: Module, rate: Value, late: int = 0) -> tuple[Sequencer, Datapath]:
        """The datapath still needs its operands. It runs `late` clocks behind the sequencer."""
        m.submodules.datapath = datapath = Datapath(self.program, self._design.word_bits)
        m.submodules.sequencer = sequencer = Sequencer(self.program, self._stages, self.tones, self._channels)
        m.d.comb += [
            datapath.instruction.eq(delayed(m, sequencer.instruction, "running", late)),
            datapath.issue.eq(delayed(m, sequencer.issue, "issue", late, reset_less=False)),
            sequencer.table.eq(Cat(self.choice[: self._design.has_rival], rate)),
        ]
        for port, register in [(Port.BRANCH, sequencer.branches), (Port.CHOICE, self.choice)]:
            with m.If(datapath.ports[port]):
                m.d.sync += register.eq(datapath.result[-1])
        return sequencer, datapath


@functools.lru_cache(maxsize=8)
def _assembled(parameters: TrackParameters, writers: tuple[Writer, ...]) -> Program:
    routines = {write.__name__: TrackRoutine(parameters, write.__name__) for write in writers}
    for write in writers:
        write(routines[write.__name__])
    return assemble(routines, tables(parameters), 1 if parameters.pipelined else len(parameters.tones))
