# amaranth: UnusedElaboratable=no
"""The driver: a controller that sets the chip up and serves the host, and logic that reads the frames."""

from __future__ import annotations

import math

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from unhum.hdl.io.adc import Adc, RateError
from unhum.hdl.io.ads1299 import chip
from unhum.hdl.io.ads1299.routines import TICK_SECONDS, ChipProgram
from unhum.hdl.io.controller.core import Controller
from unhum.hdl.io.link.base import Relay
from unhum.hdl.io.spi import Spi
from unhum.hdl.io.ticker import Ticker

_MAX_SCLK_HZ = 3e6  # a byte then lasts the four periods that decoding takes, so bytes need no gaps
_STATUS_MARK = 0b1100


def _spi(clock_hz: float) -> Spi:
    return Spi(clock_hz, _MAX_SCLK_HZ, bits=8, mode=1, quiet_seconds=4 * chip.CLOCK_PERIODS[1])


def clocks_per_frame(clock_hz: float, channels: int) -> int:
    """The status and the samples, four of the chip's periods before CS rises, and two after that."""
    spi, deselected = _spi(clock_hz), math.ceil(2 * chip.CLOCK_PERIODS[1] * clock_hz)
    return 3 * (1 + channels) * (spi.clocks + 1) + spi.quiet_clocks + deselected + 5


class Ads1299(Adc):
    """Runs `program`, and reads a frame at each fall of DRDY while that lets it. A sample has the top bytes
    that `width` needs.

    `restart` asks for a reset of the queue and the filter. `is_drained` says that they hold no sample and are
    ready for one. While no frames are read, CS rests low, as do the other pins, for a chip without power.
    """

    def __init__(self, clock_hz: float, program: ChipProgram, width: int) -> None:
        setup, self._program = program.setup, program
        self._chip_clock = _chip_clock(clock_hz) if setup.adc_clock == "fpga" else None
        pins = {"cs_n": Out(1), "drdy_n": In(1, init=1)} | ({"clk": Out(1)} if self._chip_clock else {})
        others = {"host": In(Relay), "restart": Out(1), "is_drained": In(1)}
        super().__init__(8 * math.ceil(width / 8), setup.channels, pins, others)
        self._spi = _spi(clock_hz)
        self._ticker = Ticker(round(TICK_SECONDS * clock_hz))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.spi = spi = self._spi
        m.submodules.ticker = ticker = self._ticker
        m.submodules.controller = cpu = Controller(self._program)
        host = self.host

        drdy_n, was_high = Signal(init=1), Signal()
        m.submodules.synchroniser = FFSynchronizer(self.drdy_n, drdy_n, init=1)
        m.d.sync += was_high.eq(drdy_n)
        converts, is_running = was_high & ~drdy_n, Signal()
        is_reading, asks, is_last = self._read_frames(m, converts & is_running)

        m.d.comb += [
            Cat(self.sclk, self.din, spi.dout).eq(Cat(spi.sclk, spi.din, self.dout)),
            spi.start.eq(asks | (cpu.exchange & cpu.starts)),
            spi.send.eq(Mux(is_reading | cpu.quietly, 0, cpu.a)),
            spi.quiet.eq(is_last | cpu.quietly),
            cpu.hold.eq((cpu.exchange & ~spi.done) | (cpu.emit & ~host.replies.ready)),
            Cat(cpu.from_chip, cpu.from_host, cpu.flags).eq(
                Cat(spi.received, host.commands.payload, host.flags)
            ),
            Cat(cpu.has_byte, cpu.is_streaming, cpu.is_absent).eq(
                Cat(host.commands.valid, host.streaming, self.absent)
            ),
            cpu.is_idle.eq(self.is_drained & ~is_reading),
            host.commands.ready.eq(cpu.take & cpu.starts),
            host.replies.payload.eq(Cat(cpu.a, cpu.last)),
            host.replies.valid.eq(cpu.emit & ~cpu.starts),
            Cat(host.greeted, self.restart).eq(Cat(cpu.greet, cpu.restart)),
        ]
        has_converted = Mux(is_running, self.end & ~self.absent, converts)
        m.d.sync += [
            self.cs_n.eq((is_running & ~is_reading) | (cpu.deselect & ~spi.done)),
            cpu.has_ticked.eq(ticker.tick | (cpu.has_ticked & ~cpu.clear_tick)),
            cpu.has_converted.eq(has_converted | (cpu.has_converted & ~cpu.clear_converted)),
        ]
        for level, action in [(is_running, cpu.set_running), (host.streaming, cpu.set_streaming)]:
            with m.If(action):
                m.d.sync += level.eq(cpu.a[0])
        with m.If(cpu.lose):
            m.d.sync += self.absent.eq(1)

        if self._chip_clock:
            m.submodules.chip_clock = half = self._chip_clock
            has_power = Signal()  # by the first tick
            m.d.sync += [
                has_power.eq(has_power | ticker.tick),
                self.clk.eq(self.clk ^ (half.tick & has_power)),
            ]
        return m

    def _read_frames(self, m: Module, starts: Value) -> tuple[Signal, Signal, Value]:
        """Gives whether a frame is being read, the request for a byte, and whether that is the quiet one."""
        spi, is_reading, asks = self._spi, Signal(), Signal()
        is_selected = Signal()  # CS falls a clock before SCLK rises
        has_byte = is_reading & spi.done
        byte, word = Signal(range(3)), Signal(range(self.channels + 2))
        is_last = word == self.channels + 1
        earlier = Signal(len(self.sample) - 8, reset_less=True)
        m.d.comb += self.sample.eq(Cat(spi.received, earlier))
        m.d.sync += [is_selected.eq(is_reading), asks.eq((is_reading & ~is_selected) | (has_byte & ~is_last))]
        with m.If(starts):
            m.d.sync += is_reading.eq(1)
        with m.If(has_byte):
            m.d.sync += [earlier.eq(self.sample), byte.eq(byte + 1)]
            with m.If(is_last):
                m.d.comb += self.end.eq(1)
                m.d.sync += Cat(is_reading, byte, word).eq(0)
            with m.Elif(byte == 2):
                m.d.sync += [byte.eq(0), word.eq(word + 1)]
            m.d.comb += self.begin.eq((word == 0) & (byte == 0))
            m.d.comb += self.strobe.eq((word != 0) & ~is_last & (byte == len(earlier) // 8))
        with m.If(self.begin):
            m.d.sync += self.absent.eq(spi.received[-4:] != _STATUS_MARK)
        return is_reading, asks, is_last


def _chip_clock(clock_hz: float) -> Ticker:
    """Ticks at each edge. The mean is exact, and each period is a whole number of the FPGA's clocks."""
    period, (least, most) = clock_hz / chip.CLOCK_HZ, chip.CLOCK_PERIODS
    if math.floor(period) < max(least * clock_hz, 4) or math.ceil(period) > most * clock_hz:
        raise RateError(f"the ADS1299's clock cannot be made from one of {clock_hz / 1e6:g} MHz")
    return Ticker(period / 2)
