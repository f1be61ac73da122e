"""A program for the processor inside `track`, and the processor that runs it."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from amaranth import Module

from unhum.hdl.track.processor.assembler import Program, assemble
from unhum.hdl.track.processor.datapath import Datapath
from unhum.hdl.track.processor.isa import Port
from unhum.hdl.track.processor.sequencer import Sequencer, Stage, Writer
from unhum.hdl.track.words import EACH_TONE, TrackRoutine, tables
from unhum.model.track import TrackParameters
from unhum.model.track.design import Design

_NOT_AFTER_A_BLOCK = ("reset", "reset_channel", "reset_tone", "sample")


class Processor:
    def __init__(self, parameters: TrackParameters, stages: Sequence[Stage]) -> None:
        self._channels, self._design, self._stages = parameters.channels, Design.of(parameters), stages
        self._routines = tuple(routine for stage in stages for routine in stage.routines)
        self.program = _assembled(parameters, self._routines)

    def clocks(self, routine: Writer) -> int:
        return self.program.clocks[routine.__name__] + Sequencer.OVERHEAD

    @property
    def learning_clocks(self) -> int:
        """To learn from a block, and then to start a search."""
        return sum(
            self.clocks(routine)
            * (self._channels if stage.each_channel else 1)
            * (self._design.tones if routine.__name__ in EACH_TONE else 1)
            for stage in self._stages
            for routine in stage.routines
            if routine.__name__ not in _NOT_AFTER_A_BLOCK
        )

    def build(self, m: Module) -> tuple[Sequencer, Datapath]:
        each_tone = [routine for routine in self._routines if routine.__name__ in EACH_TONE]
        m.submodules.datapath = datapath = Datapath(self.program, self._design.word_bits, self._channels)
        m.submodules.sequencer = sequencer = Sequencer(
            self.program, self._stages, each_tone, self._channels, self._design.tones
        )
        m.d.comb += [
            datapath.instruction.eq(sequencer.instruction),
            datapath.issue.eq(sequencer.issue),
            datapath.bases.eq(sequencer.bases),
        ]
        for port, register in [(Port.BRANCH, sequencer.branches), (Port.CHOICE, sequencer.choice)]:
            with m.If(datapath.ports[port]):
                m.d.sync += register.eq(datapath.result[-1])
        return sequencer, datapath


@functools.lru_cache(maxsize=8)
def _assembled(parameters: TrackParameters, writers: tuple[Writer, ...]) -> Program:
    routines = {
        write.__name__: TrackRoutine(parameters, has_mailbox=parameters.pipelined) for write in writers
    }
    for write in writers:
        write(routines[write.__name__])
    return assemble(routines, tables(parameters), Design.of(parameters).tones)
