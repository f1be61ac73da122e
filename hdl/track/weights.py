"""The routines of `track` that run for each tone of each channel. See `model.track.learning.weights`.

The channel's own routines leave what a tone needs in shared words, and take its findings from there.
"""

from __future__ import annotations

from typing import NamedTuple

from unhum.hdl.track.loops import pool
from unhum.hdl.track.processor.expressions import Value
from unhum.hdl.track.words import TrackRoutine
from unhum.model.track import constants
from unhum.model.track.formats import (
    ERROR_BITS,
    FACTOR_BITS,
    GROWTH_BITS,
    NOTHING,
    OCTAVE,
    ONE,
    SPIN_BITS,
    SURPRISE_BITS,
    UNIT_BITS,
)


class _Noise(NamedTuple):
    assumed: Value
    variance: Value
    expected: Value


def learn(r: TrackRoutine) -> None:
    shared, weight, tone = r.shared, r.weight, r.tone
    size = weight.re.log_square().log_add(weight.im.log_square())
    company, is_trusted = _vet(r, size)
    error = _measure(r)
    noise = _gauge_noise(r, error)
    has_jumped, drift = _follow_trend(r, error, noise.expected)
    before, expected = _weigh(r, error, noise, has_jumped, drift)
    _decide(r, size - before, company, is_trusted)
    along, across = _resolve(r, size, error)
    _spin(r, across)

    reach = size + tone.alone - noise.assumed.at_most(shared.noise + r.tuning.reach_colour)
    shared.reach = shared.reach.at_least(reach)
    is_silent = (size - r.tuning.steers_from - noise.variance).at_most(tone.say).at_most(-1 - is_trusted)
    information = is_silent.if_negative(2 * NOTHING, size + tone.say - expected)
    shared.own_error, shared.own_information = pool(
        shared.own_error, shared.own_information, along, information
    )
    shared.phase_error, shared.phase_information = pool(
        shared.phase_error,
        shared.phase_information,
        across.scaled(tone.log_order.negated()),
        information + tone.log_order.times(2),
    )
    # The rival comes first, so what is kept is the fundamental's.
    is_first = tone.order - 2
    found = {"size": size, "error": error, "has_jumped": has_jumped}
    for name, value in (found | {"along": along, "across": across}).items():
        setattr(shared, name, is_first.if_negative(value, getattr(shared, name)))


def _vet(r: TrackRoutine, size: Value) -> tuple[Value, Value]:
    shared, (weight, *above) = r.shared, r.weights[:3]
    company = (
        shared.last.at_least(shared.last_but_one).at_least(above[0].confidence).at_least(above[1].confidence)
    )
    is_trusted = (size - (shared.limit + r.tone.lone_margin + 1)).at_most(r.tuning.company_from - company)
    shown_size = weight.fade.negated().if_negative(size, 0)
    shared.limit = (shared.limit - r.tuning.lone_fall).at_least(shown_size)
    shared.last, shared.last_but_one = weight.confidence, shared.last
    return company, is_trusted


def _measure(r: TrackRoutine) -> Value:
    shared, weight, tone, shift = r.shared, r.weight, r.tone, constants.SUM_SHIFT
    re = weight.sum_re.times(tone.inverse_re, shift) + weight.sum_im.times(tone.inverse_im, shift)
    im = weight.sum_im.times(tone.inverse_re, shift) - weight.sum_re.times(tone.inverse_im, shift)
    re, im = (it.clamped(shared.most_sum.negated(), shared.most_sum) for it in (re, im))
    weight.error_re = weight.used_re - weight.re + re.scaled(shared.to_weight)
    weight.error_im = weight.used_im - weight.im + im.scaled(shared.to_weight)
    return weight.error_re.log_square().at_least(weight.error_im.log_square())


def _gauge_noise(r: TrackRoutine, error: Value) -> _Noise:
    shared, weight, tone, tuning = r.shared, r.weight, r.tone, r.tuning
    usual = shared.most_noise.at_most(weight.noise)
    noise = usual.at_least(shared.burst) + tone.log_inverse
    variance = (error.at_least(noise) + tuning.most_variance).at_most(weight.variance)
    expected = variance.log_add(noise)
    centred = error - tuning.noise_centre
    excess = centred - centred.clamped(variance.at_least(usual + tone.log_inverse), expected)
    step = excess.clamped(-tuning.most_noise_fall, tuning.most_noise_rise).share(shared.noise_follows)
    weight.noise = usual + step
    return _Noise(noise, variance + step, expected)


def _follow_trend(r: TrackRoutine, error: Value, expected: Value) -> tuple[Value, Value]:
    """Whether the hum has jumped, and the drift before it is bounded."""
    weight, tuning = r.weight, r.tuning
    to_surprise = SURPRISE_BITS * OCTAVE - (error - constants.MOST_SURPRISE).at_least(expected).halved()
    re, im = r.kept(weight.error_re.scaled(to_surprise)), r.kept(weight.error_im.scaled(to_surprise))
    shift = constants.AGREEMENT_SHIFT
    agreement = re.times(weight.trend_re, shift) + im.times(weight.trend_im, shift)
    drift = weight.drift + -tuning.drift_leak + agreement.times(tuning.drift_follows, constants.DRIFT_SHIFT)
    re, im = re + weight.trend_re.share(tuning.trend_memory), im + weight.trend_im.share(tuning.trend_memory)
    has_jumped = r.design.jump - re.times(re) - im.times(im)
    weight.trend_re, weight.trend_im = has_jumped.if_negative(0, re), has_jumped.if_negative(0, im)
    return has_jumped, drift


def _weigh(
    r: TrackRoutine, error: Value, noise: _Noise, has_jumped: Value, drift: Value
) -> tuple[Value, Value]:
    """The Kalman step. Gives the variance before it, and that expected of the error."""
    weight, tone, tuning = r.weight, r.tone, r.tuning
    before = noise.variance.at_least(has_jumped.if_negative(error + tuning.jump_margin, NOTHING))
    assumed = noise.assumed.at_least(before + tone.least_noise)
    expected = before.log_add(assumed)
    weight.gain = before - expected
    after = before + assumed - expected
    weight.drift = drift = drift.clamped(after + tuning.least_drift, after + tuning.most_drift)
    weight.variance = after.log_add(drift)
    return before, expected


def _decide(r: TrackRoutine, evidence: Value, company: Value, is_trusted: Value) -> None:
    shared, weight, tone, tuning = r.shared, r.weight, r.tone, r.tuning
    evidence = evidence.clamped(tuning.least_evidence, tuning.most_evidence)
    confidence = weight.confidence + (evidence - weight.confidence).share(tuning.confidence_follows)
    weight.confidence = confidence = (tone.most_offset - shared.offset).if_negative(0, confidence.at_least(0))
    may_show = is_trusted.at_least(tone.order.negated())
    weight.fade = (confidence - tuning.shown_from).clamped(0, may_show.if_negative(OCTAVE, 0))
    vote = confidence.at_most(company.at_least(confidence + tone.alone)) + tone.say.at_most(0)
    shared.vote = shared.vote.at_least(vote)


def _resolve(r: TrackRoutine, size: Value, error: Value) -> tuple[Value, Value]:
    weight, to_unit = r.weight, constants.TO_UNIT - size.halved()
    re, im = r.kept(weight.re.scaled(to_unit)), r.kept(weight.im.scaled(to_unit))
    relative_to = (error - r.tuning.most_relative_error).at_least(size).at_least(constants.LEAST_SIZE)
    relative = ERROR_BITS * OCTAVE - relative_to.halved()
    along = weight.error_re.times(re, UNIT_BITS) + weight.error_im.times(im, UNIT_BITS)
    across = weight.error_re.times(im, UNIT_BITS) - weight.error_im.times(re, UNIT_BITS)
    return r.kept(along.scaled(relative)), r.kept(across.scaled(relative))


def _is_spinning(r: TrackRoutine) -> Value:
    return int(r.tuning.spin_from << (SPIN_BITS - FACTOR_BITS)) - r.weight.spin.magnitude()


def _spin(r: TrackRoutine, across: Value) -> None:
    weight, most = r.weight, constants.MOST_SPIN
    leak = weight.spin.share(_is_spinning(r).if_negative(r.tuning.spin_leak, ONE))
    turned = across.scaled(weight.gain + (SPIN_BITS - ERROR_BITS) * OCTAVE) - leak
    spin = (weight.spin + turned.share(r.tuning.spin_follows)).clamped(-most, most)
    weight.spin = (1 - r.tone.order).if_negative(spin, 0)


def turn_for(r: TrackRoutine, phase: Value) -> Value:
    """The tone's part in a step of the oscillator's phase, up to a radian."""
    return phase.times(r.tone.order, ERROR_BITS - UNIT_BITS).clamped(-1 << UNIT_BITS, 1 << UNIT_BITS)


def move(r: TrackRoutine) -> None:
    shared, weight, limit = r.shared, r.weight, constants.FULL_SCALE
    re, im = weight.re, weight.im
    turn = turn_for(r, shared.phase_step)
    error_re = weight.error_re - re.times(shared.rise, GROWTH_BITS) - im.times(turn, UNIT_BITS)
    error_im = weight.error_im - im.times(shared.rise, GROWTH_BITS) + re.times(turn, UNIT_BITS)
    re = (re + re.times(shared.growth, GROWTH_BITS) + error_re.scaled(weight.gain)).clamped(-limit, limit)
    im = (im + im.times(shared.growth, GROWTH_BITS) + error_im.scaled(weight.gain)).clamped(-limit, limit)
    spin = _is_spinning(r).if_negative(weight.spin, 0)
    weight.re = re = re + im.times(spin, SPIN_BITS)
    weight.im = im - re.times(spin, SPIN_BITS)
    weight.fade = shared.shows.if_negative(weight.fade, 0)
