"""The Kalman notch prototype, and the Bézier curve along which it narrows after reset.

The prototype is equation 1 of Kocoń and Piskorowski. With β = 1 / (1 + d), where d is the ratio of the
Kalman filter's noise covariances:

    H(z) = β (1 - 2 cos ω z⁻¹ + z⁻²) / (1 - 4β / (1 + β) cos ω z⁻¹ + β z⁻²)
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.model.base import Floats

Point = tuple[float, float]
Complexes = NDArray[np.complex128]

WIDEST_D = 1.0  # beyond it the notch gets no wider, and the pass band tilts
SETTLED = 1e-4  # the share of the hum that is left when a transient counts as over

_CURVE_POINTS = 257
_SEARCH_TARGET = 0.8 * SETTLED  # the best curve grazes its target, and may cross it between the points
_WIDTH_PENALTY = 0.05


@dataclass(frozen=True)
class Prototype:
    """The prototype at `omega` radians a sample, truncated to `order`."""

    omega: float
    order: int
    curve: tuple[Point, Point, Point, Point]  # Bézier control points, as (sample counted from 1, d)

    @classmethod
    def unvarying(cls, omega: float, order: int, d: float) -> Prototype:
        point = (1, d)
        return cls(omega, order, (point, point, point, point))

    @property
    def d(self) -> float:
        """The value that the curve ends on."""
        return self.curve[-1][1]

    @property
    def varies_for(self) -> int:
        """Samples before the curve's last."""
        return int(self.curve[-1][0]) - 1

    def schedule(self, samples: int) -> Floats:
        """d at each of the first samples."""
        along, d = (_bezier(axis, self.varies_for + 2) for axis in np.transpose(self.curve))
        return np.asarray(np.interp(np.arange(samples) + 1, along, d))

    def transient(self, share: float = SETTLED) -> int:
        """Samples until what is left of hum of any phase stays below `share`."""
        n = np.arange(self.order + 1.0)
        unsettled = np.flatnonzero(_hum_left(self.omega, self.schedule(len(n)), n) > share)
        return min(int(unsettled[-1]) + 1, self.order)


TABLE_I = (
    Prototype(2 * math.pi * 50 / 250, 125, ((0, 1.0), (75, 0.7354), (40, 0.4115), (86, 0.233))),
    Prototype(2 * math.pi * 100 / 250, 60, ((0, 1.0), (32, 0.9828), (37, 0.9810), (38, 0.55))),
)
TABLE_I_PROJECTION = 30


def gain_at(omega: float, d: Floats, z: Any) -> Any:
    """H(z) for each d."""
    p = pole(omega, d)
    return _numerator(omega, d, z) / ((1 - p / z) * (1 - p.conj() / z))


def pole(omega: float, d: Floats) -> Complexes:
    beta = 1 / (1 + d)
    real = 2 * beta / (1 + beta) * math.cos(omega)
    return np.asarray(real + 1j * np.sqrt(beta - real**2))


def residue(omega: float, d: Floats) -> Complexes:
    """R such that the impulse response is δ(i) + 2 Re(R pole^i)."""
    p = pole(omega, d)
    return np.asarray(_numerator(omega, d, p) / (1 - p.conj() / p))


def _numerator(omega: float, d: Floats, z: Any) -> Any:
    return (1 - 2 * math.cos(omega) / z + z**-2.0) / (1 + d)


def _bezier(controls: Sequence[Any], points: int) -> Floats:
    """One coordinate of a cubic curve, along the last axis."""
    k = np.linspace(0, 1, points)
    weights = ((1 - k) ** 3, 3 * k * (1 - k) ** 2, 3 * k**2 * (1 - k), k**3)
    return np.asarray(sum(np.multiply.outer(c, weight) for c, weight in zip(controls, weights, strict=True)))


def _hum_left(omega: float, d: Floats, n: Floats) -> Floats:
    """A bound on output `n` for unit hum of any phase.

    That output is what the taps beyond `n` would have cancelled, had they seen the hum and not the
    first sample in its place. Their sum is geometric.
    """
    p, z = pole(omega, d), np.exp(1j * omega)
    tails = sum(abs(1 / (1 - q) - 1 / (z - q)) for q in (p, p.conj()))
    return np.asarray(abs(residue(omega, d) / gain_at(omega, d, 1.0)) * abs(p) ** (n + 1) * tails)


@lru_cache(maxsize=64)
def search_curve(final: Prototype, first_d: float, seed: int) -> Prototype:
    """Lead into the unvarying notch `final` from `first_d`, with the shortest transient.

    Every curve that stays wide for long enough is equally quick, so a small penalty on width picks
    the one that costs the signal least.
    """
    from scipy.integrate import trapezoid
    from scipy.optimize import differential_evolution

    length = final.transient(_SEARCH_TARGET) + 1

    def controls(genes: Floats) -> tuple[list[Any], list[Any]]:
        # On a grid, so that the last bits of a machine's arithmetic do not reach the coefficients.
        x2, y2, x3, y3 = np.round(genes, 3)
        d2, d3 = (final.d + (first_d - final.d) * y for y in (y2, y3))
        return [0, length * x2, length * x3, length], [first_d, d2, d3, final.d]

    def cost(genes: Floats) -> Floats:
        n, d = (_bezier(axis, _CURVE_POINTS) for axis in controls(genes))
        excess = np.log(_hum_left(final.omega, d, n - 1) / _SEARCH_TARGET)
        # The share of each step that lies above the threshold makes the transient a smooth measure.
        high, low = np.maximum(excess[:, 1:], excess[:, :-1]), np.minimum(excess[:, 1:], excess[:, :-1])
        above = np.clip(high / np.maximum(high - low, 1e-12), 0, 1)
        transient = np.where(above > 0, n[:, :-1] + above * np.diff(n), 0).max(axis=1)
        return np.asarray((transient + _WIDTH_PENALTY * trapezoid(d, n) / first_d) / length)

    best = differential_evolution(
        cost,
        [(0, 1)] * 4,
        seed=np.random.default_rng(seed),  # `rng` is its name only from SciPy 1.15
        popsize=8,
        maxiter=60,
        tol=1e-3,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    p1, p2, p3, p4 = ((float(x), float(y)) for x, y in zip(*controls(best.x), strict=True))
    return Prototype(final.omega, final.order, (p1, p2, p3, p4))
