"""Small stream components from which both protocols build their packets."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from unhum.hdl.dsp.channels import take_turns

Bytes = stream.Signature(data.StructLayout({"byte": 8, "last": 1}))


def big_endian(*fields: Value) -> Value:
    """Fields of whole bytes in the order they are sent, the first byte lowest."""
    return Cat(field[at - 8 : at] for field in fields for at in range(len(field), 0, -8))


def feed(m: Module, source: stream.Interface, sink: stream.Interface, payload: Value) -> None:
    """Connect two streams whose payloads differ."""
    m.d.comb += [sink.payload.eq(payload), sink.valid.eq(source.valid), source.ready.eq(sink.ready)]


class SampleBytes(wiring.Component):
    """Each frame of samples as a packet of `size`-byte big-endian words, filled to `slots` with zeros.

    A frame that starts while `enable` is low is swallowed whole.
    """

    def __init__(self, size: int, channels: int, slots: int) -> None:
        self._size, self._channels, self._slots = size, channels, slots
        super().__init__({"i": In(stream.Signature(signed(8 * size))), "enable": In(1), "o": Out(Bytes)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        advance, in_frame, wanted = Signal(), Signal(), Signal()
        byte, _ = take_turns(m, self._size, advance)
        ends_slot = byte == self._size - 1
        slot, _ = take_turns(m, self._slots, advance & ends_slot)
        has_sample = slot < self._channels
        available = in_frame & (self.i.valid | ~has_sample)
        m.d.comb += [
            self.o.valid.eq(available & wanted),
            self.o.payload.byte.eq(Mux(has_sample, big_endian(self.i.payload).word_select(byte, 8), 0)),
            self.o.payload.last.eq(ends_slot & (slot == self._slots - 1)),
            advance.eq(available & (self.o.ready | ~wanted)),
            self.i.ready.eq(advance & ends_slot & has_sample),
        ]
        with m.If(~in_frame):
            m.d.sync += [in_frame.eq(self.i.valid), wanted.eq(self.enable)]
        with m.Elif(advance & self.o.payload.last):
            m.d.sync += in_frame.eq(0)
        return m


class Text(wiring.Component):
    """Offers a constant packet for as long as `send` is high. `done` pulses with its last byte."""

    def __init__(self, text: bytes) -> None:
        self._text = text
        super().__init__({"send": In(1), "done": Out(1), "o": Out(Bytes)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # In logic, because block RAM is what limits the channels.
        rom = Memory(shape=8, depth=len(self._text), init=self._text, attrs={"rom_style": "logic"})
        m.submodules.rom = rom
        reader, taken = rom.read_port(), self.o.valid & self.o.ready
        position, _ = take_turns(m, len(self._text), taken)
        m.d.sync += self.o.valid.eq(self.send & ~taken)
        m.d.comb += [
            reader.addr.eq(position),
            self.o.payload.byte.eq(reader.data),
            self.o.payload.last.eq(position == len(self._text) - 1),
            self.done.eq(taken & self.o.payload.last),
        ]
        return m


class Envelope(wiring.Component):
    """Puts `header` before each packet and `trailer` after it, reading each byte as it is sent."""

    def __init__(self, header: Value, trailer: Value) -> None:
        self._header, self._trailer = header, trailer
        super().__init__({"i": In(Bytes), "o": Out(Bytes)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        parts = Cat(self._header, self.i.payload.byte, self._trailer)
        body, count = len(self._header) // 8, len(parts) // 8
        advance = Signal()
        position, _ = take_turns(m, count, advance)
        m.d.comb += [
            self.o.valid.eq(self.i.valid | (position > body)),
            self.o.payload.byte.eq(parts.word_select(position, 8)),
            self.o.payload.last.eq(position == count - 1),
            self.i.ready.eq(self.o.ready & (position == body)),
            advance.eq(self.o.valid & self.o.ready & (self.i.payload.last | (position != body))),
        ]
        return m


class Merge(wiring.Component):
    """Passes whole packets from several streams, which it visits in turn."""

    def __init__(self, count: int) -> None:
        super().__init__({"i": In(Bytes).array(count), "o": Out(Bytes)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        started, taken = Signal(), self.o.valid & self.o.ready
        with m.If(taken):
            m.d.sync += started.eq(~self.o.payload.last)
        turn, _ = take_turns(m, len(self.i), ~started & ~self.o.valid)
        for index, source in enumerate(self.i):
            with m.If(turn == index):
                wiring.connect(m, wiring.flipped(source), wiring.flipped(self.o))
        return m
