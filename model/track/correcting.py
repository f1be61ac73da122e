"""The second pass of the learning: each weight's Kalman step, and how much of the weight to subtract."""

from __future__ import annotations

from unhum.model.arithmetic import clamp, times
from unhum.model.compiling import inner
from unhum.model.track.design import Design
from unhum.model.track.formats import (
    AGREEMENT_SHIFT,
    DRIFT_SHIFT,
    ERROR_BITS,
    EVERYTHING,
    GAIN_BITS,
    LOG_BITS,
    MOST_LOOP_VARIANCE,
    NOTHING,
    OCTAVE,
    SURPRISE_BITS,
    UNIT_BITS,
    UNMEASURED,
    half,
    log_add,
    log_power,
    scale,
    share,
)
from unhum.model.track.loops import follow_level
from unhum.model.track.measuring import assumed_noise
from unhum.model.track.records import Record, Records


@inner
def correct_channel(
    design: Design, clock: Record, shared: Record, channel: Record, tones: Records, weights: Records
) -> None:
    follow_level(design, clock, channel)
    nearby, strongest, is_locked = 0, 0, False
    for h in range(design.tones):
        tone, weight = tones[h], weights[h]
        is_hidden = weight.noise > weight.power and abs(weight.power - weight.established) < OCTAVE
        weight.is_known = weight.fade > 0 or is_hidden
        gain, variance, doubt = _weigh(design, channel, tone, weight)
        _correct(design, shared, channel, tone, weight, gain)
        confidence = _confirm(design, shared, tone, weight, max(variance, doubt), nearby, strongest)
        _establish(design, shared, tone, weight, confidence)
        _remember(design, clock, shared, channel, tone, weight)
        _adapt_drift(design, weight, gain, variance)
        size = weight.power if confidence > NOTHING else 0
        nearby, strongest = max(nearby - design.tuning.lone_fall * tone.is_own, size), max(strongest, size)
        # A lock ends when the phase is lost.
        keeps_lock = channel.is_locked and shared.variance < MOST_LOOP_VARIANCE
        needed = NOTHING if keeps_lock else design.tuning.locks_from
        is_locked |= tone.is_low != 0 and confidence > needed
    channel.is_locked = is_locked


@inner
def _weigh(design: Design, channel: Record, tone: Record, weight: Record) -> tuple[int, int, int]:
    """Gives the Kalman gain, the variance after the step, and what stays of an error that keeps repeating."""
    tuning, variance = design.tuning, weight.variance
    if weight.repeats == tone.wait:
        variance = max(variance, weight.error)
    elif channel.reopens and tone.steers:
        variance = max(variance, min(weight.error, max(weight.established + tuning.most_jump, weight.noise)))
    noise = assumed_noise(design, weight, variance)
    if tone.is_aliased:
        noise = max(noise, min(variance, weight.error) + tuning.aliased_noise)
    expected = log_add(variance, noise)
    doubt = weight.error + 2 * (noise - expected - OCTAVE) if weight.repeats > tuning.doubt_from else NOTHING
    # An alias may lie on another tone, which has the first claim.
    gain = (2 * NOTHING if tone.is_aliased and not channel.is_locked else variance) - expected
    return gain, variance + noise - expected, doubt


@inner
def _correct(
    design: Design, shared: Record, channel: Record, tone: Record, weight: Record, gain: int
) -> None:
    """The loops' steps, and then the weight's own, which leans the way of its trend."""
    re, im, turn = weight.re, weight.im, _turn_of(shared.turn, tone)
    turn_re, turn_im = times(im, turn, UNIT_BITS), times(re, turn, UNIT_BITS)
    rise_re, rise_im = times(re, channel.rise, GAIN_BITS), times(im, channel.rise, GAIN_BITS)
    rate_re, rate_im = times(re, channel.level_rate, GAIN_BITS), times(im, channel.level_rate, GAIN_BITS)
    weight.measured_re += times(rate_re - turn_re, 1, design.finer_bits)
    weight.measured_im += times(rate_im + turn_im, 1, design.finer_bits)
    lead = half(weight.noise) + gain + design.tuning.trend_lead - SURPRISE_BITS * OCTAVE
    lead = min(lead, (design.weight_bits - 14) * OCTAVE)
    error_re = weight.error_re - rise_re - turn_re + scale(weight.trend_re, lead)
    error_im = weight.error_im - rise_im + turn_im + scale(weight.trend_im, lead)
    most = (OCTAVE - 1) << design.weight_bits - LOG_BITS
    weight.re = clamp(re + rise_re + rate_re + scale(error_re, gain), -most, most)
    weight.im = clamp(im + rise_im + rate_im + scale(error_im, gain), -most, most)
    weight.power = log_power(weight.re, weight.im)


@inner
def _turn_of(phase: int, tone: Record) -> int:
    """The tone's part in a step of the oscillator's phase, up to a radian."""
    return clamp(times(phase, tone.order, ERROR_BITS - UNIT_BITS), -(1 << UNIT_BITS), 1 << UNIT_BITS)


@inner
def _confirm(
    design: Design, shared: Record, tone: Record, weight: Record, variance: int, nearby: int, strongest: int
) -> int:
    """How far the weight stands above its variance, or nothing if it is not to be subtracted."""
    tuning, confidence = design.tuning, weight.power - variance
    if weight.is_known:
        needed, confidence = 0, min(confidence, tuning.coasting - shared.variance - tone.log_order)
    else:
        needed = tuning.shown_from if shared.was_locked else tuning.locks_from if tone.is_low else EVERYTHING
    # A stimulator's line stands alone, and does not keep its phase to the mains.
    is_lone = weight.power > nearby + tone.lone_margin and variance > strongest - tuning.steady_from
    return int(confidence) if tone.is_own and confidence > needed and not is_lone else NOTHING


@inner
def _establish(design: Design, shared: Record, tone: Record, weight: Record, confidence: int) -> None:
    """The established hum follows what is confirmed, slowly unless that has lasted. It bounds the fade."""
    tuning, weight.fade, size = design.tuning, 0, weight.power if confidence > NOTHING else 0
    if weight.repeats < tone.wait:
        size = min(size, max(weight.established + tuning.established_rise, weight.noise + tuning.over_noise))
    weight.established = max(size, weight.established - shared.established_fall)
    if confidence > NOTHING:
        bound = scale(OCTAVE, min(half(weight.established + tuning.most_jump - weight.power), 0))
        weight.fade = min(OCTAVE - scale(OCTAVE, -confidence), bound)


@inner
def _remember(
    design: Design, clock: Record, shared: Record, channel: Record, tone: Record, weight: Record
) -> None:
    """What will have been subtracted in the mean over the next window, which has already begun."""
    shift, growth = LOG_BITS + design.finer_bits, channel.rise + channel.level_rate
    re = weight.next_re = times(weight.re, weight.fade, shift)
    im = weight.next_im = times(weight.im, weight.fade, shift)
    if re | im | weight.shown_re | weight.shown_im:
        re += share(weight.shown_re + times(weight.shown_re, growth, GAIN_BITS) - re, clock.old_share)
        im += share(weight.shown_im + times(weight.shown_im, growth, GAIN_BITS) - im, clock.old_share)
    behind, shift = _turn_of(shared.behind, tone), UNIT_BITS + design.finer_bits
    weight.used_re = re + times(re, channel.mean_gain, GAIN_BITS) - times(weight.im, behind, shift)
    weight.used_im = im + times(im, channel.mean_gain, GAIN_BITS) + times(weight.re, behind, shift)


@inner
def _adapt_drift(design: Design, weight: Record, gain: int, variance: int) -> None:
    """The drift grows while errors point the way of their trend, and decays otherwise."""
    tuning = design.tuning
    spread = UNMEASURED if weight.now == UNMEASURED else max(weight.variance, weight.noise, weight.error)
    to_surprise = SURPRISE_BITS * OCTAVE - half(spread)
    re, im = scale(weight.error_re, to_surprise), scale(weight.error_im, to_surprise)
    # Windows overlap, so each error agrees a little with the last by itself.
    agreement = times(weight.trend_re - share(re, tuning.overlap), re, AGREEMENT_SHIFT)
    agreement += times(weight.trend_im - share(im, tuning.overlap), im, AGREEMENT_SHIFT)
    weight.trend_re += re - scale(weight.trend_re, max(gain, tuning.trend_leak))
    weight.trend_im += im - scale(weight.trend_im, max(gain, tuning.trend_leak))
    drift = weight.drift - tuning.drift_leak + times(agreement, tuning.drift_follows, DRIFT_SHIFT)
    weight.drift = clamp(drift, weight.noise + tuning.least_drift, variance)
    # A large step is never exact.
    more = max(weight.drift, 2 * gain + weight.error + tuning.step_variance)
    weight.variance = min(log_add(variance, more), EVERYTHING)
