"""What the ADC drivers have in common."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from amaranth import Module, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

_Ports = dict[str, wiring.Member]

SPI_PINS = {"cs_n": Out(1, init=1), "sclk": Out(1), "din": Out(1), "dout": In(1, init=1)}


class RateError(ValueError):
    """A part of a design cannot have the rate, the channels or the clock that were asked for."""


def check_channels(channels: int) -> None:
    if channels > 8:
        raise RateError(f"channels={channels} is not possible with this ADC, which has 8")


def bring_out(m: Module, part: Any, pins: Iterable[str], top: Any, prefix: str = "") -> None:
    """Join those ports of `part` to the ports of `top` that have the same names."""
    for name in pins:
        inner, outer = getattr(part, name), getattr(top, prefix + name)
        m.d.comb += inner.eq(outer) if part.signature.members[name].flow == In else outer.eq(inner)


class Adc(wiring.Component):
    """A converter cannot wait, so its frames come as pulses, on separate clocks.

    `begin` comes first, then `strobe` with each channel's `sample`, then `end`. A frame is worthless
    if `absent` is high at its end. `pins` names the ports that go to the chip; the inputs are raw.
    """

    def __init__(
        self, bits: int, channels: int, more_pins: _Ports | None = None, others: _Ports | None = None
    ) -> None:
        check_channels(channels)
        self.channels = channels
        self.pins = SPI_PINS | (more_pins or {})
        pulses = {name: Out(1) for name in ("begin", "strobe", "end")}
        super().__init__(
            {**self.pins, **pulses, "sample": Out(signed(bits)), "absent": Out(1)} | (others or {})
        )
