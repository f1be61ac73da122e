"""The Chebyshev type II band-stop around the mains frequency."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

from unhum.model.base import Floats, check_integer, check_number
from unhum.model.biquad import BiquadModel, BiquadParameters
from unhum.model.biquad.design import Biquad, TooNarrowError, TooWideError, warp
from unhum.model.biquad.model import settled_sosfilt


@dataclass(frozen=True, kw_only=True)
class Cheby2Parameters(BiquadParameters):
    """At least `attenuation` dB over `stopband` Hz, centred on the mains.

    `order` is the low-pass prototype's, as in SciPy, and so the number of sections.
    """

    order: int = 3
    attenuation: float = 40.0
    stopband: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("order", self.order, 1, 8)
        check_number("attenuation", self.attenuation, above=3, at_most=120)
        room = 1.99 * min(self.mains, self.fs / 2 - self.mains)
        check_number("stopband", self.stopband, above=self.fs / 1e9, at_most=room)
        try:
            _ = self.cascade
        except (TooNarrowError, TooWideError) as error:
            too_wide = isinstance(error, TooWideError)
            raise ValueError(
                f"a band-stop at {self.mains:g} Hz with order={self.order}, stopband={self.stopband:g}, "
                f"attenuation={self.attenuation:g} and fs={self.fs:g} Hz {error}: "
                f"use a {'narrower stopband or a higher order' if too_wide else 'wider stopband'}"
            ) from None

    @property
    def edges(self) -> tuple[float, float]:
        return self.mains - self.stopband / 2, self.mains + self.stopband / 2

    @property
    def biquads(self) -> list[Biquad]:
        """Worked out here, as importing SciPy's designs takes longer than filtering most recordings."""
        lower, upper = (warp(edge, self.fs) for edge in self.edges)
        centre, span = math.sqrt(lower * upper), upper - lower
        spread = math.asinh(math.sqrt(10 ** (self.attenuation / 10) - 1)) / self.order

        def band_stop_roots(inverse: complex) -> list[complex]:
            """Where the prototype's root `1 / inverse` goes, the lower frequency first."""
            half = span * inverse / 2
            root = cmath.sqrt(half * half - centre * centre)
            return sorted([half + root, half - root], key=abs)

        biquads = [Biquad(centre, span * math.sinh(spread) / centre, 1, 1)] if self.order % 2 else []
        for k in range(self.order // 2):
            angle = math.pi * (2 * k + 1) / (2 * self.order)
            poles = band_stop_roots(1j * cmath.cosh(complex(spread, angle)))
            zeros = band_stop_roots(1j * math.cos(angle))
            for pole, zero in zip(poles, zeros, strict=True):
                biquads.append(Biquad(abs(pole), -2 * pole.real / abs(pole), 1, abs(pole / zero) ** 2))
        return biquads


class Cheby2Model(BiquadModel[Cheby2Parameters]):
    pass


def reference(parameters: Cheby2Parameters, x: Floats) -> Floats:
    """SciPy's design and filter."""
    from scipy.signal import cheby2

    p = parameters
    return settled_sosfilt(cheby2(p.order, p.attenuation, p.edges, "bandstop", output="sos", fs=p.fs), x)
