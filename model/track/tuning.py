"""The tuning of `track`, which `tools/track_tuning` finds. docs/track.md has the equations that use it.

It holds for every level and rate. Whatever follows, leaks or rises does so per block.
"""

from __future__ import annotations

from typing import Annotated, NamedTuple

Octaves = Annotated[float, "octaves"]  # the base-2 logarithm of a ratio of powers
Factor = Annotated[float, "factor"]
Blocks = Annotated[float, "blocks"]


class Loop(NamedTuple):
    """A Kalman filter of a value and its rate. The drift is its process noise, which it adapts."""

    most_error: Factor
    most_variance: Octaves
    first_slope: Octaves
    first_rate_variance: Octaves
    first_drift: Octaves
    least_drift: Octaves
    most_drift: Octaves
    drift_follows: Factor  # octaves for each unit of agreement between an error and the trend
    drift_leak: Octaves
    trend_speed: Octaves  # over the slope
    least_trend_speed: Octaves


class Tuning(NamedTuple):
    # The split. These are shares of the mains frequency.
    high_pass_corner: Factor = 0.39
    half_band: Factor = 0.495
    envelope_corner: Factor = 0.221

    # The rescue: the leftover's envelope must be unusual, and pass a multiple of the rest's envelope.
    unusual_from: Octaves = 4.92  # over the recent noise
    search_wait: Factor = 0.24  # cycles that it must hold, per unit of the ratio, until there is a lock
    sure_ratio: Factor = 4.91
    first_ratio: Factor = 2.85
    least_ratio: Factor = 0.47
    most_ratio: Factor = 7.9
    ratio_fall: Factor = 1.32  # after a jump
    ratio_rise: Factor = 0.32  # after a block that only looked like one
    ratio_leak: Factor = 0.00133  # back to the first
    peak_margin: Factor = 0.724
    peak_leak: Factor = 0.00397

    # The blend of the leftover that is always subtracted while the level moves quickly.
    blend_colour: Octaves = -0.785
    blend_follows: Factor = 0.0486
    blend_bias: Factor = 0.372
    most_blend: Factor = 0.761

    # A block's noise, its usual level (the floor), and its recent level, which the rescue goes by.
    least_unexplained: Octaves = -7.57
    floor_follows: Factor = 0.462
    floor_rise: Octaves = 0.0111
    recent_follows: Factor = 0.19
    recent_most_over_error: Octaves = 1.5
    burst_from: Octaves = 3.1
    burst_colour: Octaves = -1.6

    # The noise beside a harmonic. A colour is that noise over the block's.
    first_colour: Octaves = -0.914
    most_colour: Octaves = 3.73
    noise_follows: Factor = 0.0561
    first_noise_follows: Factor = 1.75  # over the blocks so far
    noise_centre: Octaves = -0.94
    most_noise_fall: Octaves = 1.61
    most_noise_rise: Octaves = 2.99

    # A harmonic's weight.
    most_variance: Octaves = 0.973  # over its error or noise
    trend_memory: Factor = 0.75
    jump_from: Octaves = 6.42  # the trend's square
    jump_margin: Octaves = 1.14  # the variance after a jump, over the error
    drift_follows: Factor = 0.313  # as in a loop
    drift_leak: Octaves = 0.142
    least_drift: Octaves = -11.5  # over the variance
    most_drift: Octaves = -0.358
    least_noise: Octaves = -3.25  # over the variance: no single block is believed much more
    aliased_noise: Octaves = 2.0  # the same for an alias: two that collide must not overshoot
    spin_follows: Factor = 0.0185
    spin_from: Factor = 0.0256  # radians a block
    spin_leak: Factor = 0.0219

    # A stale fundamental: two running means of the trend, and the spread between them.
    quick_mean_follows: Factor = 0.314
    slow_mean_follows: Factor = 0.21
    spread_follows: Factor = 0.138
    stale_from: Octaves = 4.7
    first_haste: Octaves = -1.46  # the least gain after that, which then falls as a mean's does
    least_haste: Octaves = -4.63  # where it stays while a burst lasts

    # Confidence: a running mean of how far a weight stands above its own variance.
    confidence_follows: Factor = 0.699
    least_evidence: Octaves = -0.00549
    most_evidence: Octaves = 13.2
    locks_from: Octaves = 4.0
    burst_doubt: Octaves = 3.2  # the more that it takes to find a lock during a burst
    shown_from: Octaves = 0.944
    rival_from: Octaves = 2.28
    company_from: Octaves = 4.91
    lone_margin: Octaves = -0.8  # a harmonic without company, over those below it
    lone_fall: Octaves = 0.584  # of that limit, per harmonic

    # What the harmonics and channels share.
    steers_from: Octaves = 0.825  # a weight over its variance
    high_say: Octaves = 1.18  # of a harmonic above the third
    most_relative_error: Octaves = -0.0736
    most_channel_say: Octaves = 7.84  # in the level that all share
    shared_level_from: Octaves = 1.1  # that level's information, over a channel's own
    chirp_gain: Octaves = -2.59
    level: Loop = Loop(
        most_error=0.423,
        most_variance=-1.45,
        first_slope=-7.61,
        first_rate_variance=-26.4,
        first_drift=-32.8,
        least_drift=-40.0,
        most_drift=-7.77,
        drift_follows=0.211,
        drift_leak=0.00168,
        trend_speed=1.1,
        least_trend_speed=-9.36,
    )
    phase: Loop = Loop(
        most_error=1.5,
        most_variance=-0.258,
        first_slope=-1.51,
        first_rate_variance=-14.7,
        first_drift=-22.9,
        least_drift=-31.0,
        most_drift=-15.8,
        drift_follows=0.109,
        drift_leak=0.0,
        trend_speed=-0.263,
        least_trend_speed=-4.93,
    )

    # The search. The stronger a tone, the further from nominal the oscillator looks for it.
    reach_colour: Octaves = -2.47
    reach_slope: Factor = 1.33
    reach_at_noise: Octaves = -12.7  # the rate's variance for a tone as large as a block's noise
    most_reach: Octaves = -5.04
    first_patience: Blocks = 50
    most_patience: Blocks = 125


TUNING = Tuning()
