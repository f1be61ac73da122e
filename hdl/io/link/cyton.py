"""The packets of OpenBCI's Cyton, and those of its commands that need no ADS1299."""

from __future__ import annotations

from amaranth import Const, Module, Signal
from amaranth.lib import stream, wiring

from unhum.hdl.io.dac import resize
from unhum.hdl.io.frame_queue import ByteQueue
from unhum.hdl.io.link.base import Link
from unhum.hdl.io.link.packets import Envelope, SampleBytes, Text, big_endian, feed

BAUD = 115_200
PACKET_BYTES = 33

_FIRST_BYTE = 0xA0
_LAST_BYTE = 0xC1  # hosts then read the auxiliary bytes as three plain 16-bit numbers

BANNER = "unhum"
NO_ADC = "Failure: no ADC"  # BrainFlow refuses a board whose answer to `d` starts with this word
_FIXED = "Failure: no settings"


class CytonLink(Link):
    """`v` stops the stream and is answered by a banner, `b` starts it, `s` stops it."""

    SEQUENCE_BITS = 8

    def __init__(self, clock_hz: float, width: int, channels: int, *, relays: bool) -> None:
        self._channels = channels
        super().__init__(clock_hz, BAUD, width, relays=relays)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        status, zero = self.status, Const(0, 8)
        m.submodules.samples = samples = SampleBytes(3, self._channels, slots=8)
        header = big_endian(Const(_FIRST_BYTE, 8), self.sequence)
        auxiliary = status.centihertz, zero, status.flags.as_value(), zero, status.overruns
        m.submodules.packets = packets = Envelope(header, big_endian(*auxiliary, Const(_LAST_BYTE, 8)))
        feed(m, self.i, samples.i, resize(self.i.payload, 24))
        wiring.connect(m, samples.o, packets.i)
        if not self._relays:
            self._serve(m, packets.o, samples.enable)
            return m
        received = self._add_uart(m, self._merge(m, packets.o, wiring.flipped(self.relay.replies)))
        # Answers are longer than commands, so a string of those must wait.
        m.submodules.queue = queue = ByteQueue()
        wiring.connect(m, received, queue.i)
        m.d.comb += samples.enable.eq(self._relay(m, queue.o))
        return m

    def _serve(self, m: Module, packets: stream.Interface, streaming: Signal) -> None:
        banner, failure, refusal = texts = [Text(f"{it}$$$".encode()) for it in (BANNER, NO_ADC, _FIXED)]
        m.submodules.banner, m.submodules.failure, m.submodules.refusal = texts
        received = self._add_uart(m, self._merge(m, packets, *(text.o for text in texts)))
        for text in texts:
            with m.If(text.done):
                m.d.sync += text.send.eq(0)
        with m.If(received.valid), m.Switch(received.payload):
            with m.Case(ord("v")):
                m.d.comb += self.greeted.eq(1)
                m.d.sync += [streaming.eq(0), banner.send.eq(1)]
            with m.Case(ord("d")), m.If(self.status.flags.no_adc):
                m.d.sync += failure.send.eq(1)
            with m.Case(ord("b")):
                m.d.sync += streaming.eq(1)
            with m.Case(ord("s")):
                m.d.sync += streaming.eq(0)
            with m.Case(*b"XZ~"), m.If(~streaming):
                m.d.sync += refusal.send.eq(1)
