"""The fixed notch as a core."""

from __future__ import annotations

from unhum.hdl.biquad import BiquadCascade
from unhum.hdl.biquad.pipeline import PipelinedCascade
from unhum.hdl.core import EitherForm
from unhum.model.notch import NotchParameters


class Notch(EitherForm[NotchParameters]):
    """The biquad cascade with one section for each notch. Its zeros stay on the unit circle when rounded."""

    compact, pipeline = BiquadCascade, PipelinedCascade
