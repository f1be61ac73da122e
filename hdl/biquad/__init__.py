"""The cascade of second-order sections as a core. It serves every fixed filter."""

from unhum.hdl.biquad.core import BiquadCascade

__all__ = ["BiquadCascade"]
