"""The processor of the pipelined `track`, which only learns."""

from __future__ import annotations

from amaranth import Module, Signal

from unhum.hdl.track import learning
from unhum.hdl.track.pipeline import routines
from unhum.hdl.track.pipeline.mailbox import Mailbox
from unhum.hdl.track.processor.isa import Port
from unhum.hdl.track.program import Processor
from unhum.model.track import TrackParameters
from unhum.model.track.formats import PHASE_BITS
from unhum.model.track.parameters import STATUS_BITS


class Learner:
    """`start` says that a block's report is in the mailbox. What was learnt is there once `is_idle` is back.

    The oscillator's new settings are then in the other signals. `restarts` says that a new search begins.
    """

    def __init__(self, parameters: TrackParameters) -> None:
        self.processor, self.mailbox = Processor(parameters, routines.STAGES), Mailbox(parameters)
        self.start, self.is_idle = Signal(name="learner_start"), Signal(name="learner_is_idle")
        self.phase, self.step = Signal(PHASE_BITS, name="new_phase"), Signal(PHASE_BITS, name="new_step")
        self.frequency = Signal(STATUS_BITS, name="new_frequency")
        self.is_locked, self.choice = Signal(name="new_is_locked"), Signal(name="new_choice")
        self.restarts = Signal()

    def build(self, m: Module) -> None:
        sequencer, datapath = self.processor.build(m)
        self.mailbox.build(m, self.processor.program, sequencer, datapath)
        awaits_block = sequencer.is_at(learning.begin)
        m.d.comb += [
            sequencer.start.eq(sequencer.is_idle & (self.start | ~awaits_block)),
            self.choice.eq(sequencer.choice),
            self.restarts.eq(sequencer.branches),
        ]
        m.d.sync += self.is_idle.eq(sequencer.is_idle & awaits_block & ~self.start)
        for port, register, value in [
            (Port.PHASE, self.phase, datapath.result),
            (Port.STEP, self.step, datapath.result),
            (Port.FREQUENCY, self.frequency, datapath.result),
            (Port.IS_LOCKED, self.is_locked, datapath.result[-1]),
        ]:
            with m.If(datapath.ports[port]):
                m.d.sync += register.eq(value)
