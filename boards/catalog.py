"""The boards: each is an amaranth-boards platform, and a pin for each role in a top."""

from __future__ import annotations

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Location(NamedTuple):
    """`name` is what Amaranth calls it, and `label` what the board's owner does."""

    name: str
    label: str


class Pin(NamedTuple):
    signal: str
    where: str
    fpga_pin: str


@dataclass(frozen=True)
class Board:
    """`own` gives roles to the platform's resources, and `headers` to pins, lowest bit first.

    A resource is `name number`. A pin is `connector_number:pin`, or the package's own name for it.
    The role `high` is a pin that every design must hold high.
    """

    platform_class: str
    loader: tuple[str, ...]
    own: Mapping[str, Location]
    headers: Mapping[str, Sequence[Location]]
    doubles_clock: bool = False  # its oscillator is on the pad of an iCE40's PLL
    is_small: bool = False  # even a compact core may not fit
    own_level: str | None = None  # the IO_TYPE of `own`, where amaranth-boards has it wrong
    headstage: Mapping[str, Sequence[Location]] = field(default_factory=dict)  # a pair's + comes first

    def platform(self) -> Any:
        module, _, name = self.platform_class.partition(".")
        return getattr(importlib.import_module(f"amaranth_boards.{module}"), name)()


def _header(pin: str, label: str, numbers: str) -> list[Location]:
    return [Location(pin.format(number), label.format(number)) for number in numbers.split()]


def _own(*parts: tuple[str, str]) -> dict[str, Location]:
    return {role: Location(*it) for role, it in zip(["button", "lock_led", "fault_led"], parts, strict=True)}


def _roles(
    io: list[Location], dac: list[Location], spare: list[Location], **more: Location
) -> dict[str, list[Location]]:
    """On a Pmod, the order of `io` puts the ADC where the SPI Pmod standard has it."""
    roles = ["adc_cs_n", "adc_din", "adc_dout", "adc_sclk", "adc_drdy_n", "dac_pin"]
    roles += ["adc_clk", "header_rx", "header_tx"]
    single = dict(zip(roles, io[:6] + spare, strict=True)) | more
    return {"select": io[6:], "dac": dac} | {role: [place] for role, place in single.items()}


_PMOD = "1 2 3 4 7 8 9 10"
_EIGHT = "0 1 2 3 4 5 6 7"


def _ulx3s_pins(labels: str) -> list[Location]:
    return [
        Location(f"gpio_0:{label[2:]}{'+' if label[1] == 'P' else '-'}", label) for label in labels.split()
    ]


def _ulx3s(size: int) -> Board:
    # Pairs 18 to 21 are true ones and shared with nothing. The rest is where a LAN8720 module plugs in.
    fast = {"cs_n": "GP18 GN18", "sclk": "GP19 GN19", "mosi": "GP20 GN20", "miso": "GP21 GN21", "ttl": "GP22"}
    fast |= {"rmii_clock": "GN12", "tx_en": "GN10", "txd": "GP10 GN9", "mdc": "GP13", "mdio": "GN13"}
    return Board(
        f"ulx3s.ULX3S_{size}F_Platform",
        ("openFPGALoader", "-b", "ulx3s"),
        _own(("button_fire 0", "FIRE1"), ("led 2", "LED 2"), ("led 0", "LED 0")),
        _roles(
            _header("gpio_0:{}+", "GP{}", _EIGHT),
            _header("gpio_0:{}-", "GN{}", _EIGHT),
            _header("gpio_0:{}+", "GP{}", "8 9 10"),
            high=Location("L2", "ESP32 GPIO0"),  # while it is low, the ESP32 may reload the FPGA
        ),
        headstage={role: _ulx3s_pins(labels) for role, labels in fast.items()},
    )


BOARDS = {
    "icebreaker": Board(
        "icebreaker.ICEBreakerPlatform",
        ("iceprog",),
        _own(("button 0", "user button"), ("led_g 0", "green LED"), ("led_r 0", "red LED")),
        _roles(
            _header("pmod_0:{}", "PMOD1A pin {}", _PMOD),
            _header("pmod_1:{}", "PMOD1B pin {}", _PMOD),
            _header("pmod_2:{}", "PMOD2 pin {}", "1 2 3"),
        ),
        doubles_clock=True,
    ),
    "icestick": Board(
        "icestick.ICEStickPlatform",
        ("iceprog",),
        {"lock_led": Location("led 4", "D5"), "fault_led": Location("led 0", "D1")},
        _roles(
            _header("pmod_0:{}", "J2 pin {}", _PMOD),
            _header("j_1:{}", "J1 pin {}", "3 4 5 6 7 8 9 10"),
            _header("j_3:{}", "J3 pin {}", "4 5 6"),
            button=Location("j_3:3", "J3 pin 3 to ground"),
        ),
        is_small=True,
    ),
    "tang-nano-9k": Board(
        "tang_nano_9k.TangNano9kPlatform",
        ("openFPGALoader", "-b", "tangnano9k"),
        _own(("button 0", "button"), ("led 0", "first LED"), ("led 5", "last LED")),
        _roles(
            _header("{}", "header", "25 26 27 28 29 30 33 34"),
            _header("{}", "header", "40 35 41 42 51 53 54 55"),
            _header("{}", "header", "56 31 32"),
        ),
        own_level="LVCMOS18",
    ),
    "ulx3s": _ulx3s(12),
    **{f"ulx3s-{size}f": _ulx3s(size) for size in (25, 45, 85)},
}


def find_board(name: str) -> Board:
    if name not in BOARDS:
        raise ValueError(f"there is no board {name!r}: use one of {', '.join(BOARDS)}")
    return BOARDS[name]
