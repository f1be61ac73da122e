"""The arithmetic of the CPU: the 8-bit ALU and the multiplier."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.avr.instruction import AluOperation, C, H, N, S, T, V, Z


class Alu(wiring.Component):
    """Combinational. It offers all eight flags, and the instruction says which of them are kept.

    `upper` marks the high byte of ADIW or SBIW, which goes on from the low byte's C and Z.
    """

    def __init__(self) -> None:
        inputs = {"operation": In(AluOperation), "a": In(8), "b": In(8), "upper": In(1), "sreg": In(8)}
        super().__init__({**inputs, "result": Out(8), "flags": Out(8)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        operation, a, b, sreg, result = self.operation, self.a, self.b, self.sreg, self.result

        # One adder serves both ways: a - b - borrow = a + ~b + ~borrow.
        subtract = (operation == AluOperation.SUB) | (operation == AluOperation.SBC)
        chained = (operation == AluOperation.SBC) | self.upper
        carry_in = (chained | (operation == AluOperation.ADC)) & sreg[C]
        addend, total = Signal(8), Signal(9)
        m.d.comb += addend.eq(Mux(subtract, ~b, b))
        m.d.comb += total.eq((Cat(1, a) + Cat(carry_in ^ subtract, addend))[1:])

        carry, overflow = Signal(), Signal()
        m.d.comb += result.eq(a)
        with m.Switch(operation):
            with m.Case(AluOperation.ADD, AluOperation.ADC, AluOperation.SUB, AluOperation.SBC):
                m.d.comb += [result.eq(total), carry.eq(total[8] ^ subtract)]
                m.d.comb += overflow.eq((a[7] == addend[7]) & (a[7] != total[7]))
            for shift, top in [(AluOperation.ASR, a[7]), (AluOperation.LSR, 0), (AluOperation.ROR, sreg[C])]:
                with m.Case(shift):
                    m.d.comb += [result.eq(Cat(a[1:], top)), carry.eq(a[0]), overflow.eq(a[0] ^ top)]
            with m.Case(AluOperation.COM):
                m.d.comb += [result.eq(~a), carry.eq(1)]
            for other, value in [
                (AluOperation.PASS_B, b),
                (AluOperation.AND, a & b),
                (AluOperation.OR, a | b),
                (AluOperation.EOR, a ^ b),
                (AluOperation.SWAP, a.rotate_left(4)),
                (AluOperation.BLD, Mux(sreg[T], a | b, a & ~b)),
            ]:
                with m.Case(other):
                    m.d.comb += result.eq(value)

        with m.If(operation == AluOperation.SET_FLAGS):
            m.d.comb += self.flags.eq(0xFF)
        with m.Elif(operation != AluOperation.CLEAR_FLAGS):
            m.d.comb += [
                self.flags[C].eq(carry),
                self.flags[Z].eq((result == 0) & (sreg[Z] | ~chained)),
                self.flags[N].eq(result[7]),
                self.flags[V].eq(overflow),
                self.flags[S].eq(result[7] ^ overflow),
                self.flags[H].eq(a[4] ^ b[4] ^ total[4]),
                self.flags[T].eq((a & b).any()),
            ]
        return m


class ByteMultiplier(wiring.Component):
    """The six multiplies, in two clocks during which the inputs must hold.

    It is made of adders. Two clocks leave room for one register only, and the iCE40 tools cannot time a
    path through a DSP that lacks one on either side.
    """

    def __init__(self) -> None:
        modes = {"signed_a": In(1), "signed_b": In(1), "fractional": In(1)}
        super().__init__({"a": In(8), "b": In(8), **modes, "result": Out(16), "flags": Out(8)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        a, b = self.a, self.b
        unsigned, product = Signal(16, reset_less=True), Signal(16)
        m.d.sync += unsigned.eq(sum(Mux(b[bit], a, 0) << bit for bit in range(8)))
        # A negative operand was read as 256 too much.
        excess = Mux(self.signed_a & a[7], b, 0) + Mux(self.signed_b & b[7], a, 0)
        m.d.comb += [
            product.eq(Cat(unsigned[:8], unsigned[8:] - excess)),
            self.result.eq(Mux(self.fractional, product << 1, product)),
            self.flags[C].eq(product[15]),
            self.flags[Z].eq(self.result == 0),
        ]
        return m
