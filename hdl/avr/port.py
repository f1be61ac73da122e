"""A general-purpose I/O port."""

from __future__ import annotations

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.avr.bus import Peripheral


def pins(width: int) -> wiring.Signature:
    """`i` is the level that the outside, or a pull-up, puts on a pin. It need not be synchronous."""
    return wiring.Signature({"i": In(width), "o": Out(width), "oe": Out(width)})


class IoPort(Peripheral):
    """PINx at `address`, then DDRx and PORTx. A driven pin reads back its own level.

    A peripheral takes pins over by making them `forced_inputs`, or `forced_outputs` at `forced_levels`.
    """

    def __init__(self, address: int, width: int) -> None:
        self._address = address
        forced = {f"forced_{name}": In(width) for name in ("inputs", "outputs", "levels")}
        super().__init__(pins=Out(pins(width)), level=Out(width), **forced)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pins = self.pins
        direction, output = Signal.like(pins.oe), Signal.like(pins.o)
        m.d.comb += pins.oe.eq((direction | self.forced_outputs) & ~self.forced_inputs)
        m.d.comb += pins.o.eq((output & ~self.forced_outputs) | (self.forced_levels & self.forced_outputs))

        # As on the chip, a driven pin can be read back after one NOP. Inputs take a clock more.
        outside = Signal.like(pins.i, reset_less=True)
        m.d.sync += [outside.eq(pins.i), self.level.eq((pins.o & pins.oe) | (outside & ~pins.oe))]

        registers = {self._address + 1: direction, self._address + 2: output}
        self.store(m, registers)
        self.answer(m, {self._address: self.level, **registers})
        return m
