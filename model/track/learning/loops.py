"""The Kalman filter of a value and its rate, which follows the oscillator's phase and each channel's level.

The covariance is kept as the value's variance, the slope of rate on value, and the variance left in the
rate. Then nothing is ever subtracted, and all three can be logarithms.
"""

from __future__ import annotations

from typing import Any

from unhum.model.arithmetic import clamp, times
from unhum.model.compiling import inner
from unhum.model.track.constants import AGREEMENT_SHIFT, DRIFT_SHIFT, MOST_LOOP_SURPRISE
from unhum.model.track.formats import (
    ERROR_BITS,
    FACTOR_BITS,
    OCTAVE,
    RATE_BITS,
    SURPRISE_BITS,
    half,
    log_add,
    log_square,
    scale,
)


@inner
def open_loop(loop: Any, settings: Any) -> None:
    loop.variance = loop.rate_variance = settings.first_rate_variance
    loop.slope, loop.drift, loop.trend, loop.rate = settings.first_slope, settings.first_drift, 0, 0


@inner
def follow(loop: Any, settings: Any, error: int, information: int) -> tuple[int, int]:
    """Gives the steps in the value and in the rate, having taken the second."""
    most_error = settings.most_error << (ERROR_BITS - FACTOR_BITS)
    error = clamp(error, -most_error, most_error)
    expected = log_add(loop.variance, -information)
    gain = loop.variance - expected
    step = scale(error, gain)
    rate_step = scale(error, gain + loop.slope + (RATE_BITS - ERROR_BITS) * OCTAVE)
    loop.rate += rate_step

    # The drift grows while the errors keep their direction.
    spread = max(expected, log_square(error) - 2 * ERROR_BITS * OCTAVE - MOST_LOOP_SURPRISE)
    surprise = scale(error, (SURPRISE_BITS - ERROR_BITS) * OCTAVE - half(spread))
    drift = loop.drift - settings.drift_leak - scale(OCTAVE, 3 * loop.slope + gain)
    drift += times(times(loop.trend, surprise, AGREEMENT_SHIFT), settings.drift_follows, DRIFT_SHIFT)
    loop.drift = clamp(drift, settings.least_drift, settings.most_drift)
    speed = clamp(loop.slope + settings.trend_speed, settings.least_trend_speed, -OCTAVE)
    loop.trend += scale(surprise, half(speed + OCTAVE)) - scale(loop.trend, speed)

    growth = log_add(loop.slope, 0)
    grown = gain - information + growth
    variance = log_add(grown + growth, loop.rate_variance)
    if variance < settings.most_variance:
        loop.slope = log_add(grown + loop.slope, loop.rate_variance) - variance
        loop.rate_variance = log_add(loop.rate_variance + gain - information - variance, loop.drift)
    loop.variance = min(variance, settings.most_variance)
    return step, rate_step


@inner
def pool(mean: int, information: int, value: int, more: int) -> tuple[int, int]:
    """A mean and its information, with one more value in it."""
    information = log_add(information, more)
    return mean + scale(value - mean, more - information), information
