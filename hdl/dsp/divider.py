"""A divider that takes a clock for each digit."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


def rest_bits(dividend_bits: int, divisor_bits: int) -> int:
    return max(dividend_bits, divisor_bits + 3)


def next_rest(rest: Value, divisor: Value) -> Value:
    """Twice the rest, moved toward zero by twice the divisor. The next digit is whether that is positive."""
    positive = ~rest[-1]
    moved = (Cat(1, rest) + Cat(positive, divisor ^ positive.replicate(len(rest)))) & -2
    # A rest this large can never change sign again, so holding it saturates the quotient.
    return Mux(rest[-1] == rest[-2], moved[: len(rest)], rest.as_unsigned())


def quotient_of(digits: Value) -> Value:
    """A digit of one counts as +1, and one of zero as -1."""
    return Cat(1, digits[:-1], ~digits[-1]).as_signed()


class Divider(wiring.Component):
    """Non-restoring division, limited to +-2, one digit a clock.

    `digits` + 1 clocks after `start`, and until the next, `quotient` is the middle of the step that
    holds `dividend / divisor`, with `digits` - 1 fraction bits. `divisor` must hold meanwhile.
    """

    def __init__(self, dividend_bits: int, divisor_bits: int, digits: int) -> None:
        operands = {"dividend": In(signed(dividend_bits)), "divisor": In(divisor_bits), "start": In(1)}
        super().__init__({**operands, "quotient": Out(signed(digits + 1)), "limited": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        rest = Signal(signed(rest_bits(len(self.dividend), len(self.divisor))), reset_less=True)
        digits = Signal(len(self.quotient), reset_less=True)  # a leading one marks how many are known
        with m.If(self.start):
            m.d.sync += [rest.eq(self.dividend), digits.eq(1)]
        with m.Elif(~digits[-1]):
            m.d.sync += [digits.eq(Cat(~rest[-1], digits)), rest.eq(next_rest(rest, self.divisor))]
        m.d.comb += self.quotient.eq(quotient_of(digits[:-1]))
        m.d.comb += self.limited.eq(digits[:-1].all() | ~digits[:-1].any())
        return m
