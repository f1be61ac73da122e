"""What surrounds the filter on a board."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from unhum.hdl.io.link.wire_format import BAUD_RATES
from unhum.model.base import check_choice

ADC_BITS = {"ads1299": 24, "mcp3008": 10, "mcp3208": 12}
SOURCES = ("host", *ADC_BITS)
PROTOCOLS = ("cyton", "unhum", "none")
UARTS = ("usb", "header")
DACS = ("parallel", "sigma-delta")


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

    def __post_init__(self) -> None:
        check_choice("source", self.source, SOURCES)
        gains = [1 << shift for shift in range(17)]
        for name, choices in [
            ("protocol", PROTOCOLS),
            ("baud", sorted(BAUD_RATES)),
            ("dac", DACS),
            ("dac_gain", gains),
            ("uart", UARTS),
        ]:
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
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

    @property
    def of_ads1299(self) -> dict[str, Any]:
        """Those of the chip's settings that were given."""
        values = {name: getattr(self, name) for name in ("gain", "reference", "adc_clock")}
        return {name: value for name, value in values.items() if value is not None}
