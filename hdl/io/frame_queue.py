"""Queues in block RAM."""

from __future__ import annotations

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.memory import WritePort
from amaranth.lib.wiring import In, Out

from unhum.hdl.dsp.channels import take_turns
from unhum.hdl.dsp.delay import delayed
from unhum.hdl.dsp.memories import ram
from unhum.hdl.io.adc import Adc
from unhum.hdl.io.dac import resize


class FrameQueue(wiring.Component):
    """A FIFO of `depth - 1` words, where what is written shows only after `commit`; `discard` undoes it.

    `write`, `commit` and `discard` come on separate clocks. Committing a frame that did not fit
    discards it and pulses `overrun`. `depth` is a power of two.
    """

    def __init__(self, width: int, depth: int) -> None:
        self._depth = depth
        pulses = {name: In(1) for name in ("write", "commit", "discard")}
        state = {"overrun": Out(1), "is_empty": Out(1)}
        super().__init__({"word": In(width), **pulses, **state, "o": Out(stream.Signature(width))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        writer, oldest = _ram(m, self.o, self._depth)
        committed, following, spilled = Signal.like(writer.addr), Signal.like(writer.addr), Signal()
        m.d.comb += [following.eq(writer.addr + 1), writer.data.eq(self.word), writer.en.eq(self.write)]

        with m.If(self.write):
            with m.If(following == oldest):
                m.d.sync += spilled.eq(1)
            with m.Else():
                m.d.sync += writer.addr.eq(following)
        with m.Elif(self.commit & ~spilled):
            m.d.sync += committed.eq(writer.addr)
        with m.Elif(self.commit | self.discard):
            m.d.comb += self.overrun.eq(self.commit)
            m.d.sync += [writer.addr.eq(committed), spilled.eq(0)]

        m.d.comb += self.is_empty.eq(oldest == committed)
        _offer(m, self.o, oldest, ~self.is_empty)
        return m


class ByteQueue(wiring.Component):
    """The least logic that holds 511 bytes. One more loses them all."""

    def __init__(self) -> None:
        super().__init__({"i": In(stream.Signature(8, always_ready=True)), "o": Out(stream.Signature(8))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        writer, oldest = _ram(m, self.o, depth=512)
        m.d.comb += [writer.data.eq(self.i.payload), writer.en.eq(self.i.valid)]
        m.d.sync += writer.addr.eq(writer.addr + self.i.valid)
        _offer(m, self.o, oldest, oldest != writer.addr)
        return m


def _ram(m: Module, o: stream.Interface, depth: int) -> tuple[WritePort, Signal]:
    """Gives the port for writing, and the address of the word on `o`."""
    m.submodules.memory = memory = ram(len(o.payload), depth)
    # A word is not offered while it is written. Told so, Yosys adds no logic for that case.
    reader = memory.read_port(domain="comb")
    m.d.comb += o.payload.eq(delayed(m, reader.data, "oldest"))
    return memory.write_port(), reader.addr


def _offer(m: Module, o: stream.Interface, address: Signal, has_word: Value) -> None:
    m.d.sync += o.valid.eq(has_word)
    with m.If(o.valid & o.ready):
        m.d.sync += [address.eq(address + 1), o.valid.eq(0)]


class AdcQueue(wiring.Component):
    """Turns an ADC's frames into a stream of `width`-bit samples. It does not contain the ADC.

    `sequence` numbers the frame on `o`. Frames that were dropped leave gaps in it.
    """

    DEEP, SHALLOW = 256, 64  # words. A filter that never stalls does with less logic

    @classmethod
    def frames_held(cls, channels: int) -> int:
        """Beside the one that is arriving and the one that is leaving."""
        return (cls.DEEP - 1) // (1 + channels) - 2

    def __init__(self, adc: Adc, width: int, sequence_bits: int, depth: int) -> None:
        self._adc, self._depth = adc, depth
        frames = {"o": Out(stream.Signature(signed(width))), "sequence": Out(sequence_bits)}
        super().__init__({**frames, "overrun": Out(1), "is_empty": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        adc, width = self._adc, len(self.o.payload)
        m.submodules.queue = queue = FrameQueue(max(width, len(self.sequence)), depth=self._depth)
        frames = Signal.like(self.sequence)
        m.d.sync += frames.eq(frames + adc.begin)
        m.d.comb += [
            queue.word.eq(Mux(adc.begin, frames, resize(adc.sample, width))),
            queue.write.eq(adc.begin | adc.strobe),
            queue.commit.eq(adc.end & ~adc.absent),
            queue.discard.eq(adc.end & adc.absent),
            self.overrun.eq(queue.overrun),
            self.o.payload.eq(queue.o.payload),
        ]
        index, _ = take_turns(m, 1 + adc.channels, queue.o.valid & queue.o.ready)
        m.d.comb += self.is_empty.eq(queue.is_empty)
        with m.If(index == 0):
            m.d.comb += queue.o.ready.eq(1)
            m.d.sync += self.sequence.eq(queue.o.payload)
        with m.Else():
            m.d.comb += [self.o.valid.eq(queue.o.valid), queue.o.ready.eq(self.o.ready)]
        return m
