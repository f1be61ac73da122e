"""The amplitude-phase LMS canceller as a core."""

from unhum.hdl.apalms.core import Apalms

__all__ = ["Apalms"]
