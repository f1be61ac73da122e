"""What surrounds the filter on a board."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from unhum.hdl.io.ethernet.packet_format import Route
from unhum.hdl.io.link.wire_format import BAUD_RATES
from unhum.hdl.io.rhd2000 import chip as rhd2000
from unhum.model.base import check_choice

ADC_BITS = {"ads1299": 24, "mcp3008": 10, "mcp3208": 12} | dict.fromkeys(rhd2000.CHIPS, rhd2000.BITS)
_CHOICES: dict[str, Sequence[object]] = {
    "protocol": ("cyton", "unhum", "none"),
    "baud": sorted(BAUD_RATES),
    "dac": ("parallel", "sigma-delta"),
    "dac_gain": [1 << shift for shift in range(17)],
    "uart": ("usb", "header"),
    "link": ("uart", "ethernet"),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """None leaves a choice open: the top then takes the first protocol and baud rate that will do."""

    source: str = "host"
    protocol: str | None = None
    baud: int | None = None
    dac: str | None = None
    dac_gain: int | None = None
    gain: int | None = None
    reference: str | None = None
    adc_clock: str | None = None
    uart: str | None = None
    link: str | None = None
    to: str | None = None
    to_mac: str | None = None

    def __post_init__(self) -> None:
        check_choice("source", self.source, ("host", *ADC_BITS))
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        self._check_link()
        if self.source == "host" and self.protocol not in (None, "unhum"):
            raise ValueError(
                f"--protocol {self.protocol} cannot bring samples in: choose an ADC with --source"
            )
        if self.protocol == "none" and self.dac is None:
            raise ValueError("--protocol none leaves the board with no output: add --dac")
        if self.protocol in ("cyton", "none") and self.baud is not None:
            raise ValueError(f"--baud has no meaning with --protocol {self.protocol}")
        if self.dac is None and self.dac_gain is not None:
            raise ValueError("--dac-gain has no meaning without --dac")
        if self.protocol == "none" and self.uart is not None:
            raise ValueError("--uart has no meaning with --protocol none")
        if self.source != "ads1299" and self.of_ads1299:
            raise ValueError("--gain, --reference and --adc-clock have a meaning only with --source ads1299")

    def _check_link(self) -> None:
        if not self.is_headstage:
            if self.link == "ethernet" or self.to is not None or self.to_mac is not None:
                raise ValueError(f"Ethernet is for a headstage: use --source {' or '.join(rhd2000.CHIPS)}")
            return
        if self.link == "uart":
            raise ValueError(f"a UART is too slow for --source {self.source}: use --link ethernet")
        for name in ("protocol", "baud", "uart", "dac"):
            if getattr(self, name) is not None:
                raise ValueError(f"--{name} has no meaning with --source {self.source}")
        Route.parse(self.to, self.to_mac)

    @property
    def is_headstage(self) -> bool:
        return self.source in rhd2000.CHIPS

    @property
    def of_ads1299(self) -> dict[str, Any]:
        """Those of the chip's settings that were given."""
        values = {name: getattr(self, name) for name in ("gain", "reference", "adc_clock")}
        return {name: value for name, value in values.items() if value is not None}
