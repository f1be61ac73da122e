"""Designs the comb's delay of half a mains period, which is seldom a whole number of samples.

The fraction is an all-pass filter. Interpolation would lose gain, and the notch is only as deep as
the delay's gain is close to one: a 7 % loss, as at 60 Hz and 250 Hz, would leave a third of the hum.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from unhum.model.base import Floats

MAX_ORDER = 4


@dataclass(frozen=True)
class Delay:
    """`v[n] = u[n-length] + sum(taps[j-1] * (u[n-length+j] - v[n-j]))`, for j from 1 to `len(taps)`."""

    length: int
    taps: tuple[float, ...]

    @property
    def pole_radius(self) -> float:
        return float(max(abs(np.roots([1, *self.taps])), default=0))

    def phase_error(self, omegas: Floats) -> float:
        """The largest distance from -1, the response that a true half period has at an odd harmonic."""
        z = np.exp(1j * omegas)
        poles = np.polyval([*self.taps[::-1], 1], 1 / z)
        return float(max(abs(1 + z**-self.length * poles.conj() / poles)))


def half_period(samples: float, tolerance: float) -> Delay:
    """The lowest order that is within `tolerance` at the first four odd harmonics, or else the closest."""
    omegas = np.array([math.pi * order / samples for order in range(1, 2 * MAX_ORDER, 2) if order < samples])
    candidates = [Delay(round(samples), ())]
    for order in range(1, len(omegas) + 1):
        lengths = [length for length in (math.floor(samples), math.ceil(samples)) if length > order]
        if candidates[-1].phase_error(omegas) <= tolerance:
            return candidates[-1]
        if not lengths:
            break
        fits = [_fitted(omegas[:order], samples, length) for length in lengths]
        # For some orders and lengths there is no exact solution, and the nearest one spoils every notch.
        exact = [fit for fit in fits if fit.phase_error(omegas[:order]) <= tolerance]
        best = min(exact or fits, key=lambda fit: fit.pole_radius)
        # Poles near the circle ring and need long words, but the fundamental must be served.
        if order == 1 or (exact and best.pole_radius < 0.9 and max(map(abs, best.taps)) < 1):
            candidates.append(best)
    return candidates[-1]


def _fitted(omegas: Floats, samples: float, length: int) -> Delay:
    half_excess = omegas * (samples - length) / 2
    angles = half_excess[:, None] + np.outer(omegas, np.arange(1, len(omegas) + 1))
    taps = np.linalg.lstsq(np.sin(angles), -np.sin(half_excess), rcond=None)[0]
    return Delay(length, tuple(taps.tolist()))
