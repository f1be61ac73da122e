"""The filter that splits what a channel's weights leave: into a band around the mains, and the rest.

Two high-pass sections lead into a resonator. Its band-pass and notch outputs add up to its input.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

from unhum.model.track.tuning import Tuning


class Response(NamedTuple):
    """To a tone of size one. The last four are the states that a sample leaves behind."""

    band: complex
    rest: complex
    corrected: complex
    first: complex
    second: complex
    direct: complex
    quadrature: complex


@dataclass(frozen=True)
class Split:
    """Frequencies are radians a sample."""

    leak: float  # one less the pole of a high-pass section
    correction: float  # the share of the resonator's error that it takes in half a sample
    envelope: float  # one less the pole of an envelope follower

    @classmethod
    def around(cls, mains: float, tuning: Tuning) -> Split:
        leak, width, envelope = (
            1 - math.exp(-share * mains)
            for share in (tuning.high_pass_corner, 2 * tuning.half_band, tuning.envelope_corner)
        )
        return cls(leak, width / 2, envelope)

    @property
    def high_gain(self) -> float:
        """Of the high-pass, far above its corner."""
        return (1 - self.leak / 2) ** -2

    @staticmethod
    def coupling(centre: float) -> float:
        """Between the resonator's two states."""
        return 2 * math.sin(centre / 2)

    def response(self, tone: float, centre: float) -> Response:
        z, coupling = cmath.exp(1j * tone), self.coupling(centre)
        section = (z - 1) / (z - 1 + self.leak)
        poles = z * z - 2 * (1 - self.correction) * math.cos(centre) * z + 1 - 2 * self.correction
        resonator = self.correction * (z + 1) / poles
        band = section**2 * resonator * (z - 1)
        rest = section**2 - band
        corrected = band + rest * self.correction / (1 - self.correction)
        quadrature = coupling * z * section**2 * resonator
        first, second = -z * (1 - section), -z * section * (1 - section)
        return Response(band, rest, corrected, first, second, corrected - coupling * quadrature, quadrature)
