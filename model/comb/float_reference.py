"""The comb in floating point, from the paper's transfer function."""

from __future__ import annotations

import numpy as np

from unhum.model.base import Floats
from unhum.model.comb.delay import Delay
from unhum.model.comb.parameters import CombParameters


def extract(x: Floats, k: float, delay: Delay, stages: int = 1) -> Floats:
    """The paper's transfer function in floating point, from rest, for any k."""
    from scipy import signal

    poles = np.zeros(delay.length + 1)
    poles[: len(delay.taps) + 1] = [1, *delay.taps]
    zeros = poles[::-1]
    for _ in range(stages):
        x = signal.lfilter((1 - k) / 2 * (poles - zeros), poles + k * zeros, x)
    return x


def reference(parameters: CombParameters, x: Floats) -> Floats:
    """The filter in floating point, started on the first sample as the model is."""
    cleaned = np.asarray(x, float)
    for delay in parameters.delays:
        cleaned = cleaned - extract(cleaned - cleaned[..., :1], parameters.k, delay, parameters.stages)
    return cleaned if parameters.keeps_dc else x - cleaned
