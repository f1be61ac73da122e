"""The number formats and tuning of `track`. Rates are per block, and variances are logarithms.

The tuning is a seeded search's result, rounded. It does not depend on the signal's level or rate.
"""

from __future__ import annotations

from typing import NamedTuple

from unhum.model.track.logarithms import octaves

SIGNAL_BITS = 30  # full scale, whatever the width
CARRIER_BITS = 15
FILTERED_BITS = 13  # a carrier after the high-pass, which can overshoot fourfold
ERROR_BITS = 20  # a phase in radians, or a relative change of level
RATE_BITS = 28  # the same per block
SURPRISE_BITS = 10  # an error in standard deviations
FADE_BITS = 12

# sin(pi u / 2) over u, in powers of u squared from the highest, to 24 bits and just short of full scale.
SINE = tuple(round(0.99975 * 2**24 * term) for term in (-0.0043331, 0.0794343, -0.6458928, 1.5707910))

HIGH_PASS_CORNER = 0.85  # of the mains frequency
RANGE_HZ = 3.6
LEAST_RESPONSE = 1 / 8  # power; below it a harmonic learns more slowly, rather than from amplified noise
BLIND_RESPONSE = 0.02**2  # power; a harmonic that aliases this near DC is left alone

# The noise in a block, and its usual level, the floor.
RESIDUAL_BITS = 7  # the rms that a block's residual is scaled to, by the block before
FIRST_SHRINK = 13
LEAST_UNEXPLAINED_BITS = 8
FLOOR_FOLLOWS = 0.21
FLOOR_RISE = octaves(0.18)
FLOOR_MOST_ABOVE = octaves(4)
FLOOR_MARGIN = octaves(0.7)
DEAD_NOISE = octaves(140)

# Colour: the noise near a harmonic, relative to the whole block's. A burst is presumed to be in band.
FIRST_COLOUR, LEAST_COLOUR, MOST_COLOUR = octaves(-1.9), octaves(-12), octaves(4.7)
COLOUR_FOLLOWS = 0.02
COLOUR_CENTRE, COLOUR_MOST_BELOW, COLOUR_MOST_ABOVE = octaves(-0.4), octaves(-1), octaves(2.4)
BURST_FROM, BURST_SLOPE, BURST_COLOUR = octaves(1.45), 0.7, octaves(-0.85)

# A harmonic's weight.
UNKNOWN = octaves(70)
MOST_SURPRISE = octaves(6)
JUMP = 50  # the trend's square
JUMP_MARGIN = octaves(1.3)
DRIFT_FOLLOWS, DRIFT_LEAK, LEAST_DRIFT = 0.1, octaves(0.055), octaves(-15)
ALIASED_GAIN = octaves(-2)  # harmonics that land on each other must not overshoot together
ALIASED_REMAINDER, ALIASED_MARGIN = octaves(-0.5), octaves(2)

# Confidence: a running mean of how far a weight stands above its own uncertainty.
CONFIDENCE_FOLLOWS = 0.31
LEAST_EVIDENCE, MOST_EVIDENCE = octaves(-14), octaves(9.1)
SHOWN_FROM, SHOWN_EARLIER = octaves(5), 3.25  # the second, in octaves, once the fundamental is shown
ALIASED_FROM = octaves(6.7)
STEERS_FROM, STEERING_SLOPE, NO_SAY = octaves(3.1), 8, octaves(-60)
MOST_RELATIVE_ERROR = octaves(1.2)
LEAST_SIZE = octaves(12)
UNIT = octaves(13.88)  # 14 bits, less the mean excess of a logarithm and its inverse


class Loop(NamedTuple):
    """A Kalman filter of a value and its rate. The drift is its process noise, which it adapts."""

    most_error: int
    most_variance: int
    first_slope: int
    first_rate_variance: int
    first_drift: int
    least_drift: int
    drift_follows: int
    drift_leak: int
    trend_speed: int
    least_trend_speed: int


GAIN_LOOP = Loop(
    round(0.375 * 2**ERROR_BITS), *map(octaves, (-5.5, -8, -14.3, -28.4, -33.4, 0.3, 0.011, 2.4, -4.6))
)
PHASE_LOOP = Loop(1 << ERROR_BITS, *map(octaves, (0.4, -0.9, -2.2, -23.5, -26.7, 0.19, 0.002, -1, -4.7)))
MOST_DRIFT = octaves(-10.6)
MOST_LOOP_SURPRISE = octaves(2.7)
MOST_GAIN_RATE = round(0.1 * 2**RATE_BITS)
CHIRP_GAIN = octaves(-3)
STEERED_FROM = octaves(-10)

# With no lock, the search starts afresh, ever less often. These count quarter blocks.
BLOCK, AT_EDGE = 4, 26
FIRST_PATIENCE, MOST_PATIENCE = 18, 512
