"""A board's top, compiled, between a host's UART and a pin-level model of an ADC."""

from __future__ import annotations

import ctypes
import weakref
from pathlib import Path

import numpy as np
from amaranth.lib import wiring

from unhum.hdl.io.ads1299.chip import Setup
from unhum.model.base import Counts
from unhum.sim.verilator import build_library

_ADC_BITS = {None: 0, "ads1299": 24, "mcp3008": 10, "mcp3208": 12}
_HERE = Path(__file__).parent


class Pins(ctypes.Structure):
    """Every pin that a top may have, and a count of the clocks on which `dac_pin` was high."""

    _fields_ = tuple(
        (name, ctypes.c_int64)
        for group in [
            (
                "rx",
                "tx",
                "button",
                "select",
                "lock_led",
                "fault_led",
                "dac",
                "dac_pin",
                "dac_pin_high_clocks",
            ),
            ("adc_cs_n", "adc_sclk", "adc_din", "adc_dout", "adc_drdy_n", "adc_clk"),
        ]
        for name in group
    )


def driver_headers(top: wiring.Component, pins: type[ctypes.Structure]) -> dict[str, str]:
    """The ADCs' models, and "ports.h", which joins `pins` to those ports that the top has."""
    names = [field[0] for field in pins._fields_]
    flows = {name: member.flow for name, member in top.signature.members.items() if name in names}
    drive = " ".join(f"top.{name} = pins.{name};" for name, flow in flows.items() if flow == wiring.In)
    sense = " ".join(f"pins.{name} = top.{name};" for name, flow in flows.items() if flow == wiring.Out)
    ports = (
        f"struct Pins {{ int64_t {', '.join(names)}; }};\n"
        f"static void drive(Vtop &top, const Pins &pins) {{ {drive} }}\n"
        f"static void sense(Vtop &top, Pins &pins) {{ {sense} }}\n"
    )
    return {path.name: path.read_text() for path in sorted(_HERE.glob("adc*.h"))} | {"ports.h": ports}


class SimulatedBoard:
    """`recording` is channels by samples, in the ADC's counts with zero at mid-scale; it repeats.
    An ADS1299's counts are at the top's gain.

    Set and read `pins` between runs. `baud` is the host's, and starts as the top's.
    `verilog` replaces the top's own, for a netlist with the same ports.
    """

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
        self.pins = Pins(rx=1, tx=1, select=0b11, adc_cs_n=1, adc_dout=1, adc_drdy_n=1)
        recording = np.zeros((1, 1), np.int64) if recording is None else np.atleast_2d(recording)
        if recording.size == 0:
            raise ValueError("the recording has no samples to play")
        self._channels, self._makes_adc_clock = len(recording), hasattr(top, "adc_clk")
        self._gain = (getattr(top, "setup", None) or Setup).gain
        headers = driver_headers(top, Pins)
        self._library = library = build_library(verilog or top, _HERE / "simulator.cpp", headers=headers)

        pointer, number, real = ctypes.c_void_p, ctypes.c_int64, ctypes.c_double
        library.board_open.argtypes = [pointer, real, np.ctypeslib.ndpointer(np.int64, flags="C"), number]
        library.board_run.argtypes = [pointer, number, real, ctypes.c_char_p, number, pointer]
        library.board_plug.argtypes = [pointer, *[ctypes.c_int] * 3, real, real, *[ctypes.c_bool] * 2]
        library.board_open.restype = library.board_registers.restype = pointer
        library.board_run.restype = library.board_unsent.restype = number
        library.board_violation.restype = ctypes.c_char_p
        samples = np.ascontiguousarray(recording.T, np.int64)
        self._handle = pointer(library.board_open(ctypes.byref(self.pins), clock_hz, samples, samples.size))
        weakref.finalize(self, library.board_close, self._handle).atexit = False
        self.plug(adc)

    def plug(
        self, adc: str | None, *, chip_id: int = 0x3E, clock_error: float = 0, is_late: bool = False
    ) -> None:
        """Power up a new ADC, which starts the recording again, or with None take it away.

        The rest is for an ADS1299. With `is_late`, it puts up with traffic while it powers up.
        """
        chip = chip_id, self._gain, clock_error, self._makes_adc_clock, is_late
        self._library.board_plug(self._handle, _ADC_BITS[adc], self._channels, *chip)

    @property
    def registers(self) -> bytes:
        """The ADS1299's, by address."""
        address = self._library.board_registers(self._handle)
        return ctypes.string_at(address, 24) if address else b""

    @property
    def unsent(self) -> int:
        """Bytes from the host that are not yet through the line."""
        return int(self._library.board_unsent(self._handle))

    def run(self, seconds: float, send: bytes = b"") -> bytes:
        """Let time pass and return what the host received. Breaking the ADC's rules is a RuntimeError."""
        received = ctypes.c_void_p()
        clocks = round(seconds * self.clock_hz)
        count = self._library.board_run(
            self._handle, clocks, self.baud, send, len(send), ctypes.byref(received)
        )
        if violation := self._library.board_violation(self._handle):
            raise RuntimeError(f"the design breaks the ADC's data sheet: {violation.decode()}")
        return ctypes.string_at(received, count)
