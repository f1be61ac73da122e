"""What the model of `track` does after each block: weigh each channel's evidence, steer, and move."""

from __future__ import annotations

from unhum.model.arithmetic import clamp, times
from unhum.model.compiling import inner
from unhum.model.track.constants import (
    AT_EDGE,
    FULL_SCALE,
    LEAST_EXPONENT,
    LEAST_SPREAD,
    LENGTH_MIXES,
    MEAN_FALL,
    MOST_EXPONENT,
    MOST_LEVEL_RATE,
    MOST_RISE,
    NORMAL_BITS,
    OLDEST,
    SCALED_RMS_BITS,
    TURNS_PER_RADIAN,
    YOUNGEST,
)
from unhum.model.track.design import Design
from unhum.model.track.formats import (
    CARRIER_BITS,
    COARSE_RATE_BITS,
    ERROR_BITS,
    EVERYTHING,
    GROWTH_BITS,
    LOG_BITS,
    NOTHING,
    OCTAVE,
    RATE_BITS,
    WEIGHT_BITS,
    half,
    log_square,
    scale,
    share,
)
from unhum.model.track.learning import rescue
from unhum.model.track.learning.loops import follow, pool
from unhum.model.track.learning.weights import NO_SAY, Block, learn, move, vet
from unhum.model.track.state import Record, State, Tables, start_search


@inner
def update(design: Design, tables: Tables, state: State) -> None:
    shared, found, tuning = state.shared[0], state.findings[0], design.tuning
    candidate, tones = tables.candidates[shared.choice], tables.tones[shared.choice]
    phase_error, phase_information, level_error, level_information = 0, NOTHING, 0, NOTHING
    is_alive, is_sure, rival_leads, reach = 0, 0, 0, NOTHING
    for index, channel in enumerate(state.channels):
        weights = state.weights[index]
        unusual = rescue.threshold(design, channel)
        block, rival_is_larger = _gauge(design, shared, candidate, channel, weights)
        vet(design, tones, weights, found)
        learn(design, block, tones, weights, found)
        vote, channel.level_error, channel.level_information = 0, 0, NOTHING
        for h in range(design.tones):
            vote, reach = max(vote, found.vote[h]), max(reach, found.reach[h])
            information = found.information[h]
            if information > NO_SAY:
                channel.level_error, channel.level_information = pool(
                    channel.level_error, channel.level_information, found.along[h], information
                )
                across, log_order = found.across[h], tones.log_order[h]
                phase_error, phase_information = pool(
                    phase_error, phase_information, scale(across, -log_order), information + 2 * log_order
                )
        say = min(channel.level_information, tuning.most_channel_say)
        level_error, level_information = pool(level_error, level_information, channel.level_error, say)
        _watch_fundamental(design, block, channel, weights, found)
        if not channel.is_dead:
            lately = min(block.noise, found.error[design.fundamental] + tuning.recent_most_over_error)
            channel.recent += share(lately - channel.recent, tuning.recent_follows)
        rescue.adapt(design, channel, weights, found, unusual, block.burst == NOTHING)
        doubt = tuning.burst_doubt if block.burst > NOTHING and not shared.is_locked else 0
        channel.locked = vote > tuning.locks_from + doubt and not channel.is_dead
        is_alive, is_sure = is_alive | (1 - channel.is_dead), is_sure | channel.locked
        rival_leads |= rival_is_larger and weights.confidence[0] > tuning.rival_from

    shared.is_locked |= is_sure
    shared.age = min(shared.age + is_alive, OLDEST)
    shared.timer = 0 if is_sure else shared.timer + 1
    shared.patience = tuning.most_patience if is_sure else shared.patience
    phase_step = _steer(
        design, shared, candidate, phase_error, phase_information, NOTHING if is_sure else reach
    )
    gives_up = shared.timer > shared.patience or (rival_leads and not is_sure)
    for index, channel in enumerate(state.channels):
        weights, first = state.weights[index], design.fundamental
        if level_information > channel.level_information + tuning.shared_level_from:
            channel.level_error, channel.level_information = level_error, level_information
        rise, growth = _follow_level(design, channel, weights)
        was_re, was_im = weights.shown_re[first], weights.shown_im[first]
        move(design, tones, weights, rise, growth, phase_step, 0 if gives_up else shared.is_locked)
        re, im = weights.shown_re[first], weights.shown_im[first]
        rescue.hand_over(design, candidate, channel, re - was_re, im - was_im, shared.cos, shared.sin)
        channel.level = level_of(design, re, im)
        channel.power, channel.is_dead = candidate.least_power, 0
    shared.frames_left = candidate.block
    if gives_up:
        shared.patience, shared.has_restarted = min(2 * shared.patience, tuning.most_patience), 1
        start_search(design, tables, state, design.fundamental - shared.choice)


@inner
def _gauge(
    design: Design, shared: Record, candidate: Record, channel: Record, weights: Record
) -> tuple[Block, bool]:
    """The block's noise: its power, less what errors in the weights explain."""
    tuning, shrink, total = design.tuning, channel.shrink, channel.power
    root = times(log_square(total), 1, LOG_BITS + 2)
    to_normal, explained, larger, rival_is_larger = (NORMAL_BITS - root) * OCTAVE, 0, 0, False
    for h in range(design.explaining):
        re = scale(weights.error_re[h], to_normal - CARRIER_BITS * OCTAVE)
        im = scale(weights.error_im[h], to_normal - CARRIER_BITS * OCTAVE)
        if h <= design.fundamental:  # the rival hears the same tone
            rival_is_larger, larger = larger > re * re + im * im, max(larger, re * re + im * im)
        else:
            explained += re * re + im * im
    total = scale(scale(total, to_normal), to_normal)
    left = max(total - share(explained + larger, candidate.explained), scale(total, tuning.least_unexplained))
    noise = half(log_square(left)) - 2 * (to_normal + shrink) + candidate.log_mean + design.log_gain

    is_first = shared.age < YOUNGEST
    floor = min(channel.floor, noise if is_first else EVERYTHING)
    floor += min(share(noise - floor, tuning.floor_follows), tuning.floor_rise)
    recent = min(channel.recent, noise if is_first else EVERYTHING)
    burst = noise + tuning.burst_colour if noise - floor > tuning.burst_from else NOTHING
    most_noise = noise + (tuning.first_colour if is_first else tuning.most_colour)
    noise_follows = max(
        scale(tuning.first_noise_follows, -half(log_square(shared.age + YOUNGEST))), tuning.noise_follows
    )
    if channel.is_dead:
        burst, most_noise, noise_follows = EVERYTHING, EVERYTHING, 0
    else:
        channel.floor, channel.recent = floor, recent
    channel.shrink = next_shrink(candidate, channel)

    # Without a lock the split lies between the two nominals, and turns the fundamental.
    skew = 0 if shared.is_locked else candidate.skew
    if shared.is_locked and not shared.was_locked:
        skew = share(candidate.skew, candidate.lag_share)
    h = design.fundamental
    re, im = weights.error_re[h], weights.error_im[h]
    weights.error_re[h], weights.error_im[h] = re + share(im, skew), im - share(re, skew)
    to_weight = design.sum_to_weight - shrink
    block = Block(
        noise=noise,
        to_weight=to_weight,
        most_sum=scale(FULL_SCALE, min(-to_weight, 0)),
        burst=burst,
        most_noise=most_noise,
        noise_follows=noise_follows,
        offset=shared.offset,
    )
    return block, rival_is_larger


@inner
def next_shrink(candidate: Record, channel: Record) -> int:
    """The logarithm by which the next block's samples are scaled, from this one's power."""
    rms = half(half(log_square(channel.power)) + candidate.log_mean) - channel.shrink
    exponent = clamp(times(rms, 1, LOG_BITS) - SCALED_RMS_BITS, LEAST_EXPONENT, MOST_EXPONENT)
    return int(channel.shrink) if channel.is_dead else -OCTAVE * exponent


@inner
def _watch_fundamental(design: Design, block: Block, channel: Record, weights: Record, found: Record) -> None:
    """An error that hides under a strong tone shows in its mean."""
    tuning, h = design.tuning, design.fundamental
    has_jumped = found.has_jumped[h]
    quick_re = channel.quick_re + share(weights.trend_re[h] - channel.quick_re, tuning.quick_mean_follows)
    quick_im = channel.quick_im + share(weights.trend_im[h] - channel.quick_im, tuning.quick_mean_follows)
    re, im = quick_re - channel.slow_re, quick_im - channel.slow_im
    channel.spread += share(re * re + im * im - channel.spread, tuning.spread_follows)
    re = channel.slow_re + share(re, tuning.slow_mean_follows)
    im = channel.slow_im + share(im, tuning.slow_mean_follows)
    is_stale = scale(re * re + im * im, -tuning.stale_from) > channel.spread + LEAST_SPREAD
    if has_jumped or channel.is_dead or not weights.fade[h]:
        channel.haste = NOTHING
    elif is_stale:
        channel.haste = tuning.first_haste
    weights.gain[h] = max(weights.gain[h], channel.haste)
    if channel.haste > tuning.least_haste or block.burst == NOTHING:
        channel.haste -= scale(MEAN_FALL, channel.haste)
    keeps = not (is_stale or has_jumped)
    channel.quick_re, channel.quick_im = quick_re * keeps, quick_im * keeps
    channel.slow_re, channel.slow_im = re * keeps, im * keeps


@inner
def _steer(
    design: Design, shared: Record, candidate: Record, error: int, information: int, reach: int
) -> int:
    """Correct the oscillator's phase, frequency and chirp. Gives the step in phase."""
    tuning = design.tuning
    widest = min(share(reach, tuning.reach_slope) + tuning.reach_at_noise, tuning.most_reach)
    shared.variance = max(shared.variance, widest)
    shared.rate_variance = rate_variance = max(shared.rate_variance, widest)
    step, rate_step = follow(shared, tuning.phase, error, information)
    # Drift over rate variance is small while the frequency is still being found, so no chirp winds up.
    chirp = shared.chirp + scale(rate_step, min(shared.drift - rate_variance, 0) + tuning.chirp_gain)
    rate = shared.rate + chirp
    is_at_edge = abs(rate) > candidate.most_rate
    shared.chirp = 0 if is_at_edge else chirp
    shared.offset = AT_EDGE if is_at_edge else times(abs(rate), 1, RATE_BITS - COARSE_RATE_BITS)
    shared.rate = clamp(rate, -candidate.most_rate, candidate.most_rate)
    shared.step = candidate.step + times(shared.rate, candidate.step_per_rate, design.rate_shift)
    # The error belongs to the middle of the block, so half a block of the new rate is due as well.
    shared.jump = step + times(rate_step, 1, RATE_BITS - ERROR_BITS + 1)
    shared.phase += shared.jump * TURNS_PER_RADIAN
    return step


@inner
def _follow_level(design: Design, channel: Record, weights: Record) -> tuple[int, int]:
    """By how much the level was found to have risen, and how much it grows for the next block."""
    step, _ = follow(channel, design.tuning.level, channel.level_error, channel.level_information)
    runs_on = weights.confidence[design.fundamental] >= design.tuning.steers_from and not channel.is_dead
    channel.rate = clamp(channel.rate, -MOST_LEVEL_RATE, MOST_LEVEL_RATE) * runs_on
    rise = clamp(times(step, 1, ERROR_BITS - GROWTH_BITS), -MOST_RISE, MOST_RISE)
    return rise, rise + times(channel.rate, 1, RATE_BITS - GROWTH_BITS)


@inner
def level_of(design: Design, re: int, im: int) -> int:
    """A weight's length, in counts."""
    shift = WEIGHT_BITS + design.hum_shift - design.hum_bits
    longer, shorter = max(abs(re), abs(im)), min(abs(re), abs(im))
    (a, b), (c, d) = LENGTH_MIXES
    return times(max(share(longer, a) + share(shorter, b), share(longer, c) + share(shorter, d)), 1, shift)
