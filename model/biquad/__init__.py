"""The cascade of second-order sections that serves every fixed filter."""

from unhum.model.biquad.model import BiquadModel, BiquadParameters

__all__ = ["BiquadModel", "BiquadParameters"]
