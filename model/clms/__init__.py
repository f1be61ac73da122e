"""The constrained-LMS notches of Ferdjallah and Barr.

The IIR notch is `H = (1 + b2)/2 * (1 + a1/z + 1/z**2) / (1 + b1/z + b2/z**2)` with `b1 = a1 (1 + b2)/2`.
That mean stands for the paper's `sqrt(b2)`, and makes the gain at DC exactly 1. The hum `1 - H` comes
from a resonator that works on differences, which stays precise however high the rate:

    spring = -(2 + a1) / scale        damping = (1 - b2) / (2 scale)

The FIR notch is `(1 + a1/z**D + 1/z**(2 D)) / (2 + a1)`, and adapts `1 / (2 + a1)`.

That is our form. With `paper`, the printed equations run instead: see `printed_reference.py`.
"""

from unhum.model.clms.float_reference import reference
from unhum.model.clms.model import ClmsModel
from unhum.model.clms.parameters import ClmsParameters

__all__ = ["ClmsModel", "ClmsParameters", "reference"]
