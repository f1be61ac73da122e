"""The second pass of the learning, as instructions. See `model.track.correcting`."""

from __future__ import annotations

from unhum.hdl.track.measuring import assumed_noise, log_power
from unhum.hdl.track.processor.expressions import Condition, Value
from unhum.hdl.track.words import TrackRoutine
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
)


def correct(r: TrackRoutine) -> None:
    design, tuning, shared, weight, tone = r.design, r.tuning, r.shared, r.weight, r.tone
    shift, finer = LOG_BITS + design.finer_bits, 1 << design.finer_bits
    was = [r.kept(it.times(weight.fade, shift)) for it in (weight.re, weight.im)]
    error_re = weight.measured_re.times(finer) - weight.re
    error_im = weight.measured_im.times(finer) - weight.im
    size = log_power(weight.re, weight.im)
    is_hidden = (weight.noise > size) & ((size - weight.established).magnitude() < OCTAVE)
    is_known, has_lasted = (weight.fade > 0) | is_hidden, weight.repeats > tone.wait - 1
    gain, variance, doubt = _weigh(r, has_lasted)
    size = _correct(r, error_re, error_im, gain)
    _adapt_drift(r, error_re, error_im, gain, variance)
    is_shown, confidence = _confirm(r, size, variance.at_least(doubt), is_known)
    _establish(r, size, is_shown, confidence, has_lasted)
    re, im = (r.kept(it.times(weight.fade, shift)) for it in (weight.re, weight.im))
    _remember(r, re, im, *was)

    fall = r.select(tone.is_own, tuning.lone_fall, 0)
    size = r.select(is_shown, size, 0)
    shared.nearby, shared.strongest = (shared.nearby - fall).at_least(size), shared.strongest.at_least(size)
    keeps_lock = shared.channel_is_locked & (shared.variance < MOST_LOOP_VARIANCE)
    needed = r.select(keeps_lock, NOTHING, tuning.locks_from)
    shared.locks |= tone.is_low & is_shown & (confidence > needed)
    weight.shown_re, weight.shown_im, is_fundamental = re, im, tone.is_first & tone.is_own
    shared.fundamental_re = r.select(is_fundamental, weight.shown_re, shared.fundamental_re)
    shared.fundamental_im = r.select(is_fundamental, weight.shown_im, shared.fundamental_im)


def _weigh(r: TrackRoutine, has_lasted: Condition) -> tuple[Value, Value, Value]:
    tuning, shared, weight, tone = r.tuning, r.shared, r.weight, r.tone
    reopened = (weight.established + tuning.most_jump).at_least(weight.noise)
    allowed = r.select(has_lasted, UNMEASURED, r.select(shared.reopens & tone.steers, reopened, 2 * NOTHING))
    variance = allowed.at_most(weight.error).at_least(weight.variance)
    shy = variance.at_most(weight.error) + tuning.aliased_noise
    noise = assumed_noise(r, variance)
    noise = r.select(tone.is_aliased, noise.at_least(shy), noise)
    expected = variance.log_add(noise)
    left = weight.error + -2 * OCTAVE + (noise - expected).times(2)
    gain = r.select(tone.is_aliased & ~shared.channel_is_locked, 2 * NOTHING, variance) - expected
    return gain, variance + noise - expected, r.select(weight.repeats > tuning.doubt_from, left, NOTHING)


def _correct(r: TrackRoutine, error_re: Value, error_im: Value, gain: Value) -> Value:
    """Gives the weight's new size."""
    design, shared, weight = r.design, r.shared, r.weight
    re, im, turn = weight.re, weight.im, _turn_of(r, shared.turn)
    turn_re, turn_im = r.kept(im.times(turn, UNIT_BITS)), r.kept(re.times(turn, UNIT_BITS))
    rise_re, rise_im = (r.kept(it.times(shared.rise, GAIN_BITS)) for it in (re, im))
    rate_re, rate_im = (r.kept(it.times(shared.level_rate, GAIN_BITS)) for it in (re, im))
    weight.measured_re += (rate_re - turn_re).times(1, design.finer_bits)
    weight.measured_im += (rate_im + turn_im).times(1, design.finer_bits)
    lead = weight.noise.halved() + (r.tuning.trend_lead - SURPRISE_BITS * OCTAVE) + gain
    lead = lead.at_most((design.weight_bits - 14) * OCTAVE)
    error_re = error_re - rise_re - turn_re + weight.trend_re.scaled(lead)
    error_im = error_im - rise_im + turn_im + weight.trend_im.scaled(lead)
    most = (OCTAVE - 1) << design.weight_bits - LOG_BITS
    weight.re = (re + rise_re + rate_re + error_re.scaled(gain)).clamped(-most, most)
    weight.im = (im + rise_im + rate_im + error_im.scaled(gain)).clamped(-most, most)
    return log_power(weight.re, weight.im)


def _turn_of(r: TrackRoutine, phase: Value) -> Value:
    return phase.times(r.tone.order, ERROR_BITS - UNIT_BITS).clamped(-1 << UNIT_BITS, 1 << UNIT_BITS)


def _confirm(r: TrackRoutine, size: Value, variance: Value, is_known: Condition) -> tuple[Condition, Value]:
    tuning, shared, tone = r.tuning, r.shared, r.tone
    most = r.select(is_known, tuning.coasting - shared.variance - tone.log_order, 2 * EVERYTHING)
    at_first = r.select(
        shared.was_locked, tuning.shown_from, r.select(tone.is_low, tuning.locks_from, EVERYTHING)
    )
    confidence = (size - variance).at_most(most)
    is_accompanied = (size < shared.nearby + tone.lone_margin + 1) | (
        variance < shared.strongest + (1 - tuning.steady_from)
    )
    return tone.is_own & is_accompanied & (confidence > r.select(is_known, 0, at_first)), confidence


def _establish(
    r: TrackRoutine, size: Value, is_shown: Condition, confidence: Value, has_lasted: Condition
) -> None:
    tuning, weight = r.tuning, r.weight
    slowly = (weight.established + tuning.established_rise).at_least(weight.noise + tuning.over_noise)
    most, least = r.select(has_lasted, EVERYTHING, slowly), weight.established - r.shared.established_fall
    if_shown = size.at_most(most).at_least(least)
    weight.established = r.select(is_shown, if_shown, most.at_most(0).at_least(least))
    bound = r.kept(OCTAVE).scaled((if_shown + (tuning.most_jump - size)).halved().at_most(0))
    fade = OCTAVE - r.kept(OCTAVE).scaled(0 - confidence)
    weight.fade = r.select(is_shown, fade.at_most(bound), 0)


def _remember(r: TrackRoutine, re: Value, im: Value, was_re: Value, was_im: Value) -> None:
    shared, weight = r.shared, r.weight
    growth, behind = shared.rise + shared.level_rate, _turn_of(r, shared.behind)
    shift = UNIT_BITS + r.design.finer_bits
    re += (was_re + was_re.times(growth, GAIN_BITS) - re).share(shared.old_share)
    im += (was_im + was_im.times(growth, GAIN_BITS) - im).share(shared.old_share)
    weight.used_re = re - weight.im.times(behind, shift) + re.times(shared.mean_gain, GAIN_BITS)
    weight.used_im = im + weight.re.times(behind, shift) + im.times(shared.mean_gain, GAIN_BITS)


def _adapt_drift(r: TrackRoutine, error_re: Value, error_im: Value, gain: Value, variance: Value) -> None:
    tuning, weight = r.tuning, r.weight
    spread = weight.error.at_least(weight.variance).at_least(weight.noise)
    to_surprise = SURPRISE_BITS * OCTAVE - r.select(weight.now < UNMEASURED, spread, UNMEASURED).halved()
    re, im = r.kept(error_re.scaled(to_surprise)), r.kept(error_im.scaled(to_surprise))
    agreement = (weight.trend_re - re.share(tuning.overlap)).times(re, AGREEMENT_SHIFT)
    agreement += (weight.trend_im - im.share(tuning.overlap)).times(im, AGREEMENT_SHIFT)
    leak = gain.at_least(tuning.trend_leak)
    weight.trend_re = re + weight.trend_re - weight.trend_re.scaled(leak)
    weight.trend_im = im + weight.trend_im - weight.trend_im.scaled(leak)
    drift = weight.drift + -tuning.drift_leak + agreement.times(tuning.drift_follows, DRIFT_SHIFT)
    weight.drift = drift.clamped(weight.noise + tuning.least_drift, variance)
    more = weight.drift.at_least(weight.error + tuning.step_variance + gain.times(2))
    weight.variance = variance.log_add(more).at_most(EVERYTHING)
