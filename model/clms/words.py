"""The integer steps that both CLMS algorithms are made of."""

from __future__ import annotations

from typing import NamedTuple

from unhum.model.arithmetic import round_shift, saturate
from unhum.model.clms.parameters import ClmsParameters
from unhum.model.compiling import compiled

_COEFFICIENT_BITS = ClmsParameters.coefficient_bits


class Format(NamedTuple):
    has_poles: bool
    moves_zeros: bool
    zeros_first: bool
    normalised: bool
    reference: bool
    width: int
    spacing: int
    fraction_bits: int
    word_bits: int
    guard_bits: int
    division_shift: int
    quotient_digits: int
    nudge: int
    damping_limit: int


def format_of(p: ClmsParameters) -> Format:
    one = 1 << p.fraction_bits
    return Format(
        *(p.has_poles, p.moves_zeros, p.zeros_first, p.normalised, bool(p.reference), p.width, p.spacing),
        *(p.fraction_bits, p.word_bits, p.guard_bits, p.division_shift, p.quotient_digits),
        nudge=one >> p.nudge_bits,
        damping_limit=round(p.damping_limit * one),
    )


@compiled
def times(word: int, coefficient: int) -> int:
    """Rounded, and in two halves because the product can pass 64 bits."""
    high, low = word >> _COEFFICIENT_BITS, word & ((1 << _COEFFICIENT_BITS) - 1)
    return high * coefficient + round_shift(low * coefficient, _COEFFICIENT_BITS)


@compiled
def product(word: int, other: int, f: Format) -> int:
    return times(word, other >> (f.fraction_bits - _COEFFICIENT_BITS))


@compiled
def constant(coefficient: int, f: Format) -> int:
    return coefficient << (f.fraction_bits - _COEFFICIENT_BITS)


@compiled
def fit(value: int, f: Format) -> int:
    return saturate(value, f.word_bits)


@compiled
def stabilise(damping: int, f: Format) -> int:
    """Reflect poles that have left the unit circle, nudge them off it, and stop them at the origin."""
    if damping < 0:
        damping = -1 - damping
    if damping < f.nudge:
        damping += f.nudge
    return min(damping, f.damping_limit - 1)
