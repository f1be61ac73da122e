"""The loops of `track`, which follow the oscillator's phase and each channel's level."""

from __future__ import annotations

from unhum.model.arithmetic import clamp, times
from unhum.model.compiling import inner
from unhum.model.track.design import Design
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
    half,
    log_add,
    log_square,
    scale,
    share,
)
from unhum.model.track.records import Record

# These keep a value within its word.
MOST_ERROR, LEAST_LEVEL_DRIFT = 1 << ERROR_BITS, -40 * OCTAVE
MOST_GAIN, MOST_LEVEL_RATE = round(0.24 * 2**GAIN_BITS), round(0.125 * 2**RATE_BITS)


@inner
def pool(mean: int, information: int, value: int, more: int) -> tuple[int, int]:
    """One more value in a mean, in which each counts by its information."""
    information = log_add(information, more)
    return mean + scale(value - mean, more - information), information


@inner
def follow(
    design: Design, loop: Record, error: int, information: int, least: int, most: int
) -> tuple[int, int]:
    """One Kalman step. Gives the corrections of the value and the rate. The drift keeps within its bounds."""
    tuning, error = design.tuning, clamp(error, -MOST_ERROR, MOST_ERROR)
    expected = log_add(-information, loop.variance)
    gain = loop.variance - expected
    steps = scale(error, gain), scale(error, gain + loop.slope + (RATE_BITS - ERROR_BITS) * OCTAVE)

    spread = max(log_square(error) - 2 * ERROR_BITS * OCTAVE - tuning.outlier_from, expected)
    surprise = scale(error, (SURPRISE_BITS - ERROR_BITS) * OCTAVE - half(spread))
    leak = clamp(loop.slope, tuning.trend_leak, -OCTAVE)
    push = scale(surprise, half(leak + OCTAVE))
    agreement = times(loop.trend - share(push, tuning.overlap), surprise, AGREEMENT_SHIFT)
    loop.drift = clamp(loop.drift + times(agreement, tuning.loop_follows, DRIFT_SHIFT), least, most)
    loop.trend += push - scale(loop.trend, leak)

    growth, after = log_add(loop.slope, 0), gain - information
    variance = log_add(after + 2 * growth, loop.rate_variance)
    if variance < MOST_LOOP_VARIANCE:
        loop.slope = log_add(after + growth + loop.slope, loop.rate_variance) - variance
        loop.rate_variance = log_add(after + loop.rate_variance - variance, loop.drift)
    loop.variance = min(variance, MOST_LOOP_VARIANCE)
    return steps


@inner
def steer(design: Design, clock: Record, shared: Record) -> None:
    """Follow the phase. Without a lock, the stronger a tone, the further the oscillator may go for it."""
    tuning, is_searching = design.tuning, not shared.is_locked
    information = max(2 * shared.phase_say - shared.spread, NOTHING)
    least = tuning.first_drift if is_searching else tuning.least_phase_drift
    rate_variance = shared.rate_variance
    turn, rate_step = follow(design, shared, shared.phase_error, information, least, tuning.most_phase_drift)
    chirp = shared.chirp - share(shared.chirp, tuning.leak)
    chirp += scale(rate_step, min(shared.drift - rate_variance, 0) + tuning.chirp_gain)
    # The limit is wider while the search has left the rate uncertain.
    slew = scale(1 << RATE_BITS, max(clock.most_slew, half(rate_variance) + tuning.unsettled_slew))
    rate = shared.rate + clamp(rate_step + chirp, -slew, slew)
    if is_searching:
        leak = tuning.leak if information == NOTHING else 0
        chirp, rate = 0, shared.rate + rate_step - share(shared.rate, leak)
        shared.rate_variance = max(shared.rate_variance, shared.reach)
        shared.variance = clamp(shared.variance, shared.rate_variance, shared.rate_variance + 2 * OCTAVE)
        shared.slope = -OCTAVE
    most = clock.most_rate << RATE_BITS - UNIT_BITS
    rate = clamp(rate, -most, most)
    change = times(rate - shared.rate, 1, RATE_BITS - ERROR_BITS)
    # How far the oscillator is behind the new estimate, in the mean over the next window.
    behind = share(turn, clock.old_share) + share(change, clock.old_moment)
    shared.behind = behind + share(shared.jump, clock.older_share)
    shared.rate, shared.chirp, shared.turn, shared.jump = rate, chirp, turn, turn + share(change, clock.lead)


@inner
def follow_level(design: Design, clock: Record, channel: Record) -> None:
    """Finds the level's rise, its rate, and the mean gain over the next window, each less one.

    The samples' gain goes in a straight line from where it was to where the level is expected, so it has no
    step that would spread beside the hum.
    """
    most_drift, information = design.tuning.most_level_drift, channel.level_information
    step, rate_step = follow(design, channel, channel.level_error, information, LEAST_LEVEL_DRIFT, most_drift)
    damped = channel.rate - scale(channel.rate, min(channel.variance + design.tuning.damping, 0))
    channel.rate = clamp(damped + rate_step, -MOST_LEVEL_RATE, MOST_LEVEL_RATE)
    rise = channel.rise = clamp(times(step, 1, ERROR_BITS - GAIN_BITS), -MOST_GAIN, MOST_GAIN)
    rate = channel.level_rate = times(channel.rate, 1, RATE_BITS - GAIN_BITS)
    before, start = channel.start - rise - rate, clamp(channel.end - rise - rate, -MOST_GAIN, MOST_GAIN)
    channel.start, channel.end = start, share(rate, clock.lead)
    mean = share(before, clock.before_share) + share(start, clock.start_share)
    channel.mean_gain = mean + share(channel.end, clock.end_share) + share(rate, clock.rate_share)
