"""What the model of `track` does after each block: weigh the evidence, then steer."""

from __future__ import annotations

import math

from unhum.model.arithmetic import clamp, times
from unhum.model.compiling import inlined
from unhum.model.track import tuning
from unhum.model.track.logarithms import OCTAVE, log_add, log_square, scale
from unhum.model.track.parameters import PHASE_BITS
from unhum.model.track.state import Design, Record, Records, State, start_search
from unhum.model.track.tuning import ERROR_BITS, FADE_BITS, FILTERED_BITS, RATE_BITS, SURPRISE_BITS


@inlined
def update(design: Design, state: State) -> None:
    shared = state.shared[0]
    candidate = design.candidates[shared.choice]
    for carrier in state.carriers:
        _gauge(carrier, candidate.block, design.sum_shift)

    phase_error, information, is_alive, is_locked = 0, -2 * tuning.UNKNOWN, 0, 0
    for index, channel in enumerate(state.channels):
        weights = state.weights[index]
        _measure(design.tones, state.carriers, channel, weights, candidate.exponent_bias)
        gain_error, gain_information, own_error, own_information = _pool(design.tones, weights)
        channel.gain_step, _ = _follow(channel, tuning.GAIN_LOOP, gain_error, gain_information)
        channel.rate = clamp(channel.rate, -tuning.MOST_GAIN_RATE, tuning.MOST_GAIN_RATE)
        if channel.is_dead or weights[0].confidence < tuning.STEERS_FROM:
            channel.rate = 0
        information = log_add(information, own_information)
        phase_error += scale(own_error - phase_error, own_information - information)
        _decide(design, state.carriers, channel, weights, shared.at_edge)
        is_alive, is_locked = is_alive | (1 - channel.is_dead), is_locked | channel.locked

    phase_step = _steer(shared, candidate, design.rate_shift, phase_error, information)
    shared.timer = (
        0 if is_locked else shared.timer + is_alive * tuning.BLOCK + shared.at_edge * tuning.AT_EDGE
    )
    shared.patience = min(shared.patience + is_alive * design.patience_growth, tuning.MOST_PATIENCE)
    if shared.timer > shared.patience:
        start_search(design, state, 1 - shared.choice)
        return
    shared.frames_left = candidate.block
    for index, channel in enumerate(state.channels):
        _apply(design.tones, channel, state.weights[index], phase_step)
        channel.power, channel.is_dead = candidate.block, 0


@inlined
def _fraction(value: int, share: float) -> int:
    return times(value, round(share * OCTAVE), 12)


@inlined
def _gauge(carrier: Record, block: int, sum_shift: int) -> None:
    """The filtered carrier's energy over a block, and a factor that makes dividing by it exact to 2 %."""
    response = carrier.cos_filtered**2 + carrier.sin_filtered**2
    carrier.is_blind = response < round(tuning.BLIND_RESPONSE * 4**FILTERED_BITS)
    energy = times(max(response, round(tuning.LEAST_RESPONSE * 4**FILTERED_BITS)), block, sum_shift + 1)
    carrier.norm = times(log_square(energy), 1, 1)
    carrier.inverse = (1 << 15) - scale(energy, 14 * OCTAVE - carrier.norm)


@inlined
def _unexplained_noise(tones: Records, carriers: Records, weights: Records, power: int) -> int:
    """The logarithm of the block's power, less what errors in the weights account for."""
    log_power = times(log_square(power), 1, 1)
    normaliser = 9 * OCTAVE - times(log_power, 1, 1)
    total = left = scale(scale(power, normaliser), normaliser)
    for h in range(len(tones)):
        if not tones[h].aliased:
            re = scale(weights[h].error_re, normaliser - 12 * OCTAVE)
            im = scale(weights[h].error_im, normaliser - 12 * OCTAVE)
            left -= times(scale(re * re + im * im, 24 * OCTAVE - carriers[h].norm), carriers[h].inverse, 14)
    left = max(left, times(total, 1, tuning.LEAST_UNEXPLAINED_BITS))
    return times(log_square(left), 1, 1) + log_power + (2 * FILTERED_BITS - 19) * OCTAVE


@inlined
def _measure(tones: Records, carriers: Records, channel: Record, weights: Records, bias: int) -> None:
    """Turn the block's sums into each weight's error, and settle how far to believe it."""
    shrink = channel.shrink
    noise = _unexplained_noise(tones, carriers, weights, channel.power) - 2 * shrink
    exponent = times(times(log_square(channel.power), 1, 2) + bias - shrink, 1, 12)
    channel.shrink = -OCTAVE * clamp(exponent, 0, 15)

    floor = noise if channel.floor < 0 else channel.floor
    floor += min(_fraction(noise - floor, tuning.FLOOR_FOLLOWS), tuning.FLOOR_RISE)
    floor = min(floor, noise + tuning.FLOOR_MOST_ABOVE)
    burst = _fraction(max(noise - floor - tuning.BURST_FROM, 0), tuning.BURST_SLOPE)
    noise = max(noise, floor + tuning.FLOOR_MARGIN)
    if channel.is_dead:
        noise = tuning.DEAD_NOISE
    else:
        channel.floor = floor

    common_say = 0
    for h in range(len(tones)):
        weight, to_weight = weights[h], FILTERED_BITS * OCTAVE - shrink - carriers[h].norm
        weight.error_re, weight.error_im = (
            scale(weight.error_re, to_weight),
            scale(weight.error_im, to_weight),
        )
        if tones[h].aliased:
            weight.error_re += weight.shown_re - weight.re
            weight.error_im += weight.shown_im - weight.im
        size = log_add(log_square(weight.re), log_square(weight.im))
        error = max(log_square(weight.error_re), log_square(weight.error_im))
        say = clamp(tuning.STEERING_SLOPE * (size - weight.variance - tuning.STEERS_FROM), tuning.NO_SAY, 0)
        if h == 0:
            common_say, say = tuning.NO_SAY if channel.is_dead else say, 0
        colour = max(weight.colour, min(weight.colour + burst, tuning.BURST_COLOUR))
        spread = _learn(
            weight, size, error, noise - carriers[h].norm + colour, channel.is_dead, tones[h].aliased
        )
        weight.gain = min(weight.gain, tones[h].most_gain)
        if not tones[h].aliased:
            level = _resolve(weight, size, error)
            weight.information = size - spread + say + common_say
            if h == 0:
                channel.level = level


@inlined
def _learn(weight: Record, size: int, error: int, noise: int, is_dead: int, aliased: int) -> int:
    """One weight's Kalman step, but for the weight itself. Gives the variance expected of its error."""
    expected = log_add(weight.variance, noise)
    if not is_dead:
        excess = error - expected - tuning.COLOUR_CENTRE
        excess = clamp(excess, tuning.COLOUR_MOST_BELOW, tuning.COLOUR_MOST_ABOVE)
        colour = weight.colour + _fraction(excess, tuning.COLOUR_FOLLOWS)
        weight.colour = clamp(colour, tuning.LEAST_COLOUR, tuning.MOST_COLOUR)

    # Errors that keep their direction call for more drift, and if they are large too, the hum has jumped.
    to_surprise = SURPRISE_BITS * OCTAVE - times(max(expected, error - tuning.MOST_SURPRISE), 1, 1)
    re, im = scale(weight.error_re, to_surprise), scale(weight.error_im, to_surprise)
    agreement = times(weight.trend_re, re, 8) + times(weight.trend_im, im, 8)
    drift = weight.drift - tuning.DRIFT_LEAK + _fraction(agreement, tuning.DRIFT_FOLLOWS)
    re, im = re + times(weight.trend_re, 1, 1), im + times(weight.trend_im, 1, 1)
    before = weight.variance
    if re * re + im * im > tuning.JUMP << 2 * SURPRISE_BITS:
        before, re, im = max(before, error + tuning.JUMP_MARGIN), 0, 0
    weight.trend_re, weight.trend_im = re, im

    if aliased:
        before = min(before, max(error, noise) + tuning.ALIASED_MARGIN)
    expected = log_add(before, noise)
    weight.gain = before - expected
    after = weight.gain + noise
    if aliased:  # its gain is limited, so it cannot become sure any faster
        after = max(after, before + tuning.ALIASED_REMAINDER)
    weight.drift = clamp(drift, after + tuning.LEAST_DRIFT, after)
    weight.variance = log_add(after, weight.drift)
    evidence = clamp(size - before, tuning.LEAST_EVIDENCE, tuning.MOST_EVIDENCE)
    confidence = weight.confidence + _fraction(evidence - weight.confidence, tuning.CONFIDENCE_FOLLOWS)
    weight.confidence = max(confidence, 0)
    return expected


@inlined
def _resolve(weight: Record, size: int, error: int) -> int:
    """Split the error into its parts along and across the weight. Gives the weight's length."""
    to_unit = tuning.UNIT - times(size, 1, 1)
    re, im = scale(weight.re, to_unit), scale(weight.im, to_unit)
    weight.along = times(weight.error_re, re, 14) + times(weight.error_im, im, 14)
    weight.across = times(weight.error_re, im, 14) - times(weight.error_im, re, 14)
    relative_to = max(size, error - tuning.MOST_RELATIVE_ERROR, tuning.LEAST_SIZE)
    weight.reach = ERROR_BITS * OCTAVE - times(relative_to, 1, 1)
    # The unit vector's length is only roughly one; a Newton step corrects for that.
    correction = (3 << 13) - times(re, re, 15) - times(im, im, 15)
    return times(times(weight.re, re, 14) + times(weight.im, im, 14), correction, 14)


@inlined
def _pool(tones: Records, weights: Records) -> tuple[int, int, int, int]:
    """The relative errors in level and phase that a channel's harmonics share, each with its information."""
    for_gain = for_phase = weights[0].information
    for h in range(1, len(tones)):
        if not tones[h].aliased:
            for_gain = log_add(for_gain, weights[h].information)
            for_phase = log_add(for_phase, weights[h].information + 2 * tones[h].log_order)
    gain_error = phase_error = 0
    for h in range(len(tones)):
        if not tones[h].aliased:
            share = weights[h].reach + weights[h].information
            gain_error += scale(weights[h].along, share - for_gain)
            phase_error += scale(weights[h].across, share + tones[h].log_order - for_phase)
    return gain_error, for_gain, phase_error, for_phase


@inlined
def _follow(loop: Record, settings: tuning.Loop, error: int, information: int) -> tuple[int, int]:
    """A Kalman step for a value and its rate. Gives the steps in both, having taken the second.

    The covariance is kept as the value's variance, the slope of rate on value, and the variance left in
    the rate. Then nothing is ever subtracted, and all three can be logarithms.
    """
    error = clamp(error, -settings.most_error, settings.most_error)
    expected = log_add(loop.variance, -information)
    gain = loop.variance - expected
    step = scale(error, gain)
    rate_step = scale(error, gain + loop.slope + (RATE_BITS - ERROR_BITS) * OCTAVE)
    loop.rate += rate_step

    spread = max(expected, log_square(error) - 2 * ERROR_BITS * OCTAVE - tuning.MOST_LOOP_SURPRISE)
    surprise = scale(error, (SURPRISE_BITS - ERROR_BITS) * OCTAVE - times(spread, 1, 1))
    drift = loop.drift - settings.drift_leak - scale(OCTAVE, 3 * loop.slope + gain)
    drift += times(times(loop.trend, surprise, 8), settings.drift_follows, 12)
    loop.drift = clamp(drift, settings.least_drift, tuning.MOST_DRIFT)
    speed = clamp(loop.slope + settings.trend_speed, settings.least_trend_speed, -OCTAVE)
    loop.trend += scale(surprise, times(speed + OCTAVE, 1, 1)) - scale(loop.trend, speed)

    growth = log_add(loop.slope, 0)
    grown = gain - information + growth
    variance = log_add(grown + growth, loop.rate_variance)
    if variance < settings.most_variance:
        loop.slope = log_add(grown + loop.slope, loop.rate_variance) - variance
        loop.rate_variance = log_add(loop.rate_variance + gain - information - variance, loop.drift)
    loop.variance = min(variance, settings.most_variance)
    return step, rate_step


@inlined
def _decide(design: Design, carriers: Records, channel: Record, weights: Records, at_edge: int) -> None:
    """How much of each weight to subtract, and whether the channel counts as locked."""
    channel.locked = 0
    for h in range(len(weights)):
        weight, tone = weights[h], design.tones[h]
        if at_edge:
            weight.confidence = times(weight.confidence, 1, 1)
        if tone.aliased and (weights[0].confidence < tuning.ALIASED_FROM or carriers[h].is_blind):
            weight.re = weight.im = weight.confidence = 0
            weight.variance = tuning.UNKNOWN
        fade = weight.confidence - tuning.SHOWN_FROM + _fraction(channel.fade, tuning.SHOWN_EARLIER)
        weight.fade = clamp(fade, 0, 1 << FADE_BITS)
        if h == 0:
            channel.fade = weight.fade
        if tone.locks and weight.fade and not channel.is_dead:
            channel.locked = 1
    channel.level = times(times(channel.level, channel.fade, FADE_BITS), 1, design.input_shift)


@inlined
def _steer(shared: Record, candidate: Record, rate_shift: int, error: int, information: int) -> int:
    """Correct the oscillator's phase, frequency and chirp. Gives the step in phase."""
    rate_variance = shared.rate_variance
    step, rate_step = _follow(shared, tuning.PHASE_LOOP, error, information)
    # Drift over rate variance is small while the frequency is still being found, so no chirp winds up.
    shared.chirp += scale(rate_step, min(shared.drift - rate_variance, 0) + tuning.CHIRP_GAIN)
    shared.rate += shared.chirp
    shared.at_edge = abs(shared.rate) > candidate.most_rate
    if shared.at_edge or information < tuning.STEERED_FROM:
        shared.chirp = 0
    shared.rate = clamp(shared.rate, -candidate.most_rate, candidate.most_rate)
    shared.step = candidate.step + times(shared.rate, candidate.step_per_rate, rate_shift)
    # The error belongs to the middle of the block, so half a block of the new rate is due as well.
    radians = step + times(rate_step, 1, RATE_BITS - ERROR_BITS + 1)
    shared.phase += radians * round(2 ** (PHASE_BITS - ERROR_BITS) / (2 * math.pi))
    return step


@inlined
def _apply(tones: Records, channel: Record, weights: Records, phase_step: int) -> None:
    """Each weight follows the channel's level, and learns from what that and the phase left of its error."""
    rise = times(channel.gain_step, 1, ERROR_BITS - 16)
    growth = rise + times(channel.rate, 1, RATE_BITS - 16)
    limit = 1 << tuning.SIGNAL_BITS
    for h in range(len(weights)):
        weight = weights[h]
        re, im = weight.re, weight.im
        turn = clamp(times(phase_step, tones[h].order, ERROR_BITS - 14), -(1 << 14), 1 << 14)
        error_re = weight.error_re - times(re, rise, 16) - times(im, turn, 14)
        error_im = weight.error_im - times(im, rise, 16) + times(re, turn, 14)
        weight.re = clamp(re + times(re, growth, 16) + scale(error_re, weight.gain), -limit, limit)
        weight.im = clamp(im + times(im, growth, 16) + scale(error_im, weight.gain), -limit, limit)
        weight.shown_re = times(weight.re, weight.fade, FADE_BITS)
        weight.shown_im = times(weight.im, weight.fade, FADE_BITS)
        weight.error_re = weight.error_im = 0
