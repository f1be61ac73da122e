# amaranth: UnusedElaboratable=no
"""The fast design: an Intan headstage, a filter at full rate, and Ethernet."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from unhum.boards.settings import Settings
from unhum.hdl.core import Core
from unhum.hdl.io.adc import RateError, bring_out
from unhum.hdl.io.ethernet.packet_format import Header, Route
from unhum.hdl.io.ethernet.sender import PhySetup, UdpSender
from unhum.hdl.io.full_rate import FullRateStage
from unhum.hdl.io.rhd2000 import chip
from unhum.hdl.io.rhd2000.driver import Rhd2000
from unhum.hdl.io.rhd2000.words import CLOCK_HZ, PINS
from unhum.model.base import Parameters

_FRAME_CLOCKS = 4  # for which the sender holds a frame's results back


def check_stream(source: str, parameters: Parameters) -> None:
    name, most = f"the {source.upper()}", chip.CHIPS[source].channels
    if parameters.fs not in chip.RATES:
        rates = ", ".join(map(str, chip.RATES))
        raise ValueError(f"fs={parameters.fs:g} Hz is not possible with {name}: use one of {rates}")
    if parameters.channels > most:
        raise ValueError(f"channels={parameters.channels} is not possible with {name}, which has {most}")
    if parameters.width != chip.BITS:
        raise ValueError(f"width={parameters.width} is not possible with {name}: its samples have 16 bits")


class HeadstageTop(wiring.Component):
    """`name` is the filter's. Beside `sync` it has the domain `rmii`, on the PHY's clock."""

    protocol, clock_hz = "udp", CLOCK_HZ
    baud = uart = setup = None

    def __init__(self, core: Core[Any], name: str, settings: Settings) -> None:
        self.parameters = p = core.parameters
        check_stream(settings.source, p)
        self.settings, self.stage = settings, FullRateStage(core)
        self.clocks_per_sample = round(core.most_clocks_per_sample, 2)
        if p.channels * self.stage.clocks_per_sample + _FRAME_CLOCKS > CLOCK_HZ / p.fs:
            raise RateError(f"fs={p.fs:g} Hz is too fast for the filter with {p.channels} channel(s)")
        self.header = Header.fullest(p.channels, int(p.fs), chip.NANOVOLTS, settings.source, name)
        self.route = Route.parse(settings.to, settings.to_mac)
        controls = {"button": In(1), "ttl": In(1), "lock_led": Out(1), "fault_led": Out(1)}
        ethernet = {"tx_en": Out(1), "txd": Out(2), "mdc": Out(1), "mdio": Out(1)}
        super().__init__({**controls, **PINS, **ethernet})

    def elaborate(self, platform: object) -> Module:
        m, p = Module(), self.parameters
        m.submodules.adc = adc = Rhd2000(chip.CHIPS[self.settings.source], p.fs, p.channels)
        m.submodules.stage = stage = self.stage
        m.submodules.sender = sender = UdpSender(self.header, self.route)
        m.submodules.phy = phy = PhySetup()
        m.submodules.synchroniser = FFSynchronizer(self.button, stage.bypass)
        wiring.connect(m, adc.o, stage.i)
        wiring.connect(m, stage.o, sender.i)
        for part, names in [(adc, [*PINS, "ttl"]), (sender, ["tx_en", "txd"]), (phy, ["mdc", "mdio"])]:
            bring_out(m, part, names, self)

        has_overrun, overruns = Signal(), Signal(8)
        with m.If(sender.drops | stage.overflows):
            m.d.sync += [has_overrun.eq(1), overruns.eq(overruns + 1)]
        m.d.comb += [
            sender.status.eq(stage.status),
            sender.status.flags.overrun.eq(has_overrun),
            sender.status.overruns.eq(overruns),
        ]
        m.d.sync += [self.lock_led.eq(stage.status.flags.locked), self.fault_led.eq(has_overrun | adc.absent)]
        return m
