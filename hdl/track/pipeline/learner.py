"""The processor of the pipelined `track`, which only learns."""

from __future__ import annotations

from amaranth import Module, Signal, Value

from unhum.hdl.track import learning
from unhum.hdl.track.pipeline.mailbox import Mailbox
from unhum.hdl.track.processor.isa import Port
from unhum.hdl.track.program import Processor
from unhum.model.track import TrackParameters
from unhum.model.track.formats import PHASE_BITS
from unhum.model.track.parameters import STATUS_BITS


class Learner:
    """`start` says that a block's report is in the mailbox. What was learnt is there once `is_idle` is back.

    The oscillator's new settings are then in the other signals.
    """

    def __init__(self, parameters: TrackParameters) -> None:
        stages = [*learning.RESET, *learning.stages(then=learning.begin)]
        self.processor, self.mailbox = Processor(parameters, stages), Mailbox(parameters)
        self.start, self.is_idle = Signal(name="learner_start"), Signal(name="learner_is_idle")
        self.jump, self.step = Signal(PHASE_BITS, name="jump"), Signal(PHASE_BITS, name="new_step")
        self.frequency = Signal(STATUS_BITS, name="new_frequency")

    def build(self, m: Module, rate: Value) -> None:
        sequencer, datapath = self.processor.build(m, rate)
        self.mailbox.build(m, self.processor.program, sequencer, datapath)
        awaits_block = sequencer.is_at(learning.begin)
        m.d.comb += sequencer.start.eq(sequencer.is_idle & (self.start | ~awaits_block))
        m.d.sync += self.is_idle.eq(sequencer.is_idle & awaits_block & ~self.start)
        for port, register in [
            (Port.JUMP, self.jump),
            (Port.STEP, self.step),
            (Port.FREQUENCY, self.frequency),
        ]:
            with m.If(datapath.ports[port]):
                m.d.sync += register.eq(datapath.result)
