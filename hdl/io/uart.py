# amaranth: UnusedElaboratable=no
"""A UART: 8 data bits, no parity, 1 stop bit."""

from __future__ import annotations

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from unhum.hdl.io.adc import RateError
from unhum.hdl.io.ticker import Ticker

MIN_CLOCKS_PER_BIT = 4
BITS_PER_BYTE = 10
_TOLERANCE = 0.002


def bit_timer(clock_hz: float, baud: int, *, mid_bit: bool = False) -> Ticker:
    period = clock_hz / baud
    if period < MIN_CLOCKS_PER_BIT:
        raise RateError(f"{baud} baud needs a clock of at least {MIN_CLOCKS_PER_BIT * baud / 1e6:g} MHz")
    # A start bit is noticed half a clock late on average.
    return Ticker(period, tolerance=_TOLERANCE, first=(period - 1) / 2 if mid_bit else None)


class Transmitter(wiring.Component):
    """Sends bytes back to back."""

    def __init__(self, clock_hz: float, baud: int) -> None:
        self._timer = bit_timer(clock_hz, baud)
        super().__init__({"i": In(stream.Signature(8)), "tx": Out(1, init=1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.timer = timer = self._timer
        waiting = Signal(9)  # data bits, then the stop bit, then zeros
        is_free = Signal(init=1)  # a register, as `ready` goes far. It has caught up before the next tick.
        m.d.sync += is_free.eq(waiting == 0)
        m.d.comb += self.i.ready.eq(timer.tick & is_free)
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += Cat(self.tx, waiting).eq(Cat(0, self.i.payload, 1))
        with m.Elif(timer.tick & ~is_free):
            m.d.sync += Cat(self.tx, waiting).eq(waiting)
        return m


class Receiver(wiring.Component):
    """Takes the raw pin. Glitches, breaks and bytes with no stop bit give nothing."""

    def __init__(self, clock_hz: float, baud: int) -> None:
        self._timer = bit_timer(clock_hz, baud, mid_bit=True)
        super().__init__({"rx": In(1, init=1), "o": Out(stream.Signature(8, always_ready=True))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.timer = timer = self._timer
        line, count = Signal(init=1), Signal(3)
        m.submodules.synchroniser = FFSynchronizer(self.rx, line, init=1)
        m.d.sync += self.o.valid.eq(0)
        with m.FSM():
            with m.State("idle"):
                m.d.comb += timer.restart.eq(1)
                with m.If(~line):
                    m.next = "start"
            with m.State("start"), m.If(timer.tick):
                m.next = "data"
                with m.If(line):
                    m.next = "idle"
            with m.State("data"), m.If(timer.tick):
                m.d.sync += [self.o.payload.eq(Cat(self.o.payload[1:], line)), count.eq(count + 1)]
                with m.If(count == 7):
                    m.next = "stop"
            with m.State("stop"), m.If(timer.tick):
                m.d.sync += self.o.valid.eq(line)
                m.next = "idle"
                with m.If(~line):
                    m.next = "break"
            with m.State("break"), m.If(line):
                m.next = "idle"
        return m
