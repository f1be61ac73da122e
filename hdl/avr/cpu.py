"""The AVR CPU: joins the decoder, sequencer, registers, ALU, multiplier and data space."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.avr.alu import Alu, ByteMultiplier
from unhum.hdl.avr.bus import FLASH_PORT, INTERRUPTS, IO_BUS
from unhum.hdl.avr.data_space import DataSpace
from unhum.hdl.avr.decoder import InstructionDecoder
from unhum.hdl.avr.instruction import Action, Addressing, Destination, Source
from unhum.hdl.avr.registers import Registers
from unhum.hdl.avr.sequencer import InstructionSequencer

_MCUCR, _SREG = 0x35, 0x3F
_SE = 7


class Cpu(wiring.Component):
    """Every instruction takes the clocks that the ATmega8's datasheet gives.

    An instruction is decoded, and its registers addressed, on the last clock of the one before. Its
    result passes through the ALU and is stored on its own last clock.
    """

    def __init__(self) -> None:
        ports = {"flash": Out(FLASH_PORT), "bus": Out(IO_BUS), "interrupts": In(INTERRUPTS)}
        super().__init__({**ports, "asleep": Out(1)})
        self._decoder, self._sequencer = InstructionDecoder(), InstructionSequencer()
        self._registers = Registers()
        self._alu, self._multiplier, self._data = Alu(), ByteMultiplier(), DataSpace()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.decoder = decoder = self._decoder
        m.submodules.sequencer = sequencer = self._sequencer
        m.submodules.registers = registers = self._registers
        m.submodules.alu = alu = self._alu
        m.submodules.multiplier = self._multiplier
        m.submodules.data = data = self._data

        instruction = sequencer.instruction
        wiring.connect(m, wiring.flipped(self.flash), sequencer.flash)
        wiring.connect(m, wiring.flipped(self.interrupts), sequencer.interrupts)
        m.d.comb += [
            decoder.word.eq(self.flash.word),
            sequencer.decoded.eq(decoder.instruction),
            sequencer.two_words.eq(decoder.two_words),
            sequencer.pointer.eq(registers.pair),
            sequencer.result.eq(alu.result),
            self.asleep.eq(sequencer.asleep),
            data.addressing.eq(sequencer.addressing),
            data.pointer.eq(registers.pair),
            data.constant.eq(instruction.constant),
            data.second_word.eq(self.flash.word),
            data.select_io.eq(sequencer.last),
            data.io.eq(decoder.instruction.io),
            data.read.eq(sequencer.commit & (instruction.source == Source.DATA)),
            data.write.eq(sequencer.commit & (instruction.destination == Destination.DATA)),
            data.write_data.eq(alu.result),
        ]
        upper = (instruction.action == Action.COMPUTE_PAIR) & sequencer.last
        self._read_operands(m, upper)
        self._write_registers(m, upper)
        self._own_io_registers(m)
        return m

    def _read_operands(self, m: Module, upper: Value) -> None:
        registers, alu, multiplier, data = self._registers, self._alu, self._multiplier, self._data
        instruction, decoded = self._sequencer.instruction, self._decoder.instruction

        m.d.comb += registers.next_b.eq(Mux(self._sequencer.last, decoded.r, instruction.r))
        with m.If(self._sequencer.last):
            m.d.comb += registers.next_a.eq(decoded.d)
        with m.Elif(instruction.source == Source.DATA):
            m.d.comb += registers.next_a.eq(data.next_address)  # in case it is a register's
        with m.Else():
            m.d.comb += registers.next_a.eq(instruction.d | (instruction.action == Action.COMPUTE_PAIR))

        with m.Switch(instruction.source):
            with m.Case(Source.REGISTER):
                m.d.comb += alu.a.eq(registers.a)
            with m.Case(Source.DATA):
                m.d.comb += alu.a.eq(Mux(data.in_registers, registers.a, data.read_data))
            with m.Case(Source.HELD):
                m.d.comb += alu.a.eq(self._sequencer.held)
        m.d.comb += [
            alu.b.eq(Mux(instruction.immediate, Mux(upper, 0, instruction.constant), registers.b)),
            alu.operation.eq(instruction.operation),
            alu.upper.eq(upper),
            multiplier.a.eq(registers.a),
            multiplier.b.eq(registers.b),
            multiplier.signed_a.eq(instruction.signed_d),
            multiplier.signed_b.eq(instruction.signed_r),
            multiplier.fractional.eq(instruction.fractional),
        ]

    def _write_registers(self, m: Module, upper: Value) -> None:
        registers, sequencer, data = self._registers, self._sequencer, self._data
        instruction, addressing = sequencer.instruction, sequencer.addressing

        def write_pair(number: Value | int, value: Value) -> None:
            m.d.comb += [registers.write_pair.eq(number >> 1), registers.write_data.eq(value)]
            m.d.comb += registers.write_bytes.eq(0b11)

        with m.If((addressing == Addressing.PRE_MOVE) | (addressing == Addressing.POST_MOVE)):
            write_pair(instruction.r, data.moved_pointer)
        with m.Elif(instruction.action == Action.COPY_PAIR):
            write_pair(instruction.d, data.moved_pointer)  # moved by zero
        with m.Elif((instruction.action == Action.MULTIPLY) & sequencer.last):
            write_pair(0, self._multiplier.result)
        with m.Else():
            to_register = instruction.destination == Destination.REGISTER
            number = Mux(to_register, instruction.d | upper, data.address)
            m.d.comb += registers.write_pair.eq(number[1:])
            m.d.comb += registers.write_data.eq(self._alu.result.replicate(2))
            with m.If((to_register & sequencer.commit) | (data.write & data.in_registers)):
                m.d.comb += registers.write_bytes.eq(Cat(~number[0], number[0]))

    def _own_io_registers(self, m: Module) -> None:
        """SREG and MCUCR sit on the I/O bus on its way out."""
        sequencer, bus = self._sequencer, self._data.bus
        sreg = Signal(8)
        mcucr = Signal(8)
        next_sreg = sequencer.next_sreg
        wiring.connect(m, wiring.flipped(self.bus), bus)
        with m.If(bus.address == _SREG):
            m.d.comb += bus.read_data.eq(sreg)
        with m.If(bus.address == _MCUCR):
            m.d.comb += bus.read_data.eq(mcucr)
            with m.If(bus.write):
                m.d.sync += mcucr.eq(bus.write_data)

        changed = Mux(sequencer.commit, sequencer.instruction.flags, 0)
        flags = Mux(sequencer.instruction.action == Action.MULTIPLY, self._multiplier.flags, self._alu.flags)
        with m.If(bus.write & (bus.address == _SREG)):
            m.d.comb += next_sreg.eq(bus.write_data)
        with m.Else():
            m.d.comb += next_sreg.eq((flags & changed) | (sreg & ~changed))
        m.d.sync += sreg.eq(next_sreg)
        m.d.comb += [self._alu.sreg.eq(sreg), sequencer.sreg.eq(sreg), sequencer.sleep_enabled.eq(mcucr[_SE])]
