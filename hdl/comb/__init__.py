"""The high-Q comb as a core."""

from unhum.hdl.comb.core import Comb

__all__ = ["Comb"]
