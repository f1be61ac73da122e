"""A board's top, compiled, between a host's UART and a pin-level model of an ADC."""

from __future__ import annotations

import ctypes
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from amaranth.lib import wiring

from unhum.hdl.io.ads1299.chip import Setup
from unhum.model.base import Counts
from unhum.sim.verilator import Simulation, build_library

_ADC_BITS = {None: 0, "ads1299": 24, "mcp3008": 10, "mcp3208": 12}
_HERE = Path(__file__).parent


class PinLevelBoard(Simulation):
    """`recording` is channels by samples, in the ADC's counts with zero at mid-scale; it repeats.

    Set and read `pins` between runs. Those that the top has are joined to its ports.
    """

    DRIVER: ClassVar[str]
    PINS: ClassVar[dict[str, int]]  # as they start

    def __init__(self, top: wiring.Component, recording: Counts, *more: float, verilog: str | None) -> None:
        fields = [(name, ctypes.c_int64) for name in self.PINS]
        self.pins: Any = type("Pins", (ctypes.Structure,), {"_fields_": fields})(**self.PINS)
        flows = {name: member.flow for name, member in top.signature.members.items() if name in self.PINS}
        drive = " ".join(f"top.{name} = pins.{name};" for name, flow in flows.items() if flow == wiring.In)
        sense = " ".join(f"pins.{name} = top.{name};" for name, flow in flows.items() if flow == wiring.Out)
        headers = {path.name: path.read_text() for path in sorted(_HERE.glob("*.h"))}
        headers["ports.h"] = (
            f"struct Pins {{ int64_t {', '.join(self.PINS)}; }};\n"
            f"static void drive(Vtop &top, const Pins &pins) {{ {drive} }}\n"
            f"static void sense(Vtop &top, Pins &pins) {{ {sense} }}\n"
        )
        library = build_library(verilog or top, _HERE / self.DRIVER, headers=headers)
        self._channels, samples = len(recording), np.ascontiguousarray(recording.T, np.int64)
        super().__init__(library, ctypes.byref(self.pins), samples, samples.size, *more)
        self.close.atexit = False

    def _check_adc(self) -> None:
        if violation := self.call("violation", gives=ctypes.c_char_p):
            raise RuntimeError(f"the design breaks the ADC's data sheet: {violation.decode()}")


class SimulatedBoard(PinLevelBoard):
    """An ADS1299's counts are at the top's gain. `baud` is the host's, and starts as the top's.

    `verilog` replaces the top's own, for a netlist with the same ports.
    """

    DRIVER = "simulator.cpp"
    PINS: ClassVar = dict(rx=1, tx=1, button=0, select=0b11, lock_led=0, fault_led=0, dac=0, dac_pin=0)
    PINS |= dict(adc_cs_n=1, adc_sclk=0, adc_din=0, adc_dout=1, adc_drdy_n=1, adc_clk=0)
    PINS |= dict(dac_pin_high_clocks=0)  # no pin, but a count

    def __init__(
        self,
        top: wiring.Component,
        clock_hz: float,
        adc: str | None = None,
        recording: Counts | None = None,
        *,
        verilog: str | None = None,
    ) -> None:
        self.clock_hz, self.baud = clock_hz, getattr(top, "baud", None) or 115_200
        recording = np.zeros((1, 1), np.int64) if recording is None else np.atleast_2d(recording)
        if recording.size == 0:
            raise ValueError("the recording has no samples to play")
        self._gain = (getattr(top, "setup", None) or Setup).gain
        self._makes_adc_clock = hasattr(top, "adc_clk")
        super().__init__(top, recording, float(clock_hz), verilog=verilog)
        self.plug(adc)

    def plug(
        self, adc: str | None, *, chip_id: int = 0x3E, clock_error: float = 0, is_late: bool = False
    ) -> None:
        """Power up a new ADC, which starts the recording again, or with None take it away.

        The rest is for an ADS1299. With `is_late`, it puts up with traffic while it powers up.
        """
        chip = chip_id, float(self._gain), float(clock_error), self._makes_adc_clock, is_late
        self.call("plug", _ADC_BITS[adc], self._channels, *chip)

    @property
    def registers(self) -> bytes:
        """The ADS1299's, by address."""
        address = self.call("registers", gives=ctypes.c_void_p)
        return ctypes.string_at(address, 24) if address else b""

    @property
    def unsent(self) -> int:
        """Bytes from the host that are not yet through the line."""
        return int(self.call("unsent"))

    def run(self, seconds: float, send: bytes = b"") -> bytes:
        """Let time pass and return what the host received. Breaking the ADC's rules is a RuntimeError."""
        received, clocks = ctypes.c_void_p(), round(seconds * self.clock_hz)
        count = self.call("run", clocks, float(self.baud), send, len(send), ctypes.byref(received))
        self._check_adc()
        return ctypes.string_at(received, count)
