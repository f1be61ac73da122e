"""The high-Q comb of Neycheva, Dobrev and Mudrov: `T = (1 - k)/2 * (1 - D) / (1 + k D)`.

`D` delays by half a mains period, so `T` passes the odd harmonics, and `x - T x` is free of them.
"""

from unhum.model.comb.float_reference import reference
from unhum.model.comb.model import CombModel
from unhum.model.comb.parameters import CombParameters

__all__ = ["CombModel", "CombParameters", "reference"]
