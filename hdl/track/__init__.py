"""`track` as a core: a small processor, its program, and the assembler between them."""

from unhum.hdl.track.core import Track

__all__ = ["Track"]
