"""Integer steps that the models share."""

from __future__ import annotations

from unhum.model.compiling import compiled, inlined


@compiled
def saturate(value: int, width: int) -> int:
    """Clamp to a signed word of `width` bits."""
    limit = 1 << (width - 1)
    return min(max(value, -limit), limit - 1)


@compiled
def round_shift(value: int, bits: int) -> int:
    """`value / 2**bits` to the nearest integer, ties upward."""
    return (value + ((1 << bits) >> 1)) >> bits


@compiled
def round_even(value: int, bits: int) -> int:
    """`value / 2**bits` to the nearest integer, ties to even: no bias, however few the bits."""
    return (value + (1 << (bits - 1)) - 1 + ((value >> bits) & 1)) >> bits


@inlined
def times(value: int, factor: int, bits: int) -> int:
    """`value * factor / 2**bits`, rounded."""
    return round_shift(value * factor, bits)


@inlined
def clamp(value: int, low: int, high: int) -> int:
    return min(max(value, low), high)
