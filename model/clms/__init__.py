"""The constrained-LMS notches of Ferdjallah and Barr."""

from unhum.model.clms.float_reference import reference
from unhum.model.clms.model import ClmsModel
from unhum.model.clms.parameters import ClmsParameters

__all__ = ["ClmsModel", "ClmsParameters", "reference"]
