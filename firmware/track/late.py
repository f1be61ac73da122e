"""For frames that come before the learning is done. A core makes those wait, which an interrupt cannot."""

from __future__ import annotations

from unhum.hdl.track import samples
from unhum.hdl.track.processor.expressions import Value
from unhum.hdl.track.processor.isa import Port
from unhum.hdl.track.words import TrackRoutine


def coast(r: TrackRoutine) -> None:
    """Take away the hum as last known. It runs on copies of the words, made at the block's end."""
    design = r.design
    cleaned = r.kept(r.sample().times(1, design.hum_shift)) - samples.synthesise(r).times(1, design.hum_shift)
    r.ports[Port.CLEANED] = cleaned.clamped(-design.full_scale, design.full_scale - 1)


def catch_up(r: TrackRoutine) -> None:
    shared = r.shared

    def advance(step: Value) -> Value:
        """A factor gives only its low 16 bits, so the rest of the count needs a product of its own."""
        return step.times(shared.late_frames) + step.times(256).times(256).times(
            shared.late_frames.times(1, 16)
        )

    shared.phase += advance(shared.step)
    if r.design.fundamental:
        shared.rival_phase += advance(r.wide_constant(lambda it: it.rival_step))
