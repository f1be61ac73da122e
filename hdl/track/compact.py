"""The program of the compact core, in which one processor filters the samples and, between blocks, learns."""

from __future__ import annotations

from unhum.hdl.track import learning, samples
from unhum.hdl.track.processor.expressions import Operand, Value
from unhum.hdl.track.processor.isa import Port
from unhum.hdl.track.processor.sequencer import Stage
from unhum.hdl.track.words import TrackRoutine
from unhum.model.track.design import factors_of
from unhum.model.track.formats import CARRIER_BITS, PHASE_BITS
from unhum.model.track.oscillator import ANGLE_BITS, QUARTER, SINE, SINE_BITS

Wave = tuple[Value, Value]  # a cosine and a sine


def frame(r: TrackRoutine) -> None:
    """Advance the oscillator. Branches if this frame ends a block."""
    shared = r.shared
    for carrier, wave in zip([*r.carriers, *r.chosen], _oscillate(r), strict=True):
        carrier.cos, carrier.sin = wave
    shared.ramp = (1 + shared.frame.times(2)).times(r.clock.ramp_step, r.design.ramp_shift)
    shared.phase += shared.step
    if r.design.has_rival:
        shared.apart += r.clock.apart_step
    shared.frame += 1
    r.ports[Port.BRANCH] = (shared.frame >= r.clock.block).sign


def _oscillate(r: TrackRoutine) -> list[Wave]:
    """Every tone's, and then the low ones of the chosen nominal again."""
    p, shared = r.parameters, r.shared
    waves = {0: _series(r, shared.phase)}
    if r.design.has_rival:
        waves[r.design.low_tones] = _series(r, shared.phase + shared.apart)

    def either(*places: int) -> Wave:
        """That of the chosen nominal. High harmonics are made from such."""
        if places[0] == places[-1]:
            return waves[places[0]]
        cos, sin = (
            r.select(shared.choice, *it) for it in zip(waves[places[1]], waves[places[0]], strict=True)
        )
        return cos, sin

    for rows in zip(*(factors_of(p, choice) for choice in range(len(p.nominals))), strict=True):
        (at, *_), ones, others = zip(*rows, strict=True)
        (a, b), (c, d) = either(*ones), either(*others)
        real = a.times(c, CARRIER_BITS) - b.times(d, CARRIER_BITS)
        waves[at] = real, a.times(d, CARRIER_BITS) + b.times(c, CARRIER_BITS)
    chosen = [either(at, at + len(r.chosen)) for at in range(len(r.chosen))]
    return [*(waves[at] for at in range(r.design.tones)), *chosen]


def _series(r: TrackRoutine, phase: Value) -> Wave:
    angle = r.kept(phase.times(1, PHASE_BITS - ANGLE_BITS))
    return _cosine(r, angle), _cosine(r, angle - QUARTER)


def _cosine(r: TrackRoutine, angle: Value) -> Value:
    """The multiplier reads only 16 bits of its factor, which wraps the angle."""
    quarter, one = r.kept(QUARTER), r.kept(1)
    u = (quarter + one.times(angle)).at_most(quarter - one.times(angle))
    square, series = r.kept(u.times(u, ANGLE_BITS - 2)), r.kept(SINE[0])
    for term in SINE[1:]:
        series = term + series.times(square, ANGLE_BITS - 2)
    return r.kept(series.times(u, SINE_BITS + ANGLE_BITS - 2 - CARRIER_BITS))


def sample(r: TrackRoutine) -> None:
    channel, x, hum = r.channel, given(r), synthesise(r)
    parts = samples.split(r)
    is_flat = samples.find_flat(r, x)
    is_held = channel.has_hum & is_flat
    if r.parameters.hold:
        is_held |= r.sample() > r.kept(x.times(4))
    r.ports[Port.CLEANED] = samples.subtract(r, x, hum, is_flat)
    r.ports[Port.LEVEL], r.ports[Port.LOCKED] = channel.level, channel.locked.sign
    samples.blank(r, x, hum, is_held)
    for weight, carrier in zip(r.weights, r.carriers, strict=True):
        samples.correlate(r, weight, carrier, *parts)


def given(r: TrackRoutine) -> Value:
    """`hold` arrives two bits below the sample, where rounding drops it."""
    return r.kept(r.sample(2 * r.parameters.hold))


def synthesise(r: TrackRoutine) -> Value:
    """In several sums side by side, so that no addition waits for the one before."""
    tones = [
        *zip(r.weights, r.chosen, strict=False),
        *list(zip(r.weights, r.carriers, strict=True))[2 * len(r.chosen) :],
    ]
    terms = [it for weight, carrier in tones for it in samples.tone_of(r, weight, carrier)]
    lanes = 2 if len(terms) <= 8 else 3
    sums: list[Operand] = [0] * lanes
    for at, term in enumerate(terms):
        sums[at % lanes] += term
    hum: Value = samples.synthesise(r, r.kept(sum(sums[1:], sums[0])))
    return hum


# A stage runs its routines once, or once for each channel.
RESET = learning.RESET
FRAME = [Stage([frame]), Stage([sample], each_channel=True, unless_branching=frame)]
LEARNING = learning.stages(then=frame)
STAGES = [*RESET, *FRAME, *LEARNING]  # in the order in which they run
