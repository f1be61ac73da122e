"""`kalman-fir` in floating point, with every tap written out as the paper does."""

from __future__ import annotations

import numpy as np

from unhum.model.base import Floats
from unhum.model.kalman_fir.parameters import KalmanFirParameters


def reference(parameters: KalmanFirParameters, x: Floats) -> Floats:
    """Filter along the last axis. With the projection start, `x` must be at least `lookahead` long.

    The paper starts from zeros. Here the first sample stands in for them, which is the same for a
    signal that starts at zero, and keeps an offset from ringing.
    """
    from scipy import signal

    x = np.asarray(x, float)
    first = x[..., :1]
    change = x - first
    final = taps(parameters, [notch.d for notch in parameters.prototypes])
    y = signal.lfilter(final, 1, change)

    varying = min(x.shape[-1], max(notch.varies_for for notch in parameters.prototypes))
    for n, ds in enumerate(zip(*(notch.schedule(varying) for notch in parameters.prototypes), strict=True)):
        y[..., n] = change[..., n::-1] @ taps(parameters, list(ds))[: n + 1]

    if length := parameters.lookahead:
        angles = np.outer(np.arange(length), [notch.omega for notch in parameters.prototypes])
        basis = np.hstack([np.cos(angles), np.sin(angles)])  # equations 13 and 19
        # Over whole mains periods the first row drops out of this, which leaves equation 14.
        amplitudes = change[..., :length] @ basis @ np.linalg.inv(basis.T @ (basis - basis[0])).T
        y[..., :length] = change[..., :length] - amplitudes @ basis.T
    return np.asarray(y + first * final.sum())


def taps(parameters: KalmanFirParameters, ds: list[float]) -> Floats:
    """Each notch's equation 1 at its d, truncated and scaled, and the notches convolved."""
    from scipy import signal

    combined = np.ones(1)
    for notch, d in zip(parameters.prototypes, ds, strict=True):
        beta, cosine = 1 / (1 + d), np.cos(notch.omega)
        numerator, denominator = [beta, -2 * beta * cosine, beta], [1, -4 * beta / (1 + beta) * cosine, beta]
        response = signal.lfilter(numerator, denominator, signal.unit_impulse(notch.order + 1))
        peak = abs(np.fft.rfft(response, 8 * notch.order)).max()
        gain = response.sum() if parameters.scaling == "dc" else peak
        combined = signal.convolve(combined, response / gain)
    return combined
