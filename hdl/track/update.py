"""The routines of `track` that follow each block. `model.track.update` explains the arithmetic.

Between `measure` and `apply`, a weight's gain and fade wait in its `shown` words, and the channel's step
in level waits in `power`.
"""

from __future__ import annotations

import math
from functools import reduce
from typing import NamedTuple

from unhum.hdl.track.expressions import Operand, Value, Words
from unhum.hdl.track.isa import Port
from unhum.hdl.track.program import TrackRoutine
from unhum.model.track import tuning
from unhum.model.track.logarithms import OCTAVE
from unhum.model.track.parameters import PHASE_BITS
from unhum.model.track.tuning import ERROR_BITS, FADE_BITS, FILTERED_BITS, RATE_BITS, SURPRISE_BITS


class _Vote(NamedTuple):
    """A harmonic's error along and across its weight."""

    along: Value
    across: Value
    reach: Value
    information: Value
    log_order: int


def gauge(r: TrackRoutine) -> None:
    shared = r.shared
    for tone, carrier in zip(r.parameters.tones, r.carriers, strict=True):
        cos, sin = carrier.cos_filtered, carrier.sin_filtered
        response = cos.times(cos) + sin.times(sin)
        bounded = response.at_least(round(tuning.LEAST_RESPONSE * 4**FILTERED_BITS))
        energy = r.kept(bounded.times(shared.block, r.parameters.sum_shift + 1))
        carrier.norm = energy.log_square().halved()
        if tone.aliased:
            carrier.blind = response - round(tuning.BLIND_RESPONSE * 4**FILTERED_BITS)
        else:
            carrier.inverse = (1 << 15) - energy.scaled(14 * OCTAVE - carrier.norm)
            carrier.to_share = 24 * OCTAVE - carrier.norm
    shared.phase_error, shared.information = 0, -2 * tuning.UNKNOWN
    shared.all_dead, shared.any_locked = -1, 0


def measure(r: TrackRoutine) -> None:
    channel, shared = r.channel, r.shared
    shrink = channel.shrink
    noise, burst = _noise(r)
    colour_follows = channel.dead.if_negative(0, round(tuning.COLOUR_FOLLOWS * OCTAVE))
    to_weights = FILTERED_BITS * OCTAVE - shrink

    votes: list[_Vote] = []
    for tone, carrier, weight in zip(r.parameters.tones, r.carriers, r.weights, strict=True):
        to_weight = to_weights - carrier.norm
        re, im = weight.error_re.scaled(to_weight), weight.error_im.scaled(to_weight)
        weight.error_re = weight.shown_re - weight.re + re if tone.aliased else re
        weight.error_im = weight.shown_im - weight.im + im if tone.aliased else im
        size = weight.re.log_square().log_add(weight.im.log_square())
        error = weight.error_re.log_square().at_least(weight.error_im.log_square())
        if not tone.aliased:
            margin = size - (weight.variance + tuning.STEERS_FROM)
            say = margin.times(tuning.STEERING_SLOPE).clamped(tuning.NO_SAY, 0)
        colour = (weight.colour + burst).at_most(tuning.BURST_COLOUR).at_least(weight.colour)
        gain, spread = _learn(
            weight, size, error, noise - carrier.norm + colour, colour_follows, tone.aliased
        )
        weight.shown_re = gain.at_most(tone.most_gain) if tone.most_gain else gain
        if tone.order == 1:
            common_say = channel.dead.if_negative(tuning.NO_SAY, say)
        if not tone.aliased:
            to_unit = tuning.UNIT - size.halved()
            unit = r.kept(weight.re.scaled(to_unit)), r.kept(weight.im.scaled(to_unit))
            information = size + (common_say if tone.order == 1 else common_say + say) - spread
            votes.append(_vote(weight, unit, size, error, information, tone.log_order))
            if tone.order == 1:
                level = _length(weight, unit)

    _pool(r, votes)
    locked = _decide(r)
    level = level.times(channel.fade, FADE_BITS).times(1, r.parameters.input_shift)
    channel.level_and_lock = locked + level.times(2)
    shared.all_dead = shared.all_dead.at_least(channel.dead)
    shared.any_locked = shared.any_locked.at_least(locked)


def _noise(r: TrackRoutine) -> tuple[Value, Value]:
    """The noise to assume in this block, and how far a burst raises its colour."""
    channel = r.channel
    log_square = r.kept(channel.power.log_square())
    log_power = r.kept(log_square.halved())
    normaliser = 9 * OCTAVE - log_power.halved()
    left = total = r.kept(channel.power.scaled(normaliser).scaled(normaliser))
    for_sums = normaliser - 12 * OCTAVE
    for tone, carrier, weight in zip(r.parameters.tones, r.carriers, r.weights, strict=True):
        if not tone.aliased:
            re, im = weight.error_re.scaled(for_sums), weight.error_im.scaled(for_sums)
            left -= (re.times(re) + im.times(im)).scaled(carrier.to_share).times(carrier.inverse, 14)
    left = left.at_least(total.times(1, tuning.LEAST_UNEXPLAINED_BITS))
    noise = (
        log_power + (2 * FILTERED_BITS - 19) * OCTAVE - channel.shrink.times(2) + left.log_square().halved()
    )
    bias = r.of_candidate(lambda candidate: candidate.exponent_bias)
    channel.shrink = (
        (bias - channel.shrink + log_square.times(1, 2)).times(1, 12).clamped(0, 15).times(-OCTAVE)
    )

    floor = channel.floor.if_negative(noise, channel.floor)
    floor += (noise - floor).fraction(tuning.FLOOR_FOLLOWS).at_most(tuning.FLOOR_RISE)
    floor = floor.at_most(noise + tuning.FLOOR_MOST_ABOVE)
    burst = (noise - tuning.BURST_FROM - floor).at_least(0).fraction(tuning.BURST_SLOPE)
    noise = channel.dead.if_negative(tuning.DEAD_NOISE, (floor + tuning.FLOOR_MARGIN).at_least(noise))
    channel.floor = channel.dead.if_negative(channel.floor, floor)
    return noise, burst


def _learn(
    weight: Words, size: Value, error: Value, noise: Value, colour_follows: Value, aliased: bool
) -> tuple[Value, Value]:
    expected = noise.log_add(weight.variance)
    excess = error - tuning.COLOUR_CENTRE - expected
    excess = excess.clamped(tuning.COLOUR_MOST_BELOW, tuning.COLOUR_MOST_ABOVE)
    colour = weight.colour + excess.times(colour_follows, 12)
    weight.colour = colour.clamped(tuning.LEAST_COLOUR, tuning.MOST_COLOUR)

    to_surprise = SURPRISE_BITS * OCTAVE - (error - tuning.MOST_SURPRISE).at_least(expected).halved()
    re, im = weight.error_re.scaled(to_surprise).alone, weight.error_im.scaled(to_surprise).alone
    agreement = weight.trend_re.times(re, 8) + weight.trend_im.times(im, 8)
    drift = weight.drift - tuning.DRIFT_LEAK + agreement.fraction(tuning.DRIFT_FOLLOWS)
    re, im = re + weight.trend_re.halved(), im + weight.trend_im.halved()
    jump = (tuning.JUMP << 2 * SURPRISE_BITS) - re.times(re) - im.times(im)
    before = jump.if_negative((error + tuning.JUMP_MARGIN).at_least(weight.variance), weight.variance)
    weight.trend_re, weight.trend_im = jump.if_negative(0, re), jump.if_negative(0, im)

    if aliased:
        before = before.at_most(error.at_least(noise) + tuning.ALIASED_MARGIN)
    expected = before.log_add(noise)
    gain = before - expected
    after = gain + noise
    if aliased:
        after = after.at_least(before + tuning.ALIASED_REMAINDER)
    weight.drift = drift.clamped(after + tuning.LEAST_DRIFT, after)
    weight.variance = after.log_add(weight.drift)
    evidence = (size - before).clamped(tuning.LEAST_EVIDENCE, tuning.MOST_EVIDENCE)
    confidence = weight.confidence + (evidence - weight.confidence).fraction(tuning.CONFIDENCE_FOLLOWS)
    weight.confidence = confidence.at_least(0)
    return gain, expected


def _vote(
    weight: Words, unit: tuple[Value, Value], size: Value, error: Value, information: Value, log_order: int
) -> _Vote:
    along = weight.error_re.times(unit[0], 14) + weight.error_im.times(unit[1], 14)
    across = weight.error_re.times(unit[1], 14) - weight.error_im.times(unit[0], 14)
    relative_to = (error - tuning.MOST_RELATIVE_ERROR).at_least(size).at_least(tuning.LEAST_SIZE)
    return _Vote(along, across, ERROR_BITS * OCTAVE - relative_to.halved(), information, log_order)


def _length(weight: Words, unit: tuple[Value, Value]) -> Value:
    correction = (3 << 13) - unit[0].times(unit[0], 15) - unit[1].times(unit[1], 15)
    return (weight.re.times(unit[0], 14) + weight.im.times(unit[1], 14)).times(correction, 14)


def _pool(r: TrackRoutine, votes: list[_Vote]) -> None:
    """Follow the channel's level, and add its view of the phase to the other channels'."""
    channel, shared = r.channel, r.shared
    for_gain = reduce(Value.log_add, [vote.information for vote in votes])
    raised = [vote.information + 2 * vote.log_order for vote in votes[1:]]
    for_phase = reduce(Value.log_add, raised, votes[0].information)
    gain_error: Operand = 0
    phase_error: Operand = 0
    for vote in votes:
        share = vote.reach + vote.information
        gain_error += vote.along.scaled(share - for_gain)
        phase_error += vote.across.scaled((share + vote.log_order if vote.log_order else share) - for_phase)

    channel.power, _ = _follow(channel, tuning.GAIN_LOOP, r.kept(gain_error), for_gain)
    stops = (r.weights[0].confidence - tuning.STEERS_FROM).at_most(channel.dead)
    channel.rate = stops.if_negative(0, channel.rate.clamped(-tuning.MOST_GAIN_RATE, tuning.MOST_GAIN_RATE))
    shared.information = shared.information.log_add(for_phase)
    shared.phase_error += (phase_error - shared.phase_error).scaled(for_phase - shared.information)


def _follow(loop: Words, settings: tuning.Loop, error: Value, information: Value) -> tuple[Value, Value]:
    error = error.clamped(-settings.most_error, settings.most_error)
    expected = (0 - information).log_add(loop.variance)
    gain = loop.variance - expected
    step = error.scaled(gain).alone
    rate_step = error.scaled(gain + (loop.slope + (RATE_BITS - ERROR_BITS) * OCTAVE)).alone
    loop.rate += rate_step

    spread = (error.log_square() + -(2 * ERROR_BITS * OCTAVE + tuning.MOST_LOOP_SURPRISE)).at_least(expected)
    surprise = error.scaled((SURPRISE_BITS - ERROR_BITS) * OCTAVE - spread.halved()).alone
    drift = loop.drift - settings.drift_leak - error.routine.kept(OCTAVE).scaled(gain + loop.slope.times(3))
    drift += loop.trend.times(surprise, 8).times(settings.drift_follows, 12)
    loop.drift = drift.clamped(settings.least_drift, tuning.MOST_DRIFT)
    speed = (loop.slope + settings.trend_speed).clamped(settings.least_trend_speed, -OCTAVE)
    loop.trend = loop.trend - loop.trend.scaled(speed) + surprise.scaled((speed + OCTAVE).halved())

    growth = loop.slope.log_add(0)
    after = gain - information
    grown = after + growth
    variance = (grown + growth).log_add(loop.rate_variance)
    is_bounded = variance - settings.most_variance
    slope = (grown + loop.slope).log_add(loop.rate_variance) - variance
    rate_variance = (after + loop.rate_variance - variance).log_add(loop.drift)
    loop.slope = is_bounded.if_negative(slope, loop.slope)
    loop.rate_variance = is_bounded.if_negative(rate_variance, loop.rate_variance)
    loop.variance = variance.at_most(settings.most_variance)
    return step, rate_step


def _decide(r: TrackRoutine) -> Value:
    """Gives 1 if the channel is locked, else 0."""
    channel, fades = r.channel, []
    threshold = tuning.SHOWN_FROM - channel.fade.fraction(tuning.SHOWN_EARLIER)
    for tone, carrier, weight in zip(r.parameters.tones, r.carriers, r.weights, strict=True):
        weight.confidence = r.shared.edge.if_negative(weight.confidence.halved(), weight.confidence)
        if tone.aliased:
            is_held = (r.weights[0].confidence - tuning.ALIASED_FROM).at_most(carrier.blind)
            weight.re, weight.im = is_held.if_negative(0, weight.re), is_held.if_negative(0, weight.im)
            weight.confidence = is_held.if_negative(0, weight.confidence)
            weight.variance = is_held.if_negative(tuning.UNKNOWN, weight.variance)
        weight.shown_im = fade = (weight.confidence - threshold).clamped(0, 1 << FADE_BITS)
        if tone.order == 1:
            channel.fade = fade
            if len(r.weights) > 1:
                threshold = tuning.SHOWN_FROM - fade.fraction(tuning.SHOWN_EARLIER)
        if tone.locks:
            fades.append(fade)
    return channel.dead.if_negative(0, reduce(Value.at_least, fades).at_most(1))


def steer(r: TrackRoutine) -> None:
    """Branches if the search must start afresh."""
    p, shared = r.parameters, r.shared
    rate_variance = shared.rate_variance
    step, rate_step = _follow(shared, tuning.PHASE_LOOP, shared.phase_error, shared.information)
    chirp = shared.chirp + rate_step.scaled((shared.drift - rate_variance).at_most(0) + tuning.CHIRP_GAIN)
    rate, most_rate = shared.rate + chirp, r.of_candidate(lambda candidate: candidate.most_rate)
    shared.edge = (most_rate - rate).at_most(most_rate + rate)
    shared.chirp = (shared.information - tuning.STEERED_FROM).at_most(shared.edge).if_negative(0, chirp)
    shared.rate = rate.clamped(most_rate.times(-1), most_rate)
    step_per_rate = r.of_candidate(lambda candidate: candidate.step_per_rate)
    shared.step = r.of_candidate(lambda it: it.step) + shared.rate.times(step_per_rate, p.rate_shift)
    radians = step + rate_step.times(1, RATE_BITS - ERROR_BITS + 1)
    shared.phase += radians.times(round(2 ** (PHASE_BITS - ERROR_BITS) / (2 * math.pi)))
    for tone, carrier in zip(p.tones, r.carriers, strict=True):
        carrier.turn = step.times(tone.order, ERROR_BITS - 14).clamped(-(1 << 14), 1 << 14)

    is_alive = shared.all_dead + 1
    timer = shared.timer + is_alive.times(tuning.BLOCK) + shared.edge.if_negative(tuning.AT_EDGE, 0)
    shared.timer = (shared.any_locked - 1).if_negative(timer, 0)
    shared.patience = (shared.patience + is_alive.times(p.patience_growth)).at_most(tuning.MOST_PATIENCE)
    shared.frames_left = shared.block - 1
    r.ports[Port.BRANCH] = shared.patience - shared.timer


def apply(r: TrackRoutine) -> None:
    channel, limit = r.channel, 1 << tuning.SIGNAL_BITS
    rise = r.kept(channel.power.times(1, ERROR_BITS - 16))
    growth = rise + channel.rate.times(1, RATE_BITS - 16)
    for carrier, weight in zip(r.carriers, r.weights, strict=True):
        re, im, gain, fade = weight.re, weight.im, weight.shown_re, weight.shown_im
        error_re = weight.error_re - im.times(carrier.turn, 14) - re.times(rise, 16)
        error_im = weight.error_im + re.times(carrier.turn, 14) - im.times(rise, 16)
        weight.re = (re + re.times(growth, 16) + error_re.scaled(gain)).clamped(-limit, limit)
        weight.im = (im + im.times(growth, 16) + error_im.scaled(gain)).clamped(-limit, limit)
        weight.shown_re, weight.shown_im = weight.re.times(fade, FADE_BITS), weight.im.times(fade, FADE_BITS)
        weight.error_re = weight.error_im = 0
    channel.power, channel.dead = r.shared.block, 0
