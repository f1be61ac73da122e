"""Keeps the CLMS poles inside the unit circle."""

from __future__ import annotations

from amaranth import Value
from amaranth.utils import exact_log2

from unhum.model.clms import ClmsParameters


def stabilise(damping: Value, parameters: ClmsParameters) -> Value:
    """Reflect poles that have left the unit circle, nudge them off it, and stop them at the origin."""
    nudge = parameters.fraction_bits - parameters.nudge_bits
    limit = exact_log2(round(parameters.damping_limit * 2**parameters.fraction_bits))
    inside = damping[:-1] ^ damping[-1].replicate(len(damping) - 1)
    nudged = inside[:limit] | ((inside[nudge:limit] == 0) << nudge)
    return nudged | inside[limit:].any().replicate(limit)
