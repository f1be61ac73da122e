# amaranth: UnusedElaboratable=no
"""Analogue outputs. Zero is mid-scale."""

from __future__ import annotations

from amaranth import Cat, Module, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.dsp.rounding import saturate


def resize(sample: Value, width: int) -> Value:
    """The same fraction of full scale in `width` bits, rounded down."""
    return sample.as_signed().shift_left(width - len(sample))


class ParallelDac(wiring.Component):
    """Holds the top `bits` of `sample * 2**shift`, saturated, in offset binary, from each `strobe`."""

    def __init__(self, width: int, shift: int = 0, bits: int = 8) -> None:
        self._shift = shift
        super().__init__({"sample": In(signed(width)), "strobe": In(1), "o": Out(bits, init=1 << bits - 1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        level = saturate(resize(self.sample, len(self.o) + self._shift), len(self.o))
        with m.If(self.strobe):
            m.d.sync += self.o.eq(Cat(level[:-1], ~level[-1]))
        return m


class SigmaDeltaDac(wiring.Component):
    """First order, 16 bits: the share of clocks on which `o` is high is the level. Filter it with an RC."""

    def __init__(self, width: int, shift: int = 0) -> None:
        self._level = ParallelDac(width, shift, bits=16)
        super().__init__({"sample": In(signed(width)), "strobe": In(1), "o": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.level = level = self._level
        error = Signal(len(level.o))
        m.d.comb += [level.sample.eq(self.sample), level.strobe.eq(self.strobe)]
        m.d.sync += Cat(error, self.o).eq(error + level.o)
        return m
