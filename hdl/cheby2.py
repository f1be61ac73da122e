"""The Chebyshev type II band-stop as a core."""

from __future__ import annotations

from unhum.hdl.biquad import BiquadCascade
from unhum.model.cheby2 import Cheby2Parameters


class Cheby2(BiquadCascade[Cheby2Parameters]):
    """A `BiquadCascade` with `order` sections.

    Parameters: `Cheby2Parameters`, with `fs`, `mains`, `width`, `channels`, `order`, `attenuation`,
    `stopband`.
    Ports: the streams `i` and `o` of signed samples, in which the channels take turns.
    """
