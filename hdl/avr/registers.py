"""The 32 working registers."""

from __future__ import annotations

from amaranth import Module, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out


class Registers(wiring.Component):
    """Sixteen pairs in block RAM. As on the chip, reset leaves them alone.

    Reads are addressed a clock ahead and see that clock's write. `pair` is the pair that holds `b`.
    """

    def __init__(self) -> None:
        reads = {"next_a": In(5), "next_b": In(5), "a": Out(8), "b": Out(8), "pair": Out(16)}
        super().__init__({**reads, "write_pair": In(4), "write_bytes": In(2), "write_data": In(16)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.pairs = pairs = memory.Memory(shape=16, depth=16, init=[])
        write = pairs.write_port(granularity=8)
        m.d.comb += [write.addr.eq(self.write_pair), write.en.eq(self.write_bytes)]
        m.d.comb += write.data.eq(self.write_data)

        read_a, read_b = (pairs.read_port(transparent_for=[write]) for _ in "ab")
        for read, number, byte in [(read_a, self.next_a, self.a), (read_b, self.next_b, self.b)]:
            odd = Signal(reset_less=True)
            m.d.sync += odd.eq(number[0])
            m.d.comb += [read.addr.eq(number[1:]), byte.eq(read.data.word_select(odd, 8))]
        m.d.comb += self.pair.eq(read_b.data)
        return m
