"""The whole part of a logarithm."""

from __future__ import annotations

from amaranth import Cat, Mux, Value


def leading_one(value: Value) -> Value:
    """The position of the highest bit that is set, found by halves."""
    if len(value) <= 2:
        return value[1:]
    half = 1 << ((len(value) - 1).bit_length() - 1)
    is_high = value[half:].any()
    position = Mux(is_high, leading_one(value[half:]), leading_one(value[:half]))
    return Cat(position, is_high)
