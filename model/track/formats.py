"""The number formats of `track`, each as its bits after the binary point, and their arithmetic.

Powers and variances span many decades, so they are base-2 logarithms. Between powers of two, the logarithm
and its inverse are straight lines (Mitchell, "Computer Multiplication and Division Using Binary
Logarithms"). That is up to 6 % off, which a gain can bear, and it takes only a shifter.
"""

from __future__ import annotations

import math

import numpy as np

from unhum.model.arithmetic import times
from unhum.model.compiling import inlined

CARRIER_BITS = 15  # and of the ramp, which goes from 0 to 1 in a block
FACTOR_BITS = 12  # of a share, or of a coefficient below eight
GAIN_BITS = 16  # of a relative change of level, on its way to the weights or the samples
PHASE_BITS = 32  # of a turn
ANGLE_BITS = 16  # the same, on its way into a cosine
FINE_ANGLE_BITS = 22  # the same, before it is multiplied by an order
ERROR_BITS = 20  # of a phase in radians, or of a relative change of level
RATE_BITS = 28  # the same, per block
UNIT_BITS = 14  # of a vector of length one, or of a turn in radians
SURPRISE_BITS = 9  # of an error in standard deviations
LOG_BITS = 8  # and of a fade, or a count of blocks
MANTISSA_BITS = 14

ONE = 1 << FACTOR_BITS
OCTAVE = 1 << LOG_BITS  # the logarithm of a factor of two
NOTHING, EVERYTHING = -60 * OCTAVE, 64 * OCTAVE  # beyond any power that a word can hold
UNMEASURED = 84 * OCTAVE  # the noise of a window that teaches nothing


def octaves(count: float) -> int:
    return round(count * OCTAVE)


TURNS_PER_RADIAN = round(2 ** (PHASE_BITS - ERROR_BITS) / (2 * math.pi))
TO_UNIT = octaves(UNIT_BITS - 0.12)  # less the mean excess of a logarithm and its inverse
AGREEMENT_SHIFT = 2 * SURPRISE_BITS - FACTOR_BITS + 2  # of a trend times a surprise, to a quarter of a factor
DRIFT_SHIFT = 2 * FACTOR_BITS - 2 - LOG_BITS  # of that times a factor
# The length of a vector is within 1 % of the larger of these two mixes of its longer and its shorter part.
LENGTH_MIXES = ((round(0.9904 * ONE), round(0.197 * ONE)), (round(0.8395 * ONE), round(0.561 * ONE)))

# These keep a value within its word.
MOST_ERROR = 1 << ERROR_BITS
MOST_GAIN = round(0.24 * 2**GAIN_BITS)
MOST_LEVEL_RATE = round(0.125 * 2**RATE_BITS)
MOST_LOOP_VARIANCE, LEAST_LEVEL_DRIFT = octaves(-1), octaves(-40)
LEAST_SIZE = octaves(12)  # of a weight that an error is divided by
COARSE_BITS = 3  # that a measurement lacks until it is known to fit

QUARTER = 1 << (ANGLE_BITS - 2)  # of a turn
# sin(pi u / 2) over u, in powers of u squared from the highest, and just short of full scale.
SINE_BITS, _PEAK = 24, 0.99975
SINE = tuple(round(_PEAK * 2**SINE_BITS * term) for term in (-0.0043331, 0.0794343, -0.6458928, 1.5707910))
BETWEEN_BITS = 7  # of an angle, between two entries of the table
WAVE = tuple(
    round(_PEAK * 2**CARRIER_BITS * math.cos(math.pi / 2 * angle / QUARTER))
    for angle in range(0, 4 * QUARTER, 1 << BETWEEN_BITS)
)


@inlined
def share(value: int, factor: int) -> int:
    return times(value, factor, FACTOR_BITS)


@inlined
def log_square(value: int) -> int:
    """The logarithm of `value` squared. Zero counts as one."""
    magnitude = (~value if value < 0 else value) | 1
    # A float's exponent and fraction, read as one number, are this very approximation.
    return int(np.float64(magnitude).view(np.int64) >> (51 - LOG_BITS)) - 2046 * OCTAVE


@inlined
def scale(value: int, logarithm: int) -> int:
    """`value * 2**logarithm`, rounded, for a logarithm below 15 octaves."""
    mantissa = (OCTAVE + (logarithm & (OCTAVE - 1))) << (MANTISSA_BITS - LOG_BITS)
    return times(value, mantissa, min(MANTISSA_BITS - (logarithm >> LOG_BITS), 62))


@inlined
def log_add(one: int, other: int) -> int:
    """The logarithm of a sum, from those of its terms."""
    return max(one, other) + scale(OCTAVE, -abs(one - other))


@inlined
def log_power(re: int, im: int) -> int:
    """The logarithm of a complex number's squared length."""
    return log_add(log_square(re), log_square(im))


@inlined
def half(logarithm: int) -> int:
    """The logarithm of a square root."""
    return times(logarithm, 1, 1)
