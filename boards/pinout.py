"""Joins a top to a board's clock and pins."""

from __future__ import annotations

import math
from typing import Any

from amaranth import ClockDomain, Const, Elaboratable, Instance, Module, Signal, Value, vendor
from amaranth.build import Attrs, Pins, Resource
from amaranth.lib import io, wiring
from amaranth.lib.cdc import FFSynchronizer

from unhum.boards.catalog import Board, Pin
from unhum.boards.headstage_pins import HeadstagePins, make_clock
from unhum.hdl.io.adc import RateError
from unhum.model.base import check_number

ROLES = {
    "rx": ["UART, from the host"],
    "tx": ["UART, to the host"],
    "header_rx": ["header UART, from the host"],
    "header_tx": ["header UART, to the host"],
    "button": ["bypass while pressed"],
    "lock_led": ["lock LED"],
    "fault_led": ["fault LED"],
    "select": ["band A (open is 1)", "band B (open is 1)"],
    "adc_cs_n": ["ADC CS"],
    "adc_din": ["ADC DIN"],
    "adc_dout": ["ADC DOUT"],
    "adc_sclk": ["ADC SCLK"],
    "adc_drdy_n": ["ADC DRDY"],
    "adc_clk": ["ADC CLK"],
    "dac_pin": ["sigma-delta DAC"],
    "dac": [f"DAC bit {bit}" for bit in range(8)],
    "high": ["held high"],
}

# For each family: what makes a pin 3.3 V, and what pulls it up.
_ATTRIBUTES: dict[type, tuple[dict[str, object], dict[str, object]]] = {
    vendor.SiliconBluePlatform: ({"IO_STANDARD": "SB_LVCMOS"}, {"PULLUP": 1}),
    vendor.LatticePlatform: ({"IO_TYPE": "LVCMOS33"}, {"PULLMODE": "UP"}),
    vendor.GowinPlatform: ({"IO_TYPE": "LVCMOS33"}, {"PULL_MODE": "UP"}),
}
_RESET_SECONDS = 20e-6  # iCE40 block RAM reads as zeros for the first few microseconds
_MAX_DIVISOR = 16


def clocks_of(board: Board) -> list[float]:
    """In Hz: the oscillator, its fractions, and on some boards its double."""
    oscillator = float(board.platform().default_clk_frequency)
    fractions = [oscillator / divisor for divisor in range(1, _MAX_DIVISOR + 1)]
    return fractions + [2 * oscillator] * board.doubles_clock


def choose_clock(board: Board, mhz: float | None) -> float:
    clocks = clocks_of(board)
    if mhz is None:
        return clocks[0]
    check_number("clock", mhz, above=0)
    for clock in clocks:
        if math.isclose(clock, mhz * 1e6, rel_tol=5e-3):
            return clock
    choices = ", ".join(f"{clock / 1e6:.4g}" for clock in sorted(clocks, reverse=True)[:6])
    raise RateError(f"this board cannot make a clock of {mhz:g} MHz, but has {choices} and slower ones")


def request_pins(
    board: Board, platform: Any, ports: dict[str, wiring.Flow]
) -> dict[str, tuple[Any, list[Pin]]]:
    """For each role in `ports`, the platform's I/O port and its rows of the pin table."""
    level, pull_up = next(value for kind, value in _ATTRIBUTES.items() if isinstance(platform, kind))
    uart = platform.request("uart", 0, dir="-")
    requested = {}
    for role in sorted(ports, key=list(ROLES).index):
        if role in ("rx", "tx"):
            port, labels = getattr(uart, role), ["USB"]
        elif role in board.own:
            name, number = board.own[role].name.split()
            if board.own_level:
                pins, name = platform.lookup(name, int(number)).ios, f"unhum_{role}"
                platform.add_resources([Resource(name, int(number), *pins, Attrs(IO_TYPE=board.own_level))])
            port, labels = platform.request(name, int(number), dir="-"), [board.own[role].label]
        else:
            is_input = ports[role] == wiring.In
            names, labels = map(list, zip(*board.headers[role], strict=True))
            pins = Pins(" ".join(names), dir="i" if is_input else "o", invert=role == "button")
            attributes = Attrs(**level, **(pull_up if is_input else {}))
            platform.add_resources([Resource(f"unhum_{role}", 0, pins, attributes)])
            port = platform.request(f"unhum_{role}", dir="-")
        fpga_pins = [pin.name for pin in port.io.metadata]
        requested[role] = port, [Pin(*row) for row in zip(ROLES[role], labels, fpga_pins, strict=True)]
    return requested


class Pinout(Elaboratable):
    """`top` on `platform`, whose pins it takes at once, so that `table` is known before a build."""

    def __init__(self, board: Board, platform: Any, top: wiring.Component, clock_hz: float) -> None:
        self._top, self._clock_hz = top, clock_hz
        moved = {"rx": "header_rx", "tx": "header_tx"} if top.uart == "header" else {}
        self._names = {moved.get(name, name): name for name in top.signature.members}  # ports, by role
        self._flows = {
            role: top.signature.members[it].flow for role, it in self._names.items() if role in ROLES
        }
        if "high" in board.headers:
            self._flows["high"] = wiring.Out
        self._ports = request_pins(board, platform, self._flows)
        self.table = [pin for _, pins in self._ports.values() for pin in pins]
        self._headstage = HeadstagePins(board, platform, top) if hasattr(top, "miso") else None
        self.table += self._headstage.table if self._headstage else []

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.design = self._top
        for role, (port, _) in self._ports.items():
            is_input = self._flows[role] == wiring.In
            signal = Const(1) if role == "high" else getattr(self._top, self._names[role])
            m.submodules[role] = buffer = io.Buffer("i" if is_input else "o", port)
            m.d.comb += signal.eq(buffer.i) if is_input else buffer.o.eq(signal)

        m.domains.sync = sync = ClockDomain()
        pin, share = (
            platform.request(platform.default_clk, dir="-"),
            self._clock_hz / platform.default_clk_frequency,
        )
        if self._headstage:
            m.submodules.headstage, m.domains.rmii = self._headstage, self._headstage.rmii
            is_steady = make_clock(m, pin, sync.clk)
        else:
            is_steady = (
                _double(m, pin, sync.clk) if share > 1 else _divide(m, pin, sync.clk, round(1 / share))
            )

        awake = Signal(1 + math.ceil(_RESET_SECONDS * self._clock_hz).bit_length(), reset_less=True)
        m.d.comb += sync.rst.eq(~awake[-1])
        with m.If(sync.rst & is_steady):
            m.d.sync += awake.eq(awake + 1)
        return m


def _divide(m: Module, pin: Any, clock: Signal, divisor: int) -> Value:
    m.submodules.oscillator = oscillator = io.Buffer("i", pin)
    if divisor == 1:
        m.d.comb += clock.eq(oscillator.i)
    else:
        m.domains.crystal = crystal = ClockDomain(reset_less=True)
        m.d.comb += crystal.clk.eq(oscillator.i)
        phase = Signal(range(divisor))
        m.d.crystal += [phase.eq(phase + 1), clock.eq(phase < divisor // 2)]
        with m.If(phase == divisor - 1):
            m.d.crystal += phase.eq(0)
    return Const(1)


def _double(m: Module, pin: Any, clock: Signal) -> Value:
    """Gives whether the PLL is locked. It takes 12 MHz to 768 MHz, and divides that by 32."""
    is_locked, is_steady = Signal(), Signal()
    settings = {"FEEDBACK_PATH": "SIMPLE", "DIVR": 0, "DIVF": 63, "DIVQ": 5, "FILTER_RANGE": 1}
    m.submodules.pll = Instance(
        "SB_PLL40_PAD",
        *(("p", name, value) for name, value in settings.items()),
        i_PACKAGEPIN=pin.io,
        i_RESETB=Const(1),
        i_BYPASS=Const(0),
        o_PLLOUTGLOBAL=clock,
        o_LOCK=is_locked,
    )
    m.submodules.lock = FFSynchronizer(is_locked, is_steady)
    return is_steady
