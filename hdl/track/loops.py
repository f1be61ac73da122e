"""The loops of the phase and the level, as instructions. See `model.track.loops`."""

from __future__ import annotations

from unhum.hdl.track.processor.expressions import Operand, Value, Words
from unhum.hdl.track.words import TrackRoutine
from unhum.model.track.formats import (
    AGREEMENT_SHIFT,
    DRIFT_SHIFT,
    ERROR_BITS,
    GAIN_BITS,
    MOST_LOOP_VARIANCE,
    NOTHING,
    OCTAVE,
    RATE_BITS,
    SURPRISE_BITS,
    UNIT_BITS,
)
from unhum.model.track.loops import LEAST_LEVEL_DRIFT, MOST_ERROR, MOST_GAIN, MOST_LEVEL_RATE


def pool(mean: Value, information: Value, value: Value, more: Value) -> tuple[Value, Value]:
    information = information.log_add(more)
    return mean + (value - mean).scaled(more - information), information


def _follow(
    r: TrackRoutine, loop: Words, error: Value, information: Value, least: Operand, most: int
) -> tuple[Value, Value]:
    tuning, error = r.tuning, error.clamped(-MOST_ERROR, MOST_ERROR)
    expected = (-information).log_add(loop.variance)
    gain = loop.variance - expected
    step = r.kept(error.scaled(gain))
    rate_step = r.kept(error.scaled(gain + (loop.slope + (RATE_BITS - ERROR_BITS) * OCTAVE)))

    spread = (error.log_square() + -(2 * ERROR_BITS * OCTAVE + tuning.outlier_from)).at_least(expected)
    surprise = r.kept(error.scaled((SURPRISE_BITS - ERROR_BITS) * OCTAVE - spread.halved()))
    leak = loop.slope.clamped(tuning.trend_leak, -OCTAVE)
    push = r.kept(surprise.scaled((leak + OCTAVE).halved()))
    agreement = (loop.trend - push.share(tuning.overlap)).times(surprise, AGREEMENT_SHIFT)
    loop.drift = drift = (loop.drift + agreement.times(tuning.loop_follows, DRIFT_SHIFT)).clamped(least, most)
    loop.trend = push + loop.trend - loop.trend.scaled(leak)

    growth, after = loop.slope.log_add(0), gain - information
    grown = after + growth
    variance = (grown + growth).log_add(loop.rate_variance)
    is_bounded = variance < MOST_LOOP_VARIANCE
    slope = (grown + loop.slope).log_add(loop.rate_variance) - variance
    rate_variance = (after + loop.rate_variance - variance).log_add(drift)
    loop.slope = r.select(is_bounded, slope, loop.slope)
    loop.rate_variance = r.select(is_bounded, rate_variance, loop.rate_variance)
    loop.variance = variance.at_most(MOST_LOOP_VARIANCE)
    return step, rate_step


def steer(r: TrackRoutine) -> None:
    tuning, shared, clock, is_locked = r.tuning, r.shared, r.clock, r.shared.is_locked
    information = (shared.phase_say.times(2) - shared.spread).at_least(NOTHING)
    rate_variance = shared.rate_variance
    least = r.select(is_locked, tuning.least_phase_drift, tuning.first_drift)
    turn, rate_step = _follow(r, shared, shared.phase_error, information, least, tuning.most_phase_drift)
    chirp = shared.chirp - shared.chirp.share(tuning.leak)
    chirp += rate_step.scaled((shared.drift - rate_variance).at_most(0) + tuning.chirp_gain)
    slew = (rate_variance.halved() + tuning.unsettled_slew).at_least(clock.most_slew)
    slew = r.kept(r.kept(1 << RATE_BITS).scaled(slew))
    searching = rate_step - shared.rate.share(r.select(information > NOTHING, 0, tuning.leak))
    most = r.kept(clock.most_rate.times(1 << RATE_BITS - UNIT_BITS))
    rate = shared.rate + r.select(is_locked, (rate_step + chirp).clamped(-slew, slew), searching)
    rate = rate.clamped(-most, most)

    opened = shared.rate_variance.at_least(shared.reach)
    shared.variance = r.select(
        is_locked, shared.variance, shared.variance.clamped(opened, opened + 2 * OCTAVE)
    )
    shared.rate_variance = r.select(is_locked, shared.rate_variance, opened)
    shared.slope = r.select(is_locked, shared.slope, -OCTAVE)
    change = r.kept((rate - shared.rate).times(1, RATE_BITS - ERROR_BITS))
    behind = turn.share(clock.old_share) + change.share(clock.old_moment)
    shared.behind = behind + shared.jump.share(clock.older_share)
    shared.rate, shared.chirp = rate, r.select(is_locked, chirp, 0)
    shared.turn, shared.jump = turn, turn + change.share(clock.lead)


def follow_level(r: TrackRoutine) -> None:
    tuning, shared, clock, channel = r.tuning, r.shared, r.clock, r.channel
    step, rate_step = _follow(
        r, channel, channel.level_error, channel.level_information, LEAST_LEVEL_DRIFT, tuning.most_level_drift
    )
    damped = channel.rate + rate_step - channel.rate.scaled((channel.variance + tuning.damping).at_most(0))
    channel.rate = damped.clamped(-MOST_LEVEL_RATE, MOST_LEVEL_RATE)
    shared.rise = rise = step.times(1, ERROR_BITS - GAIN_BITS).clamped(-MOST_GAIN, MOST_GAIN)
    shared.level_rate = rate = r.kept(channel.rate.times(1, RATE_BITS - GAIN_BITS))
    before, start = (
        channel.start - (rise + rate),
        (channel.end - (rise + rate)).clamped(-MOST_GAIN, MOST_GAIN),
    )
    channel.start, channel.end = start, rate.share(clock.lead)
    mean = before.share(clock.before_share) + start.share(clock.start_share)
    shared.mean_gain = mean + channel.end.share(clock.end_share) + rate.share(clock.rate_share)
