"""The CPU's data space: address arithmetic, the stack pointer, the SRAM and the way out to the I/O bus."""

from __future__ import annotations

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.avr.bus import IO_BUS, IO_START, SRAM_BYTES, SRAM_START
from unhum.hdl.avr.instruction import Addressing

_SPL, _SPH = 0x3D, 0x3E


class DataSpace(wiring.Component):
    """An address is formed on one clock, by `addressing` or `select_io`, and used from the next.

    The CPU serves addresses `in_registers` itself. Past the SRAM, reads give zero and writes are lost.
    """

    def __init__(self) -> None:
        operands = {"pointer": In(16), "constant": In(signed(12)), "second_word": In(16)}
        forming = {"addressing": In(Addressing), **operands, "select_io": In(1), "io": In(6)}
        access = {"read": In(1), "write": In(1), "write_data": In(8), "read_data": Out(8)}
        formed = dict.fromkeys(["moved_pointer", "next_address", "address"], Out(16))
        super().__init__({"bus": Out(IO_BUS), **forming, **access, **formed, "in_registers": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sp = Signal(16)
        self._form_address(m, sp)

        address, bus = self.address, self.bus
        in_io = (address >= IO_START) & (address < SRAM_START)
        in_sram = (address >= SRAM_START) & (address < SRAM_START + SRAM_BYTES)
        m.d.comb += [
            self.in_registers.eq(address < IO_START),
            bus.address.eq(address ^ IO_START),  # a subtraction, within the 64 addresses that matter
            bus.read.eq(self.read & in_io),
            bus.write.eq(self.write & in_io),
            bus.write_data.eq(self.write_data),
        ]

        # The low ten bits tell the SRAM's addresses apart, so its start need not be subtracted.
        m.submodules.sram = sram = memory.Memory(shape=8, depth=SRAM_BYTES, init=[])
        read, write = sram.read_port(), sram.write_port()
        m.d.comb += [
            write.addr.eq(address),
            write.data.eq(self.write_data),
            write.en.eq(self.write & in_sram),
        ]
        m.d.comb += [read.addr.eq(self.next_address), read.en.eq(~write.en)]

        with m.If(in_sram):
            m.d.comb += self.read_data.eq(read.data)
        with m.Elif(in_io):
            m.d.comb += self.read_data.eq(bus.read_data)
            for register, half in [(_SPL, sp[:8]), (_SPH, sp[8:])]:
                with m.If(bus.address == register):
                    m.d.comb += self.read_data.eq(half)
                    with m.If(self.write):
                        m.d.sync += half.eq(self.write_data)
        return m

    def _form_address(self, m: Module, sp: Signal) -> None:
        moved_sp = sp + Mux(self.addressing == Addressing.PUSH, -1, 1)
        m.d.comb += self.moved_pointer.eq(self.pointer + self.constant)
        with m.Switch(self.addressing):
            with m.Case(Addressing.POST_MOVE):
                m.d.comb += self.next_address.eq(self.pointer)
            with m.Case(Addressing.DIRECT):
                m.d.comb += self.next_address.eq(self.second_word)
            with m.Case(Addressing.PUSH):
                m.d.comb += self.next_address.eq(sp)
                m.d.sync += sp.eq(moved_sp)
            with m.Case(Addressing.POP):
                m.d.comb += self.next_address.eq(moved_sp)
                m.d.sync += sp.eq(moved_sp)
            with m.Default():
                m.d.comb += self.next_address.eq(self.moved_pointer)

        with m.If(self.select_io):
            m.d.sync += self.address.eq(self.io + IO_START)
        with m.Elif(self.addressing != Addressing.NONE):
            m.d.sync += self.address.eq(self.next_address)
