# amaranth: UnusedElaboratable=no
"""Packs frames in one clock domain, and sends them in the PHY's.

```
 pairs ──► fill one slot ──► RAM with two slots ──► add both checksums ──► RMII
              `sync`         (headers preloaded)          `rmii`
```
"""

from __future__ import annotations

import struct

from amaranth import Cat, Const, DomainRenamer, Module, Mux, Signal, Value
from amaranth.lib import crc, stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.memory import Memory, ReadPort, WritePort
from amaranth.lib.wiring import In, Out

from unhum.hdl.dsp.channels import take_turns
from unhum.hdl.io.ethernet.packet_format import CRC_BYTES, OUTER_BYTES, PREAMBLE, Header, Route
from unhum.hdl.io.full_rate import Pair
from unhum.hdl.io.link.base import Status

RMII_HZ = 50e6

_SLOT_WORDS = 512
_PADDING = 2  # bytes before the preamble, which put the payload at the start of a word
_GAP_BYTES = 12
_STEPS = 4  # of two bits, in a byte


class UdpSender(wiring.Component):
    """`status` is read on the clock after a frame's last pair. `tx_en` and `txd` are in the domain `rmii`.

    It holds `i` back for three clocks at most. A packet that finds both slots full is dropped, and `drops`
    pulses for each of its frames.
    """

    def __init__(self, header: Header, route: Route) -> None:
        self._header = header
        self._start = bytes(_PADDING) + PREAMBLE + route.headers(header.packet_bytes) + header.encode()
        pins = {"tx_en": Out(1), "txd": Out(2)}
        super().__init__({"i": In(stream.Signature(Pair)), "status": In(Status), "drops": Out(1), **pins})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        slot = struct.unpack(f"<{_SLOT_WORDS}I", self._start.ljust(4 * _SLOT_WORDS, b"\0"))
        m.submodules.slots = slots = Memory(shape=32, depth=2 * _SLOT_WORDS, init=2 * slot)
        # A slot is full while its bits in these two differ. Each side flips its own.
        filled, sent, filled_there, sent_here = (Signal(2, name=f"turns_{n}") for n in range(4))
        m.submodules.to_rmii = FFSynchronizer(filled, filled_there, o_domain="rmii")
        m.submodules.from_rmii = FFSynchronizer(sent, sent_here)
        self._fill(m, slots.write_port(), filled, filled ^ sent_here)
        self._send(m, slots.read_port(domain="rmii"), sent, sent ^ filled_there)
        return m

    def _fill(self, m: Module, writer: WritePort, filled: Signal, are_full: Value) -> None:
        header, first = self._header, len(self._start) // 4
        slot, at, has_room = Signal(), Signal(range(_SLOT_WORDS), init=first), Signal()
        number, writes, ends_frame = Signal(48), Signal(), Signal()
        channel, _ = take_turns(m, header.channels, self.i.valid & self.i.ready)
        frame, _ = take_turns(m, header.frames, ends_frame)
        m.d.comb += [writer.addr.eq(Cat(at, slot)), writer.en.eq(writes & has_room)]
        m.d.sync += at.eq(at + writes)
        with m.FSM():
            with m.State("wait"), m.If(self.i.valid):
                m.d.sync += [at.eq(first), has_room.eq(~are_full.bit_select(slot, 1))]
                m.next = "low"
            for state, word, following in [("low", number[:32], "high"), ("high", number[32:], "pairs")]:
                with m.State(state):
                    m.d.comb += [writer.data.eq(word), writes.eq(1)]
                    m.next = following
            with m.State("pairs"):
                m.d.comb += [writer.data.eq(self.i.payload), writes.eq(self.i.valid), self.i.ready.eq(1)]
                with m.If(self.i.valid & (channel == header.channels - 1)):
                    m.next = "status"
            with m.State("status"):
                m.d.comb += [writer.data.eq(self.status), writes.eq(1), ends_frame.eq(1)]
                m.d.comb += self.drops.eq(~has_room)
                m.d.sync += number.eq(number + 1)
                m.next = "pairs"
                with m.If(frame == header.frames - 1):
                    m.d.sync += [filled.eq(filled ^ has_room << slot), slot.eq(slot ^ has_room)]
                    m.next = "wait"

    def _send(self, m: Module, reader: ReadPort, sent: Signal, are_full: Value) -> None:
        ethernet = _STEPS * (_PADDING + len(PREAMBLE))
        payload = ethernet + _STEPS * OUTER_BYTES
        check = payload + _STEPS * self._header.packet_bytes
        end = check + _STEPS * CRC_BYTES

        slot, step = Signal(), Signal(range(16 * _SLOT_WORDS))
        with m.If(step == end + _STEPS * (_GAP_BYTES - _PADDING)):
            m.d.rmii += [step.eq(0), sent.eq(sent ^ 1 << slot), slot.eq(~slot)]
        with m.Elif(are_full.bit_select(slot, 1)):
            m.d.rmii += step.eq(step + 1)
        m.d.comb += reader.addr.eq(Cat(step[4:], slot))

        fetched, at, bits = Signal.like(step), Signal.like(step), Signal(2)
        m.d.rmii += [fetched.eq(step), at.eq(fetched), bits.eq(reader.data.word_select(fetched[:4], 2))]
        with_ours = _with_crc(m, "payload_crc", bits, at, range(payload, check - _STEPS * CRC_BYTES))
        with_both = _with_crc(m, "frame_crc", with_ours, at, range(ethernet, check))
        is_on = (at >= _STEPS * _PADDING) & (at < end)
        m.d.rmii += [self.tx_en.eq(is_on), self.txd.eq(Mux(is_on, with_both, 0))]


def _with_crc(m: Module, name: str, bits: Value, at: Value, covered: range) -> Value:
    """`bits`, but for the word after the steps that are `covered`, which becomes their CRC-32."""
    checksum = crc.catalog.CRC32_ETHERNET(data_width=2).create()
    m.submodules[name] = DomainRenamer("rmii")(checksum)
    m.d.comb += [checksum.data.eq(bits), checksum.start.eq(at == covered.start)]
    m.d.comb += checksum.valid.eq(at < covered.stop)
    return Mux(at[4:] == covered.stop // 16, checksum.crc.word_select(at[:4], 2), bits)


class PhySetup(wiring.Component):
    """Has the PHY negotiate 100 Mbit/s full duplex, whatever the FPGA's idle pins strapped it to.

    It writes once, after a pause of 2²¹ clocks, and to both addresses that a LAN8720 can have.
    """

    def __init__(self) -> None:
        super().__init__({"mdc": Out(1), "mdio": Out(1, init=1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        offers, negotiates = (4, 0x0101), (0, 0x1200)
        text = "1" * 128
        for address in (0, 1):
            for register, value in (offers, negotiates):
                text += f"{'1' * 32}0101{address:05b}{register:05b}10{value:016b}"
        phase, at = Signal(14), Signal(range(len(text) + 1))
        with m.If(at != len(text)):
            m.d.sync += Cat(phase, at).eq(Cat(phase, at) + 1)
        m.d.sync += [self.mdc.eq(phase[-1]), self.mdio.eq(Const(int(f"1{text[::-1]}", 2)).bit_select(at, 1))]
        return m
