"""The pins and the clock that a headstage's design adds on an ECP5."""

from __future__ import annotations

from typing import Any

from amaranth import ClockDomain, Const, Elaboratable, Instance, Module, Signal, Value
from amaranth.build import Attrs, Clock, DiffPairs, Pins, Resource
from amaranth.lib import io, wiring
from amaranth.lib.cdc import FFSynchronizer

from unhum.boards.catalog import Board, Pin
from unhum.hdl.io.ethernet.sender import RMII_HZ

# The banks are at 3.3 V, where LVDS can come in but not go out. Resistors make it from a pair of CMOS pins.
_PAIR_OUT = "o", {"IO_TYPE": "LVCMOS33D", "DRIVE": 8, "SLEWRATE": "FAST"}
_OUT = "o", {"IO_TYPE": "LVCMOS33"}
_RMII_OUT = "o", {"IO_TYPE": "LVCMOS33", "SLEWRATE": "FAST"}
_ROLES: dict[str, tuple[list[str], tuple[str, Any]]] = {
    "cs_n": (["CS+", "CS-"], _PAIR_OUT),
    "sclk": (["SCLK+", "SCLK-"], _PAIR_OUT),
    "mosi": (["MOSI+", "MOSI-"], _PAIR_OUT),
    "miso": (["MISO1+", "MISO1-"], ("i", {"IO_TYPE": "LVDS", "DIFFRESISTOR": 100})),
    "ttl": (["TTL hold"], ("i", {"IO_TYPE": "LVCMOS33", "PULLMODE": "DOWN"})),
    "rmii_clock": (["RMII clock, from the PHY"], ("i", {"IO_TYPE": "LVCMOS33"})),
    "tx_en": (["RMII TX_EN"], _RMII_OUT),
    "txd": (["RMII TX0", "RMII TX1"], _RMII_OUT),
    "mdc": (["MDC"], _OUT),
    "mdio": (["MDIO"], _OUT),
}
_PAIRS = ("cs_n", "sclk", "mosi", "miso")


class HeadstagePins(Elaboratable):
    """Joins those ports of `top`, and drives its domain `rmii`."""

    def __init__(self, board: Board, platform: Any, top: wiring.Component) -> None:
        self._top, self._ports, self.table, self.rmii = top, {}, [], ClockDomain("rmii", reset_less=True)
        for role, (signals, (direction, attributes)) in _ROLES.items():
            names, labels = zip(*board.headstage[role], strict=True)
            pins = (
                DiffPairs(*names, dir=direction) if role in _PAIRS else Pins(" ".join(names), dir=direction)
            )
            clock = [Clock(RMII_HZ)] * (role == "rmii_clock")
            platform.add_resources([Resource(role, 0, pins, *clock, Attrs(**attributes))])
            self._ports[role] = port = platform.request(role, dir="-")
            pads = [
                pad.name for it in ([port.p, port.n] if role in _PAIRS else [port.io]) for pad in it.metadata
            ]
            self.table += [Pin(*row) for row in zip(signals, labels, pads, strict=True)]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for role, port in self._ports.items():
            direction = _ROLES[role][1][0]
            if role in _PAIRS:
                buffer = io.DDRBuffer(direction, port)
            elif role in ("tx_en", "txd"):
                buffer = io.FFBuffer(direction, port, o_domain="rmii")
            else:
                buffer = io.Buffer(direction, port)
            m.submodules[role] = buffer
            signal = self.rmii.clk if role == "rmii_clock" else getattr(self._top, role)
            m.d.comb += signal.eq(buffer.i) if direction == "i" else Value.cast(buffer.o).eq(signal)
        return m


def make_clock(m: Module, pin: Any, clock: Signal) -> Value:
    """Gives whether the PLL is locked. It takes half of 25 MHz to 625 MHz, and divides that by 10."""
    m.submodules.oscillator = oscillator = io.Buffer("i", pin)
    is_locked, is_steady = Signal(), Signal()
    settings = {"CLKI_DIV": 2, "CLKFB_DIV": 5, "CLKOP_DIV": 10, "CLKOP_CPHASE": 4, "FEEDBK_PATH": "CLKOP"}
    loop_filter = {
        "ICP_CURRENT": "12",
        "LPF_RESISTOR": "8",
        "MFG_ENABLE_FILTEROPAMP": "1",
        "MFG_GMCREF_SEL": "2",
    }
    m.submodules.pll = Instance(
        "EHXPLLL",
        *(("p", name, value) for name, value in settings.items()),
        *(("a", name, value) for name, value in loop_filter.items()),
        i_CLKI=oscillator.i,
        i_CLKFB=clock,
        i_RST=Const(0),
        i_STDBY=Const(0),
        o_CLKOP=clock,
        o_LOCK=is_locked,
    )
    m.submodules.lock = FFSynchronizer(is_locked, is_steady)
    return is_steady
