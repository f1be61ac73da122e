"""Rounding and saturation."""

from __future__ import annotations

from amaranth import Cat, Mux, Shape, Value


def saturate(value: Value, width: int) -> Value:
    """Clamp a signed value to `width` bits. Tests the top bits, so it costs no carry chain."""
    if len(value) <= width:
        return value
    sign, top = value[-1], value[width - 1 :]
    rail = Cat((~sign).replicate(width - 1), sign)
    return Mux(top.any() & ~top.all(), rail, value[:width]).as_signed()


def fits(value: Value, shape: Shape) -> Value:
    """Whether a word of `shape` can hold `value`."""
    top = value[shape.width - shape.signed :]
    return ~top.any() | (top.all() & shape.signed & value.shape().signed)


def round_shift(value: Value, bits: int) -> Value:
    """`value / 2**bits` to the nearest integer, ties upward."""
    return (value.shift_right(bits - 1) + 1).shift_right(1) if bits else value


def round_even(value: Value, bits: int) -> Value:
    """`value / 2**bits` to the nearest integer, ties to even: no bias, however few the bits."""
    return value.shift_right(bits) + (value[bits - 1] & (value[: bits - 1].any() | value[bits]))
