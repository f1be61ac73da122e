"""For frames that come before the learning is done. A core makes those wait, which an interrupt cannot."""

from __future__ import annotations

from unhum.hdl.track import samples
from unhum.hdl.track.processor.isa import Port
from unhum.hdl.track.words import TrackRoutine


def coast(r: TrackRoutine) -> None:
    """Take away the hum as last known, and write no word that the learning uses."""
    design = r.design
    cleaned = r.kept(r.sample().times(1, design.hum_shift)) - samples.synthesise(r).times(1, design.hum_shift)
    r.ports[Port.CLEANED] = cleaned.clamped(-design.full_scale, design.full_scale - 1)


def catch_up(r: TrackRoutine) -> None:
    shared = r.shared
    shared.phase += shared.step.times(shared.late_frames)
    if r.design.fundamental:
        shared.rival_phase += r.wide_constant(lambda it: it.rival_step).times(shared.late_frames)
    shared.late_frames = 0
