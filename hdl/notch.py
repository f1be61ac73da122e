"""The fixed notch as a core."""

from __future__ import annotations

from unhum.hdl.biquad import BiquadCascade
from unhum.hdl.biquad.pipeline import PipelinedCascade
from unhum.hdl.core import EitherForm
from unhum.model.notch import NotchParameters


class Notch(EitherForm[NotchParameters]):
    """A `BiquadCascade` with one section for each notch. Its zeros stay on the unit circle when rounded.

    Parameters: `NotchParameters`, with `fs`, `mains`, `width`, `channels`, `q`, `radius`, `harmonics`,
    `pipelined`.
    Ports: the streams `i` and `o` of signed samples, in which the channels take turns.
    """

    compact, pipeline = BiquadCascade, PipelinedCascade
