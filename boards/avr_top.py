# amaranth: UnusedElaboratable=no
"""The ATmega8's firmware on the soft core, wired as the chip would be. An MCP3008 is its converter."""

from __future__ import annotations

from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from unhum.firmware.build import build_firmware
from unhum.firmware.constants import BAUD, DAC_PINS, SELECT_SHIFT
from unhum.hdl.avr.atmega8 import TXD, Atmega8
from unhum.hdl.io.adc import SPI_PINS, bring_out
from unhum.hdl.io.mcp3x08 import Mcp3x08Converter
from unhum.model.base import Parameters
from unhum.sim.avr.figures import measure


class AvrTop(wiring.Component):
    """The select lines are tied to the band of `parameters`, unless that is `switchable`.

    `fault_led` is lit while the MCP3008 does not answer.
    """

    baud = BAUD

    def __init__(self, parameters: Parameters, clock_hz: float, uart: str | None = None) -> None:
        self.uart = uart
        self._firmware = build_firmware(parameters, clock_hz)
        p = self._firmware.parameters
        if parameters.channels != 1:
            raise ValueError(f"the ATmega8 filters one channel, not {parameters.channels}: use --channels 1")
        self._converter = Mcp3x08Converter(clock_hz)
        self._tied = None if p.switchable else p.select
        ports = {f"adc_{pin}": member for pin, member in SPI_PINS.items()}
        ports |= {"tx": Out(1, init=1), "dac": Out(8), "fault_led": Out(1)}
        super().__init__(ports | ({"select": In(2)} if p.switchable else {}))

    @property
    def clocks_per_sample(self) -> int:
        """The most that the CPU was awake for in a sample period, in simulation."""
        return measure(self._firmware).worst_cycles

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.chip = chip = Atmega8(self._firmware.program)
        m.submodules.converter = converter = self._converter
        select = self.select if self._tied is None else self._tied
        ports = {"B": chip.port_b, "D": chip.port_d}
        m.d.comb += [
            chip.port_c.i.eq(select << SELECT_SHIFT),
            chip.port_d.i.eq(-1),
            converter.start.eq(chip.converter.sample),
            converter.channel.eq(chip.converter.channel),
            chip.converter.code.eq(converter.code),
            self.dac.eq(Cat(ports[port].o[bit] for port, bit in DAC_PINS)),
        ]
        bring_out(m, converter, SPI_PINS, self, prefix="adc_")
        m.d.sync += self.tx.eq(chip.port_d.o[TXD] | ~chip.port_d.oe[TXD])  # a register, so it cannot glitch
        with m.If(converter.done):
            m.d.sync += self.fault_led.eq(converter.absent)
        return m
