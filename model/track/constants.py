"""The constants of `track` that are not tuned: they keep a value within its word, or are mathematics."""

from __future__ import annotations

import math

from unhum.model.track import formats
from unhum.model.track.formats import FACTOR_BITS, LOG_BITS, ONE, SURPRISE_BITS, octaves

QUARTER = 1 << (formats.ANGLE_BITS - 2)  # of a turn
# sin(pi u / 2) over u, in powers of u squared from the highest, and just short of full scale.
SINE_BITS, _PEAK = 24, 0.99975
SINE = tuple(round(_PEAK * 2**SINE_BITS * term) for term in (-0.0043331, 0.0794343, -0.6458928, 1.5707910))
BETWEEN_BITS = 7  # of an angle, between two entries of the pipeline's table of cosines
WAVE = tuple(
    round(_PEAK * 2**formats.CARRIER_BITS * math.cos(math.pi / 2 * angle / QUARTER))
    for angle in range(0, 4 * QUARTER, 1 << BETWEEN_BITS)
)
TURNS_PER_RADIAN = round(2 ** (formats.PHASE_BITS - formats.ERROR_BITS) / (2 * math.pi))
# The length of a vector is within 1 % of the larger of these two mixes of its longer and its shorter part.
LENGTH_MIXES = ((round(0.9904 * ONE), round(0.197 * ONE)), (round(0.8395 * ONE), round(0.561 * ONE)))
TO_UNIT = octaves(formats.UNIT_BITS - 0.12)  # less the mean excess of a logarithm and its inverse

# A block's samples are scaled to an rms of 2**7 by the block before, and clip 45 dB above that.
SCALED_RMS_BITS, MOST_SCALED = 7, 3 << 13
LEAST_EXPONENT, MOST_EXPONENT = -4, 15
NORMAL_BITS = 12  # the root of a block's power is scaled to this, so that a tone's sums can be squared
SUM_SHIFT = 15  # of a sum times its tone's inverse
AGREEMENT_SHIFT = 2 * SURPRISE_BITS - FACTOR_BITS  # of a trend times a surprise
DRIFT_SHIFT = 2 * FACTOR_BITS - LOG_BITS  # of an agreement times a factor

FULL_SCALE = 1 << formats.WEIGHT_BITS
MOST_SURPRISE, MOST_LOOP_SURPRISE = octaves(8), octaves(3)
LEAST_SIZE = octaves(12)  # of a weight that an error is divided by
FIRST_SPREAD, LEAST_SPREAD = 1 << 2 * SURPRISE_BITS, 16
MEAN_FALL = octaves(1 / math.log(2))  # a running mean's gain g falls by g times this
MOST_SPIN = round(0.15 * 2**formats.SPIN_BITS)
MOST_SWAY = 2 * ONE
MOST_RISE = round(0.375 * 2**formats.GROWTH_BITS)
MOST_LEVEL_RATE = round(0.1 * 2**formats.RATE_BITS)
AT_EDGE = 4 << formats.COARSE_RATE_BITS  # an offset beyond every tone's
YOUNGEST, OLDEST = 2, 63  # blocks: until the noise has been measured, and until it is followed most slowly
