# amaranth: UnusedElaboratable=no
"""Joins a top to a board's clock and pins."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from amaranth import ClockDomain, Const, Elaboratable, Instance, Module, Signal, Value, vendor
from amaranth.build import Attrs, Clock, DiffPairs, Pins, Resource
from amaranth.lib import io, wiring
from amaranth.lib.cdc import FFSynchronizer

from unhum.boards.catalog import Board, Pin
from unhum.hdl.io.adc import RateError
from unhum.hdl.io.ethernet.sender import RMII_HZ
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

# The banks are at 3.3 V, where LVDS can come in but not go out. Resistors make it from a pair of CMOS pins.
_PAIR_OUT = {"IO_TYPE": "LVCMOS33D", "DRIVE": 8, "SLEWRATE": "FAST"}
_CMOS = {"IO_TYPE": "LVCMOS33"}
_HEADSTAGE: dict[str, tuple[list[str], Mapping[str, object]]] = {  # its roles, on an ECP5
    "cs_n": (["CS+", "CS-"], _PAIR_OUT),
    "sclk": (["SCLK+", "SCLK-"], _PAIR_OUT),
    "mosi": (["MOSI+", "MOSI-"], _PAIR_OUT),
    "miso": (["MISO1+", "MISO1-"], {"IO_TYPE": "LVDS", "DIFFRESISTOR": 100}),
    "ttl": (["TTL hold"], _CMOS | {"PULLMODE": "DOWN"}),
    "rmii_clock": (["RMII clock, from the PHY"], _CMOS),
    "tx_en": (["RMII TX_EN"], _CMOS | {"SLEWRATE": "FAST"}),
    "txd": (["RMII TX0", "RMII TX1"], _CMOS | {"SLEWRATE": "FAST"}),
    "mdc": (["MDC"], _CMOS),
    "mdio": (["MDIO"], _CMOS),
}
_PAIRS = ("cs_n", "sclk", "mosi", "miso")
_RMII_BUFFER = partial(io.FFBuffer, o_domain="rmii")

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
    board: Board, platform: Any, flows: dict[str, wiring.Flow]
) -> tuple[dict[str, Any], list[Pin]]:
    """The platform's I/O port for each role in `flows`, and the pin table."""
    level, pull_up = next(value for kind, value in _ATTRIBUTES.items() if isinstance(platform, kind))
    uart, ports, table = platform.request("uart", 0, dir="-"), {}, []

    def added(name: str, *parts: Any, number: int = 0) -> Any:
        platform.add_resources([Resource(name, number, *parts)])
        return platform.request(name, number, dir="-")

    for role in [it for it in (*ROLES, *_HEADSTAGE) if it in flows]:
        way = "i" if flows[role] == wiring.In else "o"
        signals, attributes = _HEADSTAGE.get(role) or (ROLES[role], level | (pull_up if way == "i" else {}))
        if role in ("rx", "tx"):
            port, labels = getattr(uart, role), ["USB"]
        elif role in board.own:
            (name, number), labels = board.own[role].name.split(), [board.own[role].label]
            if board.own_level:
                pins = platform.lookup(name, int(number)).ios
                port = added(f"unhum_{role}", *pins, Attrs(IO_TYPE=board.own_level), number=int(number))
            else:
                port = platform.request(name, int(number), dir="-")
        else:
            names, labels = map(list, zip(*{**board.headers, **board.headstage}[role], strict=True))
            single = Pins(" ".join(names), dir=way, invert=role == "button")
            parts = [DiffPairs(*names, dir=way) if role in _PAIRS else single, Attrs(**attributes)]
            parts += [Clock(RMII_HZ)] if role == "rmii_clock" else []
            port = added(role if role in _HEADSTAGE else f"unhum_{role}", *parts)
        pads = [pad.name for it in ([port.p, port.n] if role in _PAIRS else [port.io]) for pad in it.metadata]
        ports[role] = port
        table += [Pin(*row) for row in zip(signals, labels, pads, strict=True)]
    return ports, table


class Pinout(Elaboratable):
    """`top` on `platform`, whose pins it takes at once, so that `table` is known before a build."""

    def __init__(self, board: Board, platform: Any, top: wiring.Component, clock_hz: float) -> None:
        self._top, self._clock_hz = top, clock_hz
        self._rmii = ClockDomain("rmii", reset_less=True) if hasattr(top, "miso") else None
        moved = {"rx": "header_rx", "tx": "header_tx"} if top.uart == "header" else {}
        members = top.signature.members.items()
        self._roles = {moved.get(name, name): (it.flow, getattr(top, name)) for name, it in members}
        if "high" in board.headers:
            self._roles["high"] = wiring.Out, Const(1)
        if self._rmii:
            self._roles["rmii_clock"] = wiring.In, self._rmii.clk
        flows = {role: flow for role, (flow, _) in self._roles.items()}
        self._ports, self.table = request_pins(board, platform, flows)

    def elaborate(self, platform: Any) -> Module:
        m, headstage = Module(), Module()
        m.submodules.design = self._top
        for role, port in self._ports.items():
            (flow, signal), owner = self._roles[role], headstage if role in _HEADSTAGE else m
            kind = io.DDRBuffer if role in _PAIRS else _RMII_BUFFER if role in ("tx_en", "txd") else io.Buffer
            owner.submodules[role] = buffer = kind("i" if flow == wiring.In else "o", port)
            owner.d.comb += signal.eq(buffer.i) if flow == wiring.In else Value.cast(buffer.o).eq(signal)

        m.domains.sync = sync = ClockDomain()
        pin = platform.request(platform.default_clk, dir="-")
        if self._rmii:
            m.submodules.headstage, m.domains.rmii = headstage, self._rmii
            is_steady = _for_headstage(m, pin, sync.clk)
        elif self._clock_hz > platform.default_clk_frequency:
            is_steady = _double(m, pin, sync.clk)
        else:
            is_steady = _divide(m, pin, sync.clk, round(platform.default_clk_frequency / self._clock_hz))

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
    """It takes 12 MHz to 768 MHz, and divides that by 32."""
    settings = dict(p_FEEDBACK_PATH="SIMPLE", p_DIVR=0, p_DIVF=63, p_DIVQ=5, p_FILTER_RANGE=1)
    ports = dict(i_PACKAGEPIN=pin.io, i_RESETB=Const(1), i_BYPASS=Const(0), o_PLLOUTGLOBAL=clock)
    return _pll(m, "SB_PLL40_PAD", **settings, **ports)


def _for_headstage(m: Module, pin: Any, clock: Signal) -> Value:
    """It takes half of 25 MHz to 625 MHz, and divides that by 10."""
    m.submodules.oscillator = oscillator = io.Buffer("i", pin)
    settings = dict(p_CLKI_DIV=2, p_CLKFB_DIV=5, p_CLKOP_DIV=10, p_CLKOP_CPHASE=4, p_FEEDBK_PATH="CLKOP")
    loop = dict(a_ICP_CURRENT="12", a_LPF_RESISTOR="8", a_MFG_ENABLE_FILTEROPAMP="1", a_MFG_GMCREF_SEL="2")
    ports = dict(i_CLKI=oscillator.i, i_CLKFB=clock, i_RST=Const(0), i_STDBY=Const(0), o_CLKOP=clock)
    return _pll(m, "EHXPLLL", **settings, **loop, **ports)


def _pll(m: Module, cell: str, **arguments: object) -> Value:
    """Gives whether it is locked."""
    is_locked, is_steady = Signal(), Signal()
    m.submodules.pll = Instance(cell, **arguments, o_LOCK=is_locked)
    m.submodules.lock = FFSynchronizer(is_locked, is_steady)
    return is_steady
