"""The routines of `track` for each frame and each sample. See `model.track.model`."""

from __future__ import annotations

from unhum.hdl.track.processor.expressions import Operand, Routine, Value
from unhum.hdl.track.processor.isa import Port
from unhum.hdl.track.words import FALSE, TRUE, TrackRoutine
from unhum.model.track import constants
from unhum.model.track.design import factors_of
from unhum.model.track.formats import (
    ANGLE_BITS,
    CARRIER_BITS,
    FACTOR_BITS,
    GAIN_BITS,
    LOG_BITS,
    OCTAVE,
    ONE,
    PHASE_BITS,
    WEIGHT_BITS,
)


def _cosine(r: Routine, angle: Value) -> Value:
    """The multiplier reads only 16 bits of its factor, which wraps the angle."""
    quarter, one = r.kept(constants.QUARTER), r.kept(1)
    u = (quarter + one.times(angle)).at_most(quarter - one.times(angle))
    square, series = r.kept(u.times(u, ANGLE_BITS - 2)), r.kept(constants.SINE[0])
    for term in constants.SINE[1:]:
        series = term + series.times(square, ANGLE_BITS - 2)
    return r.kept(series.times(u, constants.SINE_BITS + ANGLE_BITS - 2 - CARRIER_BITS))


def wave(r: Routine, phase: Value) -> tuple[Value, Value]:
    angle = phase.times(1, PHASE_BITS - ANGLE_BITS)
    return _cosine(r, r.kept(angle)), _cosine(r, -constants.QUARTER + angle)


def frame(r: TrackRoutine) -> None:
    """Advance the oscillator. Branches if this frame ends a block."""
    p, shared = r.parameters, r.shared
    waves = {1: wave(r, shared.phase)}
    if r.design.fundamental:
        waves = {0: wave(r, shared.rival_phase), **waves}
        shared.rival_phase += r.wide_constant(lambda it: it.rival_step)
    for order, one, other in factors_of(p):
        (a, b), (c, d) = waves[one], waves[other]
        real = a.times(c, CARRIER_BITS) - b.times(d, CARRIER_BITS)
        waves[order] = real, a.times(d, CARRIER_BITS) + b.times(c, CARRIER_BITS)
    for carrier, order in zip(r.carriers, [0] * r.design.fundamental + p.orders, strict=True):
        carrier.cos, carrier.sin = waves[order]

    r.ports[Port.FREQUENCY] = r.kept(shared.step.times(1, p.frequency_shift))
    shared.phase += shared.step
    shared.fresh = (shared.fresh - TRUE).at_most(FALSE)
    r.ports[Port.BRANCH] = shared.frames_left = shared.frames_left - 1


def sample(r: TrackRoutine) -> None:
    cleaned, band, rest = clean(r, r.sample(), synthesise(r))
    r.ports[Port.CLEANED] = cleaned
    r.ports[Port.LEVEL_AND_LOCK] = r.channel.level.times(2) - r.channel.locked
    _correlate(r, *shrink(r, band, rest))


def clean(r: TrackRoutine, x: Value, hum: Value) -> tuple[Value, Value, Value]:
    """The result, and the band and the rest of what the hum leaves."""
    design, channel = r.design, r.channel
    left = (x - hum).clamped(-2 << design.hum_bits, 2 << design.hum_bits)
    band, rest, leftover = _split(r, left, x)
    taken = _rescue(r, leftover, rest).if_negative(ONE, channel.blend.at_least(0))

    # A flat stretch is a gap or a rail. It passes as it is, and its block teaches nothing.
    is_repeat = (x - channel.previous).magnitude() - 1
    channel.previous = x
    channel.until_flat = is_repeat.if_negative(
        (channel.until_flat - 1).at_least(TRUE), design.flat_samples - 1
    )
    channel.is_dead = channel.is_dead.at_most(channel.until_flat)
    removed = hum + leftover.times(taken, FACTOR_BITS + design.signal_shift)
    cleaned = r.kept(x.times(1, design.hum_shift)) - removed.times(
        channel.until_flat.if_negative(0, 1), design.hum_shift
    )
    return cleaned.clamped(-design.full_scale, design.full_scale - 1), band, rest


def synthesise(r: TrackRoutine) -> Value:
    """In several sums side by side, so that no addition waits for the one before."""
    shift, first = CARRIER_BITS + WEIGHT_BITS - r.design.hum_bits, r.design.fundamental
    terms = [
        part.times(wave, shift)
        for carrier, weight in zip(r.carriers[first:], r.weights[first:], strict=False)
        for part, wave in [(weight.shown_re, carrier.cos), (weight.shown_im, carrier.sin)]
    ]
    lanes = 1 if len(terms) <= 8 else 3
    sums: list[Operand] = [0] * lanes
    for at, term in enumerate(terms):
        sums[at % lanes] += term
    return r.kept(sum(sums[1:], sums[0]))


def _split(r: TrackRoutine, left: Value, x: Value) -> tuple[Value, Value, Value]:
    design, channel, candidate = r.design, r.channel, r.candidate
    to_signal = 1 << design.signal_shift
    first = r.shared.fresh.if_negative(x.times(-to_signal), channel.first)
    high = first + left.times(to_signal)
    channel.first = first - high.times(design.leak, GAIN_BITS)
    error = high + (channel.second - channel.direct)
    high += channel.second
    channel.second -= high.times(design.leak, GAIN_BITS)

    coupling = r.shared.is_locked.if_negative(candidate.coupling, design.open_coupling)
    correction = error.times(design.correction, GAIN_BITS)
    band = channel.direct + correction
    corrected = band + correction
    channel.quadrature = quadrature = channel.quadrature + band.times(coupling, design.coupling_bits)
    channel.direct = corrected - quadrature.times(coupling, design.coupling_bits)
    leftover = corrected.share(candidate.leftover_corrected) + quadrature.share(candidate.leftover_quadrature)
    return band, high - band, leftover


def unusual(r: TrackRoutine) -> Value:
    """The leftover's envelope is unusual above this."""
    over_full_scale = -WEIGHT_BITS * OCTAVE + (r.channel.recent + r.tuning.unusual_from).halved()
    return r.kept(r.kept(1 << r.design.signal_bits).scaled(over_full_scale.at_most(OCTAVE)))


def _rescue(r: TrackRoutine, leftover: Value, rest: Value) -> Value:
    """Whether all of the leftover is to be subtracted."""
    design, channel = r.design, r.channel
    channel.leftover_size += (leftover.magnitude() - channel.leftover_size).times(design.envelope, GAIN_BITS)
    channel.rest_size += (rest.magnitude() - channel.rest_size).times(design.envelope, GAIN_BITS)
    tonal = channel.rest_size.share(channel.ratio).at_least(channel.peak)
    tonal = tonal.at_most(channel.rest_size.share(r.tuning.sure_ratio))
    is_called_for = tonal.at_least(unusual(r)) - channel.leftover_size
    while_searching = r.kept(design.wait_per_ratio).times(channel.ratio, 2 * FACTOR_BITS)
    longest_wait, shorter = (
        r.shared.is_locked.if_negative(0, while_searching),
        (channel.wait - 1).at_least(TRUE),
    )
    channel.wait = is_called_for.if_negative(shorter, longest_wait)
    return is_called_for.at_least(shorter)


def shrink(r: TrackRoutine, band: Value, rest: Value) -> tuple[Value, Value]:
    """Scale both to 16 bits, and add to the block's power."""
    design, channel = r.design, r.channel
    most = r.kept(r.kept(constants.MOST_SCALED << LOG_BITS).scaled(-LOG_BITS * OCTAVE - channel.shrink))
    band, rest = (r.kept(it.clamped(most.negated(), most).scaled(channel.shrink)) for it in (band, rest))
    channel.power = channel.power + band.times(band, design.sum_shift) + rest.times(rest, design.sum_shift)
    return band, rest


def next_shrink(r: TrackRoutine, log_power: Value) -> Value:
    channel = r.channel
    rms = (r.candidate.log_mean + log_power.halved()).halved() - channel.shrink
    exponent = -constants.SCALED_RMS_BITS + rms.times(1, LOG_BITS)
    found = exponent.clamped(constants.LEAST_EXPONENT, constants.MOST_EXPONENT).times(-OCTAVE)
    return channel.is_dead.if_negative(channel.shrink, found)


def _correlate(r: TrackRoutine, band: Value, rest: Value) -> None:
    design = r.design
    for index, (carrier, weight) in enumerate(zip(r.carriers, r.weights, strict=False)):
        part = rest if index > design.fundamental else band
        weight.sum_re += part.times(carrier.cos, design.sum_shift)
        weight.sum_im += part.times(carrier.sin, design.sum_shift)
