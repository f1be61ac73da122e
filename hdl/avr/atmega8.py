"""The chip: the CPU, its program and its peripherals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from unhum.hdl.avr.adc import CONVERTER, AdcRegisters
from unhum.hdl.avr.bus import FLASH_WORDS, Peripheral
from unhum.hdl.avr.cpu import Cpu
from unhum.hdl.avr.port import IoPort, pins
from unhum.hdl.avr.timer0 import Timer0
from unhum.hdl.avr.usart import Usart
from unhum.hdl.dsp.memories import rom

_RXD, TXD, _T0 = 0, 1, 4  # on port D


def flash_words(program: bytes) -> list[int]:
    """A binary image as the words of the whole flash, erased beyond its end."""
    if len(program) > 2 * FLASH_WORDS:
        raise ValueError(f"a program of {len(program)} bytes does not fit: the flash holds {2 * FLASH_WORDS}")
    image = program.ljust(2 * FLASH_WORDS, b"\xff")
    return [low | high << 8 for low, high in zip(image[::2], image[1::2], strict=True)]


class Atmega8(wiring.Component):
    """Runs `program`, a binary image, with Timer0, the ADC, the USART and ports B, C and D.

    The registers of the chip's other peripherals read as zero. Every sleep mode is idle mode.
    """

    def __init__(self, program: bytes = b"") -> None:
        self._words = flash_words(program)
        ports = {"port_b": Out(pins(8)), "port_c": Out(pins(7)), "port_d": Out(pins(8))}
        super().__init__({**ports, "converter": Out(CONVERTER), "asleep": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.cpu = cpu = Cpu()
        fetch = rom(m, "flash", 16, self._words)
        m.d.comb += [
            fetch.addr.eq(cpu.flash.address),
            cpu.flash.word.eq(fetch.data),
            self.asleep.eq(cpu.asleep),
        ]

        m.submodules.timer0 = timer0 = Timer0()
        m.submodules.adc = adc = AdcRegisters()
        m.submodules.usart = usart = Usart()
        m.submodules.b = b = IoPort(0x16, 8)
        m.submodules.c = c = IoPort(0x13, 7)
        m.submodules.d = d = IoPort(0x10, 8)
        _share_bus(m, cpu, [timer0, adc, usart, b, c, d])
        vectors = {9: timer0.overflow, 11: usart.received, 12: usart.empty, 13: usart.sent, 14: adc.complete}
        _rank_interrupts(m, cpu, vectors)

        for outside, inside in [(self.port_b, b.pins), (self.port_c, c.pins), (self.port_d, d.pins)]:
            wiring.connect(m, wiring.flipped(outside), inside)
        wiring.connect(m, wiring.flipped(self.converter), adc.converter)
        m.d.comb += [
            adc.asleep.eq(cpu.asleep),
            timer0.t0.eq(d.level[_T0]),
            usart.rxd.eq(d.level[_RXD]),
            d.forced_inputs[_RXD].eq(usart.receiving),
            d.forced_outputs[TXD].eq(usart.transmitting),
            d.forced_levels[TXD].eq(usart.txd),
        ]
        return m


def _share_bus(m: Module, cpu: Cpu, peripherals: Sequence[Peripheral]) -> None:
    answers = 0
    for peripheral in peripherals:
        for name in ("address", "read", "write", "write_data"):
            m.d.comb += getattr(peripheral.bus, name).eq(getattr(cpu.bus, name))
        answers |= peripheral.bus.read_data
    m.d.comb += cpu.bus.read_data.eq(answers)


def _rank_interrupts(m: Module, cpu: Cpu, lines: Mapping[int, Any]) -> None:
    """The lowest vector wins, because it is assigned last."""
    for vector, line in sorted(lines.items(), reverse=True):
        with m.If(line.request):
            m.d.comb += [cpu.interrupts.request.eq(1), cpu.interrupts.vector.eq(vector)]
        m.d.comb += line.taken.eq(cpu.interrupts.taken & (cpu.interrupts.vector == vector))
