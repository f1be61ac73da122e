"""For frames that come before the learning is done. A core makes those wait, which an interrupt cannot."""

from __future__ import annotations

from unhum.hdl.track import compact, samples
from unhum.hdl.track.processor.expressions import Value
from unhum.hdl.track.processor.isa import Port
from unhum.hdl.track.words import TrackRoutine
from unhum.model.track.formats import CARRIER_BITS


def coast(r: TrackRoutine) -> None:
    """Take away the hum as last known. It runs on copies of the words, made at the block's end."""
    r.shared.ramp = (1 << CARRIER_BITS) - 1  # the gain stays where the block left it
    r.ports[Port.CLEANED] = samples.subtract(r, compact.given(r), compact.synthesise(r))


def catch_up(r: TrackRoutine) -> None:
    shared = r.shared

    def advance(step: Value) -> Value:
        """A factor gives only its low 16 bits, so the rest of the count needs a product of its own."""
        return step.times(shared.late_frames) + step.times(256).times(256).times(
            shared.late_frames.times(1, 16)
        )

    shared.phase += advance(shared.step)
    if r.design.has_rival:
        shared.apart += advance(r.clock.apart_step)
