"""The number formats of `track`, each as its bits after the binary point, and their arithmetic.

Powers and variances span many decades, so they are base-2 logarithms. Between powers of two, the logarithm
and its inverse are straight lines (Mitchell, "Computer Multiplication and Division Using Binary
Logarithms"). That is up to 6 % off, which a gain can bear, and it takes only a shifter.
"""

from __future__ import annotations

import numpy as np

from unhum.model.arithmetic import times
from unhum.model.compiling import inlined

CARRIER_BITS = 15  # and of the ramp, which goes from 0 to 1 in a block
FACTOR_BITS = 12  # of a share, or of a coefficient below eight
GAIN_BITS = 16  # of a relative change of level, on its way to the weights or the samples
PHASE_BITS = 32  # of a turn
ERROR_BITS = 20  # of a phase in radians, or of a relative change of level
RATE_BITS = 28  # the same, per block
UNIT_BITS = 14  # of a vector of length one, or of a turn in radians
SURPRISE_BITS = 8  # of an error in standard deviations
LOG_BITS = 8  # and of a fade
MANTISSA_BITS = 14

ONE = 1 << FACTOR_BITS
OCTAVE = 1 << LOG_BITS  # the logarithm of a factor of two
NOTHING, EVERYTHING = -60 * OCTAVE, 63 * OCTAVE  # beyond any power that a word can hold
UNMEASURED = 84 * OCTAVE  # the noise of a window that teaches nothing

AGREEMENT_SHIFT = 2 * SURPRISE_BITS - FACTOR_BITS + 2  # of a trend times a surprise, to a quarter of a factor
DRIFT_SHIFT = 2 * FACTOR_BITS - 2 - LOG_BITS  # of that times a factor
MOST_LOOP_VARIANCE = -OCTAVE  # at which the phase is lost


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
