"""The oscillator of the pipelined `track`, and the frames on which the samples and the learner meet."""

from __future__ import annotations

from amaranth import Module, Mux, Signal, Value

from unhum.hdl.dsp.channels import take_turns
from unhum.hdl.track.pipeline.learner import Learner
from unhum.model.track import TrackParameters
from unhum.model.track.design import Design, candidates_of
from unhum.model.track.formats import FINE_ANGLE_BITS, PHASE_BITS


class Blocks:
    """Counts the samples that the core `takes`.

    `turn` has what the next one must be told about its frame, by the names of `turn_layout`. It may enter if
    `may_go_on`, and the one after it must keep the learner's pace if `is_learning`.
    """

    def __init__(self, m: Module, p: TrackParameters, learner: Learner, takes: Value) -> None:
        lag, first, last = Design.of(p).lag, candidates_of(p)[0], candidates_of(p)[-1]
        phase = Signal(PHASE_BITS)
        rival_phase = Signal(PHASE_BITS)
        step = Signal(PHASE_BITS, init=first.step)
        frame = Signal(range(max(first.block, last.block)))
        ends_block = Signal()
        choice = Signal()
        is_locked = Signal()
        adopts = Signal()
        is_reporting = Signal()
        has_reported = Signal()
        is_due = Signal()
        channel, in_first_frame = take_turns(m, p.channels, takes)
        ends_frame = channel == p.channels - 1

        with m.If(takes & ends_frame):
            m.d.sync += [
                phase.eq(phase + step),
                rival_phase.eq(rival_phase + Mux(choice, last.rival_step, first.rival_step)),
                frame.eq(Mux(ends_block, 0, frame + 1)),
                ends_block.eq(frame == Mux(choice, last.block - 2, first.block - 2)),
                is_due.eq(has_reported & (frame == lag - 1) if lag else ends_block),
                adopts.eq(0),
            ]
            with m.If(ends_block):
                m.d.sync += [is_reporting.eq(1), has_reported.eq(1)]
        with m.If(learner.start):
            m.d.sync += is_reporting.eq(0)

        is_busy = is_reporting | ~learner.is_idle
        with m.If(is_due & ~is_busy):
            m.d.sync += [is_due.eq(0), has_reported.eq(0), adopts.eq(1)]
            m.d.sync += [phase.eq(learner.phase), step.eq(learner.step)]
            m.d.sync += [choice.eq(learner.choice), is_locked.eq(learner.is_locked)]
            with m.If(learner.restarts):
                m.d.sync += frame.eq(0)

        self.is_learning = is_busy | (ends_block & ends_frame)
        # After a reset, the learner also has to be ready for the first report.
        self.may_go_on = ~is_due & ~(ends_block & ~learner.is_idle)
        self.turn = {
            "phase": phase[-FINE_ANGLE_BITS:],
            "rival_phase": rival_phase[-FINE_ANGLE_BITS:],
            "ends_frame": ends_frame,
            "in_first_frame": in_first_frame,
            "starts_block": frame == 0,
            "ends_block": ends_block,
            "adopts": adopts,
            "choice": choice,
            "is_locked": is_locked,
        }
