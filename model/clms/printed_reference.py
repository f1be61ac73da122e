"""The CLMS notches as Ferdjallah and Barr print them, in floating point, with their equations' numbers.

It takes the user's settings as given, and nothing that is worked out for the integer model. Four readings:

- With no reference there is no desired signal, so (1b) has d = 0.
- (9) has the wrong sign where cos(2 beta0) <= 0: hum left over would close the notch. There it is turned.
- g0 is "incorporated into the coefficients", so the numerator of (24) or (34) is two free taps.
- That leaves a1 in (34) only through b1, so there it keeps its step mu but takes the form of (9).
"""

from __future__ import annotations

import math

import numpy as np

from unhum.model.base import Floats
from unhum.model.clms.parameters import ClmsParameters
from unhum.model.compiling import compiled


def run(p: ClmsParameters, x: Floats) -> Floats:
    """The output, a1 and b2, each channels by samples. `x` is in counts."""
    fs, mains, variant = p.fs, p.mains, p.variant
    unit = 2 ** (p.width - 1) / 16  # the paper gives none, so full scale is taken for 16
    mu, eta = p.steps or (0.001, 0.005 if variant == "pole-zero" else 0.0025)  # Figures 5 to 7
    b2 = 0.9 if p.bandwidth is None else math.tan(math.pi / 4 - math.pi * p.bandwidth / fs)  # lambda, in (4)
    if 1 / 8 <= mains / fs <= 3 / 8:
        eta = -eta
    if variant == "fir":
        b2 = eta = 0.0
    stray = 0 if variant == "fixed-zero" else p.deviation or 0.04 * mains
    reach = mains - stray, mains, min(mains + stray, (mains + fs / 2) / 2)
    lowest, a1, highest = (-2 * math.cos(2 * math.pi * hz / fs) for hz in reach)  # (18), (23)
    epsilon = 1.0 if p.penalty is None else float(p.penalty)

    results = np.array([x / unit, np.full(x.shape, a1), np.full(x.shape, b2)])
    for channel in range(p.reference, len(x) if x.size else 0):
        v = x[0 if p.reference else channel] / unit
        _adapt(results[0, channel], results[1, channel], results[2, channel], v, bool(p.reference),
               mu, eta, epsilon, lowest, highest)  # fmt: skip
    results[0] *= unit
    return results


@compiled
def _adapt(
    x: Floats, a1: Floats, b2: Floats, v: Floats, cancels: bool,
    mu: float, eta: float, epsilon: float, lowest: float, highest: float,
) -> None:  # fmt: skip
    """In place. The filter's input is `v`. The first sample passes, and stands for all before it."""
    nearly_one = 1 - 2.0 ** math.floor(np.log2((1 - b2[0]) / 8))  # the paper gives no number
    w1 = w2 = 0.0
    y1 = y2 = 0.0 if cancels else v[0]
    for n in range(1, len(x)):
        a, b, v1, v2 = a1[n - 1], b2[n - 1], v[n - 1], v[max(n - 2, 0)]
        feedback = a * math.sqrt(b) * y1 + b * y2  # (30)
        if cancels:
            y = w1 * v1 + w2 * v2 - feedback  # (34), which is (24) at b2 = 0
            x[n] = e = x[n] - y  # (13a)
            w1, w2 = w1 + mu * e * v1, w2 + mu * e * v2  # (2a)
            a -= mu * e * y1 * (eta != 0)
        else:
            x[n] = y = v[n] + a * v1 + v2 - feedback  # (29), which is (19) at b2 = 0
            e = -y  # (1b)
            a += mu * e * v1  # (2a)
        b += eta * (e + epsilon * (1 - b2[max(n - 3, 0)])) * y2  # (7), (9)
        a1[n] = min(max(a, lowest), highest)
        b = 1 / b if b > 1 else max(b, 0)  # (37), by reflection
        b2[n] = b * nearly_one if b > nearly_one else b  # against lock-up
        y1, y2 = y, y1
