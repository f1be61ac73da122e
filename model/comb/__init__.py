"""The high-Q comb of Neycheva, Dobrev and Mudrov."""

from unhum.model.comb.float_reference import reference
from unhum.model.comb.model import CombModel
from unhum.model.comb.parameters import CombParameters

__all__ = ["CombModel", "CombParameters", "reference"]
