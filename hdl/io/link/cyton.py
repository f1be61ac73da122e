"""The part of OpenBCI's Cyton protocol that BrainFlow uses."""

from __future__ import annotations

from amaranth import Const, Module
from amaranth.lib import wiring

from unhum.hdl.io.dac import resize
from unhum.hdl.io.link.base import Link
from unhum.hdl.io.link.packets import Envelope, SampleBytes, Text, big_endian

BAUD = 115_200
FS = 250  # what hosts take the rate to be
PACKET_BYTES = 33

_FIRST_BYTE = 0xA0
_LAST_BYTE = 0xC1  # hosts then read the auxiliary bytes as three plain 16-bit numbers
_BANNER = b"unhum$$$"
_NO_ADC = b"Failure: no ADC$$$"  # BrainFlow refuses a board whose answer to `d` starts with this word


class CytonLink(Link):
    """`v` stops the stream and is answered by a banner, `b` starts it, `s` stops it."""

    def __init__(self, clock_hz: float, width: int, channels: int) -> None:
        self._channels = channels
        super().__init__(clock_hz, BAUD, width)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        status, zero = self.status, Const(0, 8)
        m.submodules.banner = banner = Text(_BANNER)
        m.submodules.failure = failure = Text(_NO_ADC)
        m.submodules.samples = samples = SampleBytes(3, self._channels, slots=8)
        m.submodules.packets = packets = Envelope(
            big_endian(Const(_FIRST_BYTE, 8), self.sequence[:8]),
            big_endian(
                status.centihertz, zero, status.flags.as_value(), zero, status.overruns, Const(_LAST_BYTE, 8)
            ),
        )
        m.d.comb += [
            samples.i.payload.eq(resize(self.i.payload, 24)),
            samples.i.valid.eq(self.i.valid),
            self.i.ready.eq(samples.i.ready),
        ]
        wiring.connect(m, samples.o, packets.i)
        received = self._add_uart(m, self._merge(m, packets.o, banner.o, failure.o))

        for text in (banner, failure):
            with m.If(text.done):
                m.d.sync += text.send.eq(0)
        with m.If(received.valid), m.Switch(received.payload):
            with m.Case(ord("v")):
                m.d.comb += self.greeted.eq(1)
                m.d.sync += [samples.enable.eq(0), banner.send.eq(1)]
            with m.Case(ord("d")), m.If(status.flags.no_adc):
                m.d.sync += failure.send.eq(1)
            with m.Case(ord("b")):
                m.d.sync += samples.enable.eq(1)
            with m.Case(ord("s")):
                m.d.sync += samples.enable.eq(0)
        return m
