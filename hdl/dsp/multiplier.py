"""A multiplier of any width, from 16-bit DSP blocks."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.dsp.delay import delayed

LIMB = 15  # an unsigned limb and its zero sign fill a 16-bit DSP port


def _limbs(value: Value, zero: Value) -> list[Value]:
    lower = range(0, len(value) - LIMB - 1, LIMB)
    top = value[LIMB * len(lower) :].as_signed()
    return [*(Cat(value[at : at + LIMB], zero).as_signed() for at in lower), top]


class Multiplier(wiring.Component):
    """`product` is `a * b`, `latency` clocks later. While `hold` is high, the last `b` is used again.
    With `round`, 2**14 is added, so that dropping 15 bits rounds to nearest.

    It is cut into 16-bit products here, as synthesis would leave their registers outside the DSPs.
    """

    @staticmethod
    def latency_for(b_bits: int) -> int:
        """A long `b` gives several rows of products, whose sum takes a clock of its own."""
        return 3 if b_bits <= LIMB + 1 else 4

    def __init__(self, a_bits: int, b_bits: int) -> None:
        operands = {"a": In(signed(a_bits)), "b": In(signed(b_bits)), "hold": In(1), "round": In(1)}
        self.latency = self.latency_for(b_bits)
        super().__init__({**operands, "product": Out(signed(a_bits + b_bits))})

    def elaborate(self, platform: object) -> Module:
        m = Module()

        # Yosys leaves a register out of the DSP if it can see that the sign bit is constant.
        zero = (self.a[0] & self.b[0]) & ~self.a[0]
        a_limbs = [delayed(m, limb, f"a{i}") for i, limb in enumerate(_limbs(self.a, zero))]
        with m.If(~self.hold):
            b_limbs = [delayed(m, limb, f"b{j}") for j, limb in enumerate(_limbs(self.b, zero))]

        half = delayed(m, self.round, "half", 2)
        no = Const(0, 1)

        def join(parts: list[Value], carry: Value) -> Value:
            above = join(parts[1:], no) if len(parts) > 1 else no
            return parts[0] + Cat(Const(0, LIMB - 1), carry, above).as_signed()

        rows = [
            join([delayed(m, a * b, f"a{i}b{j}") for i, a in enumerate(a_limbs)], no if j else half)
            for j, b in enumerate(b_limbs)
        ]
        if len(rows) > 1:
            rows = [delayed(m, row, f"row{j}") for j, row in enumerate(rows)]
        m.d.comb += self.product.eq(delayed(m, join(rows, no)[: len(self.product)], "total"))
        return m
