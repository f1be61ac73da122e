# amaranth: UnusedElaboratable=no
"""The driver: frames of commands that never stop, and a controller that fills them until the chip runs."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from unhum.hdl.io.adc import bring_out
from unhum.hdl.io.controller.core import Controller
from unhum.hdl.io.full_rate import Tagged
from unhum.hdl.io.rhd2000 import chip
from unhum.hdl.io.rhd2000.start_up import StartUp
from unhum.hdl.io.rhd2000.words import CLOCK_HZ, PINS, WORD_CLOCKS, SpiWords
from unhum.hdl.io.ticker import Ticker

_Tag = data.StructLayout({"slot": 6, "is_running": 1, "is_asked": 1})


class Rhd2000(wiring.Component):
    """Gives a frame of the first `channels` on `o` at the rate `fs`, whether or not there is a chip.

    A frame converts each channel, and then reads register 0 to see that the chip is still there and set up.
    Samples leave as they come, but the last waits for that answer, so its tag `absent` speaks for the frame.
    A frame is `held` if `ttl` has been high since the first sample of the frame before came in.
    """

    def __init__(self, part: chip.Chip, fs: float, channels: int) -> None:
        self._part, self._channels, self._conversions = part, channels, min(channels, chip.HALF)
        self._ticker = Ticker(CLOCK_HZ / fs)
        # The answer to the read takes two more words. Without time for both, the next frame brings it.
        self._slots = min(chip.HALF + 3, int(CLOCK_HZ / fs) // WORD_CLOCKS)
        samples = stream.Signature(Tagged, always_ready=True)
        super().__init__({**PINS, "ttl": In(1), "o": Out(samples), "absent": Out(1, init=1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.words = words = SpiWords(_Tag)
        m.submodules.ticker = ticker = self._ticker
        m.submodules.controller = cpu = Controller(StartUp(self._part), is_fast=True)
        bring_out(m, words, PINS, self)

        slot, is_running = Signal(range(self._slots + 1), init=self._slots), Signal()
        question, is_waiting = Signal(16), Signal()
        in_frame = Mux(slot < self._conversions, slot << 8, chip.read(0))
        m.d.comb += [
            words.start.eq(words.is_free & (slot != self._slots)),
            words.command.eq(Mux(is_running, in_frame, Mux(is_waiting, question, chip.read(chip.CHIP_ID)))),
            words.tag.slot.eq(slot),
            words.tag.is_running.eq(is_running),
            words.tag.is_asked.eq(is_waiting & ~is_running),
            Cat(cpu.low, cpu.high, cpu.low_of_b).eq(Cat(words.a, words.b)),
        ]
        with m.If(words.start):
            m.d.sync += [slot.eq(slot + 1), is_waiting.eq(is_waiting & is_running)]
        with m.If(ticker.tick):
            m.d.sync += [slot.eq(0), is_running.eq(cpu.is_running)]
        with m.If(cpu.set_high):
            m.d.sync += question[8:].eq(cpu.a)
        with m.If(cpu.ask & cpu.starts):
            m.d.sync += [question[:8].eq(cpu.a), is_waiting.eq(1), cpu.hold.eq(1)]
        with m.If(words.done & words.answered.is_asked):
            m.d.sync += cpu.hold.eq(0)
        with m.If(cpu.set_delay):
            m.d.sync += words.delay.eq(cpu.a[1:])
        with m.If(cpu.run):
            m.d.sync += cpu.is_running.eq(1)

        ttl, was_high, answered = Signal(), Signal(), words.answered
        m.submodules.synchroniser = FFSynchronizer(self.ttl, ttl)
        m.d.sync += was_high.eq(was_high | ttl)
        with m.If(words.done & (answered.slot == 0)):
            m.d.sync += [self.o.payload.held.eq(was_high | ttl), was_high.eq(0)]
            m.d.sync += self.absent.eq(~(answered.is_running & cpu.is_running))
        with m.If(words.done & (answered.slot == self._conversions) & answered.is_running):
            with m.If(words.a != self._part.registers[0]):
                m.d.sync += [self.absent.eq(1), cpu.is_running.eq(0)]
        self._put_in_order(m, words)
        return m

    def _put_in_order(self, m: Module, words: SpiWords) -> None:
        """Half B's samples come beside half A's, and wait for the last of those."""
        channels, conversions, slot = self._channels, self._conversions, words.answered.slot
        m.submodules.pairs = pairs = Memory(shape=2 * chip.BITS, depth=chip.HALF, init=[])
        writer, reader = pairs.write_port(), pairs.read_port(domain="comb")
        channel, known = Signal(range(channels + 1)), Signal(range(channels + 1))
        m.d.comb += [
            writer.addr.eq(slot),
            writer.data.eq(Cat(words.a, words.b)),
            writer.en.eq(words.done & (slot < conversions)),
            reader.addr.eq(channel),
            self.o.payload.absent.eq(self.absent),
        ]
        offset_binary = Mux(channel >= chip.HALF, reader.data[chip.BITS :], reader.data[: chip.BITS])
        m.d.sync += [
            self.o.valid.eq(channel != known),
            self.o.payload.sample.eq(offset_binary ^ 1 << chip.BITS - 1),
        ]
        with m.If(channel != known):
            m.d.sync += channel.eq(channel + 1)
        with m.Elif(channel == channels):
            m.d.sync += [channel.eq(0), known.eq(0)]
        with m.If(words.done):
            with m.If(slot < conversions - 1):
                m.d.sync += known.eq(slot + 1)
            with m.Elif(slot <= conversions):
                m.d.sync += known.eq(channels - 1 + (slot == conversions))
