"""A divider that takes a clock for each digit."""

from __future__ import annotations

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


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
        rest = Signal(signed(max(len(self.dividend), len(self.divisor) + 3)), reset_less=True)
        digits = Signal(len(self.quotient), reset_less=True)  # a leading one marks how many are known
        positive = ~rest[-1]
        with m.If(self.start):
            m.d.sync += [rest.eq(self.dividend), digits.eq(1)]
        with m.Elif(~digits[-1]):
            m.d.sync += digits.eq(Cat(positive, digits))
            # A rest this large can never change sign again, so holding it saturates the quotient.
            with m.If(rest[-1] == rest[-2]):
                step = self.divisor ^ positive.replicate(len(rest))
                m.d.sync += rest.eq((Cat(1, rest) + Cat(positive, step)) & -2)
        m.d.comb += self.quotient.eq(Cat(1, digits[:-2], ~digits[-2]))
        m.d.comb += self.limited.eq(digits[:-1].all() | ~digits[:-1].any())
        return m
