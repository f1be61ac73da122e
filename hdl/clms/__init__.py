"""The constrained-LMS notches as a core: a datapath, and the timetable that drives it."""

from unhum.hdl.clms.core import Clms

__all__ = ["Clms"]
