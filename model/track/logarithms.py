"""Base-2 logarithms in integers, for variances that span many decades.

Between powers of two, both directions are straight lines (Mitchell, "Computer Multiplication and Division
Using Binary Logarithms"). That is up to 6 % off, which a gain can bear, and it takes only a shifter.
"""

from __future__ import annotations

import numpy as np

from unhum.model.arithmetic import times
from unhum.model.compiling import inlined

LOG_BITS = 12
OCTAVE = 1 << LOG_BITS  # the logarithm of a factor of two


def octaves(count: float) -> int:
    return round(count * OCTAVE)


@inlined
def log_square(value: int) -> int:
    """The logarithm of `value` squared. Zero counts as one."""
    magnitude = (~value if value < 0 else value) | 1
    # A float's exponent and fraction, read as one number, are this very approximation.
    return int(np.float64(magnitude).view(np.int64) >> (51 - LOG_BITS)) - 2046 * OCTAVE


@inlined
def scale(value: int, logarithm: int) -> int:
    """`value * 2**logarithm`, rounded, for a logarithm below 15 octaves."""
    return times(value, 4 * (OCTAVE + logarithm % OCTAVE), min(14 - (logarithm >> LOG_BITS), 62))


@inlined
def log_add(one: int, other: int) -> int:
    """The logarithm of a sum, from those of its terms."""
    return max(one, other) + scale(OCTAVE, -abs(one - other))
