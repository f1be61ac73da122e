"""The shift register of an SPI controller."""

from __future__ import annotations

import math

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from unhum.hdl.io.ticker import Ticker


class Spi(wiring.Component):
    """Exchanges a word of `bits`, highest first, in mode 0 or 1. Chip select is left to the caller.

    `start` takes `send`; when `done` pulses, `clocks` later, `received` holds until the next start.
    `din` and `dout` have the converter's names for them, and `dout` is the raw pin.
    With `quiet` high it only waits `quiet_seconds`, which are at most a word's.
    """

    def __init__(
        self, clock_hz: float, max_hz: float, *, bits: int, mode: int, quiet_seconds: float = 0
    ) -> None:
        self.half_period = math.ceil(clock_hz / max_hz / 2)
        self.clocks = 2 * self.half_period * bits + 3
        self._mode, self._quiet_halves = mode, math.ceil(quiet_seconds * clock_hz / self.half_period)
        self.quiet_clocks = self.half_period * self._quiet_halves + 3
        pins = {"sclk": Out(1), "din": Out(1), "dout": In(1)}
        super().__init__(
            {"start": In(1), "send": In(bits), "quiet": In(1), "done": Out(1), "received": Out(bits), **pins}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.timer = timer = Ticker(self.half_period)
        bits = len(self.send)
        outgoing, halves_left = Signal(bits), Signal(range(2 * bits + 1))
        busy = halves_left != 0
        m.d.comb += [timer.restart.eq(~busy), self.din.eq(outgoing[-1])]

        middle, end = Signal(), Signal()
        with m.If(self.start):
            m.d.sync += [
                outgoing.eq(self.send),
                halves_left.eq(Mux(self.quiet, self._quiet_halves, 2 * bits)),
                self.sclk.eq(self._mode & ~self.quiet),
            ]
        with m.Elif(busy & timer.tick):
            m.d.comb += [middle.eq(~halves_left[0]), end.eq(halves_left == 1)]
            m.d.sync += [halves_left.eq(halves_left - 1), self.sclk.eq(~self.sclk & ~end & ~self.quiet)]
            with m.If(~middle):
                m.d.sync += outgoing.eq(outgoing << 1)

        # The strobes are delayed as much as the synchroniser delays the pin.
        dout, capture, delayed = Signal(), Signal(), Signal(2)
        m.submodules.synchroniser = FFSynchronizer(self.dout, dout)
        m.d.sync += [delayed.eq(Cat(middle, end)), Cat(capture, self.done).eq(delayed)]
        with m.If(capture):
            m.d.sync += self.received.eq(Cat(dout, self.received))
        return m
