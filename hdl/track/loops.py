"""The Kalman filter of a value and its rate, as instructions. See `model.track.learning.loops`."""

from __future__ import annotations

from typing import Any

from unhum.hdl.track.processor.expressions import Value, Words
from unhum.model.track import constants
from unhum.model.track.formats import ERROR_BITS, FACTOR_BITS, OCTAVE, RATE_BITS, SURPRISE_BITS


def follow(loop: Words, settings: Any, error: Value, information: Value) -> tuple[Value, Value]:
    kept, most_error = error.routine.kept, settings.most_error << (ERROR_BITS - FACTOR_BITS)
    error = error.clamped(-most_error, most_error)
    expected = information.negated().log_add(loop.variance)
    gain = loop.variance - expected
    step = kept(error.scaled(gain))
    rate_step = kept(error.scaled(gain + (loop.slope + (RATE_BITS - ERROR_BITS) * OCTAVE)))
    loop.rate += rate_step

    spread = (error.log_square() + -(2 * ERROR_BITS * OCTAVE + constants.MOST_LOOP_SURPRISE)).at_least(
        expected
    )
    surprise = kept(error.scaled((SURPRISE_BITS - ERROR_BITS) * OCTAVE - spread.halved()))
    drift = loop.drift + -settings.drift_leak - kept(OCTAVE).scaled(gain + loop.slope.times(3))
    agreement = loop.trend.times(surprise, constants.AGREEMENT_SHIFT)
    drift += agreement.times(settings.drift_follows, constants.DRIFT_SHIFT)
    loop.drift = drift.clamped(settings.least_drift, settings.most_drift)
    speed = (loop.slope + settings.trend_speed).clamped(settings.least_trend_speed, -OCTAVE)
    loop.trend = loop.trend - loop.trend.scaled(speed) + surprise.scaled((speed + OCTAVE).halved())

    growth, after = loop.slope.log_add(0), gain - information
    grown = after + growth
    variance = (grown + growth).log_add(loop.rate_variance)
    is_bounded = variance - settings.most_variance
    slope = (grown + loop.slope).log_add(loop.rate_variance) - variance
    rate_variance = (after + loop.rate_variance - variance).log_add(loop.drift)
    loop.slope = is_bounded.if_negative(slope, loop.slope)
    loop.rate_variance = is_bounded.if_negative(rate_variance, loop.rate_variance)
    loop.variance = variance.at_most(settings.most_variance)
    return step, rate_step


def pool(mean: Value, information: Value, value: Value, more: Value) -> tuple[Value, Value]:
    information = information.log_add(more)
    return mean + (value - mean).scaled(more - information), information
