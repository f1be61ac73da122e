"""The oscillator of the pipelined `track`, and the frames on which the samples and the learner meet."""

from __future__ import annotations

from amaranth import Module, Mux, Signal, Value

from unhum.hdl.dsp.channels import take_turns
from unhum.hdl.track.pipeline.learner import Learner
from unhum.hdl.track.program import by_rate
from unhum.model.track import TrackParameters
from unhum.model.track.design import Clock, Design
from unhum.model.track.formats import CARRIER_BITS, PHASE_BITS
from unhum.model.track.oscillator import FINE_ANGLE_BITS


class Blocks:
    """Counts the samples that the core `takes`.

    `turn` has what the next one must be told about its frame, by the names of `turn_layout`. It may enter if
    `may_go_on`, and the one after it must keep the learner's pace if `is_learning`.
    """

    def __init__(self, m: Module, p: TrackParameters, learner: Learner, takes: Value, rate: Value) -> None:
        clocks, shift = [Clock(p, fs) for fs in p.all_rates], Design.of(p).ramp_shift
        apart_step, ramp_step = (
            by_rate(m, rate, [getattr(it, name) for it in clocks]) for name in ("apart_step", "ramp_step")
        )
        last_but_one = by_rate(m, rate, [it.block - 2 for it in clocks])
        due_after = by_rate(m, rate, [(it.lag - 1) % it.block for it in clocks])
        first_step = by_rate(m, rate, [it.step for it in clocks])
        first_ramp = by_rate(m, rate, [it.ramp_step + (1 << shift >> 1) for it in clocks])
        phase, apart, step = (Signal(PHASE_BITS, name=name) for name in ("phase", "apart", "step"))
        ramp, gain_ramp = (Signal(CARRIER_BITS + shift, name=name) for name in ("ramp", "gain_ramp"))
        frame = Signal(range(max(it.block for it in clocks)))
        ends_block = Signal()
        choice = Signal()
        adopts = Signal()
        is_reporting = Signal()
        has_reported = Signal()
        is_due = Signal()
        is_starting = Signal(3, init=0b111)  # until the rate's constants have arrived
        channel, in_first_frame = take_turns(m, p.channels, takes)
        ends_frame = channel == p.channels - 1

        with m.If(takes & ends_frame):
            m.d.sync += [
                phase.eq(phase + step),
                apart.eq(apart + apart_step),
                ramp.eq(Mux(ends_block, first_ramp, ramp + (ramp_step << 1))),
                gain_ramp.eq(gain_ramp + (ramp_step << 1)),
                frame.eq(Mux(ends_block, 0, frame + 1)),
                ends_block.eq(frame == last_but_one),
                is_due.eq((has_reported | ends_block) & (frame == due_after)),
                adopts.eq(0),
            ]
            with m.If(ends_block):
                m.d.sync += [is_reporting.eq(1), has_reported.eq(1)]
        with m.If(learner.start):
            m.d.sync += is_reporting.eq(0)

        is_busy = is_reporting | ~learner.is_idle
        with m.If(is_due & ~is_busy):
            m.d.sync += [is_due.eq(0), has_reported.eq(0), adopts.eq(1), gain_ramp.eq(first_ramp)]
            m.d.sync += [
                phase.eq(phase + learner.jump),
                step.eq(learner.step),
                choice.eq(learner.processor.choice),
            ]
        with m.If(is_starting[0]):
            m.d.sync += [is_starting.eq(is_starting >> 1), ramp.eq(first_ramp), step.eq(first_step)]

        self.is_learning = is_busy | (ends_block & ends_frame)
        # After a reset, the learner also has to be ready for the first report.
        self.may_go_on = ~is_due & ~is_starting[0] & ~(ends_block & ~learner.is_idle)
        self.turn = {
            "phase": phase[-FINE_ANGLE_BITS:],
            "second_phase": (phase + apart)[PHASE_BITS - FINE_ANGLE_BITS : PHASE_BITS],
            "ramp": ramp[shift:],
            "gain_ramp": gain_ramp[shift:],
            "rate": rate,
            "ends_frame": ends_frame,
            "in_first_frame": in_first_frame,
            "starts_block": frame == 0,
            "ends_block": ends_block,
            "adopts": adopts,
            "choice": choice,
        }
