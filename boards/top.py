# amaranth: UnusedElaboratable=no
"""A whole design: a source, a filter core, the UART and a DAC. Its ports are named after pins' roles."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from unhum.boards.headstage_top import HeadstageTop
from unhum.boards.settings import ADC_BITS, Settings
from unhum.hdl.core import Core
from unhum.hdl.io import uart
from unhum.hdl.io.adc import Adc, RateError, bring_out, check_channels
from unhum.hdl.io.ads1299 import chip, driver
from unhum.hdl.io.ads1299.cyton_commands import CytonProgram
from unhum.hdl.io.ads1299.framed_commands import FramedProgram
from unhum.hdl.io.ads1299.routines import ChipProgram
from unhum.hdl.io.dac import ParallelDac, SigmaDeltaDac
from unhum.hdl.io.frame_queue import AdcQueue
from unhum.hdl.io.link import cyton
from unhum.hdl.io.link.base import Link, Status
from unhum.hdl.io.link.framed import FramedLink
from unhum.hdl.io.link.wire_format import BAUD_RATES, describe
from unhum.hdl.io.mcp3x08 import Mcp3x08
from unhum.hdl.io.stage import FilterStage


def make_top(
    core: Core[Any], name: str, settings: Settings, clock_hz: float, measure: Callable[[], float]
) -> Top | HeadstageTop:
    """`measure` gives the core's mean clocks a sample. A headstage's design goes by the core's bound."""
    if settings.is_headstage:
        return HeadstageTop(core, name, settings)
    return Top(core, name, settings, clock_hz=clock_hz, clocks_per_sample=measure())


class Top(wiring.Component):
    """Refuses an ADC rate that it could not keep up with, given the core's mean `clocks_per_sample`.

    `name` is the filter's, for the board to tell its host. `protocol` and `baud` are those chosen.
    """

    def __init__(
        self, core: Core[Any], name: str, settings: Settings, *, clock_hz: float, clocks_per_sample: float
    ) -> None:
        self.parameters, self.settings, self.uart = core.parameters, settings, settings.uart
        self.clock_hz, self.clocks_per_sample = clock_hz, core.clocks_one_at_a_time or clocks_per_sample
        self._stage, self._stall = FilterStage(core), core.longest_stall
        # Only a core that learns in bursts is slow enough for this to matter.
        self._latency = core.latency if self._stall else 0
        p, self._has_adc = core.parameters, settings.source != "host"
        is_ads1299 = settings.source == "ads1299"
        self.setup = chip.Setup(fs=p.fs, channels=p.channels, **settings.of_ads1299) if is_ads1299 else None
        haste = chip.CLOCK_TOLERANCE if self.setup and self.setup.adc_clock == "internal" else 0
        self._frame_clocks = clock_hz / p.fs / (1 + haste)  # the shortest time between an ADC's frames
        self._filtering_clocks = p.channels * (self.clocks_per_sample + FilterStage.EXTRA_CLOCKS)
        is_mcp = self._has_adc and not is_ads1299
        self._mcp = Mcp3x08(clock_hz, p.fs, p.channels, ADC_BITS[settings.source]) if is_mcp else None
        if self._has_adc:
            self._check_pace()
        self.protocol, self.baud = self._choose_link()
        self._link = self._make_link(name)
        self._adc = self._make_ads1299(self.setup) if self.setup else self._mcp

        ports = {"button": In(1), "lock_led": Out(1), "fault_led": Out(1)}
        if self._link is not None:
            ports |= {"rx": In(1, init=1), "tx": Out(1)}
        if "select" in core.controls:
            ports["select"] = In(2)
        if self._adc is not None:
            ports |= {f"adc_{pin}": member for pin, member in self._adc.pins.items()}
        if settings.dac is not None:
            ports |= {"dac": Out(8)} if settings.dac == "parallel" else {"dac_pin": Out(1)}
        super().__init__(ports)

    def _too_fast(self, part: str) -> RateError:
        return RateError(
            f"fs={self.parameters.fs:g} Hz is too fast for {part} with {self.parameters.channels} channel(s) "
            f"and a clock of {self.clock_hz / 1e6:g} MHz"
        )

    def _check_pace(self) -> None:
        channels = self.parameters.channels
        if len(set(getattr(self.parameters, "rates", None) or ())) > 1:
            raise ValueError("the ADC keeps one rate for all bands: leave out `rates`")
        check_channels(channels)
        mcp = self._mcp
        reading = mcp.clocks_per_frame if mcp else driver.clocks_per_frame(self.clock_hz, channels)
        needs = {
            f"the {self.settings.source.upper()}": reading,
            "the filter": self._filtering_clocks,
            "the filter's learning": self._stall / AdcQueue.frames_held(channels),
        }
        for part, clocks in needs.items():
            if clocks > self._frame_clocks:
                raise self._too_fast(part)

    def _make_ads1299(self, setup: chip.Setup) -> Adc:
        if isinstance(self._link, FramedLink):
            program: ChipProgram = FramedProgram(setup, self._link.identity)
        else:
            program = (CytonProgram if self._link else ChipProgram)(setup)
        return driver.Ads1299(self.clock_hz, program, self.parameters.width)

    def _choose_link(self) -> tuple[str, int | None]:
        settings, width, channels = self.settings, self.parameters.width, self.parameters.channels
        if settings.protocol == "none":
            return "none", None

        choices = []
        if self._has_adc and settings.protocol != "unhum" and settings.baud is None:
            choices.append(("cyton", cyton.BAUD, cyton.PACKET_BYTES))
        if settings.protocol != "cyton":
            rates = BAUD_RATES if settings.baud is None else [settings.baud]
            choices += [("unhum", baud, FramedLink.frame_bytes(width, channels)) for baud in rates]
        possible = [choice for choice in choices if choice[1] * uart.MIN_CLOCKS_PER_BIT <= self.clock_hz]
        if not possible:
            return choices[-1][:2]  # the UART says what is wrong
        for protocol, baud, size in possible:
            # The core waits while its result is sent, but for the last byte. A packet may start a bit late.
            bit = self.clock_hz / baud
            beside = channels * min(self._latency, (uart.BITS_PER_BYTE - 1) * bit)
            clocks = self._filtering_clocks - beside + (uart.BITS_PER_BYTE * size + 1) * bit
            if not self._has_adc or clocks <= self._frame_clocks:
                return protocol, baud
        raise self._too_fast("the UART")

    def _make_link(self, name: str) -> Link | None:
        width, channels = self.parameters.width, self.parameters.channels
        if self.baud is None:
            return None
        if self.protocol == "cyton":
            return cyton.CytonLink(self.clock_hz, width, channels, relays=bool(self.setup))
        identity = {"filter": name, "source": self.settings.source, **describe(self.parameters)}
        if setup := self.setup:
            identity["adc"] = {"gain": setup.gain, "reference": setup.reference, "clock": setup.adc_clock}
        ways = {"from_host": not self._has_adc, "relays": bool(setup)}
        return FramedLink(self.clock_hz, self.baud, width, channels, identity=identity, **ways)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        stage, link = self._stage, self._link
        status, overrun, sequence = Signal(Status), Signal(), Signal(16)
        flags = status.flags

        button, select = Signal(), Signal(2)
        pins = Cat(self.button, getattr(self, "select", Cat()))
        m.submodules.synchroniser = FFSynchronizer(pins, Cat(button, select)[: len(pins)])
        m.d.comb += [stage.bypass.eq(button), stage.band.eq(select)]

        restart = Signal()  # a register, because it reaches every flip-flop of the core
        m.submodules.stage = ResetInserter(restart)(stage)
        if self._adc is not None:
            depth = AdcQueue.SHALLOW if self.setup and not self._stall else AdcQueue.DEEP
            adc = self._adc
            queue = AdcQueue(adc, self.parameters.width, link.SEQUENCE_BITS if link else 0, depth)
            m.submodules.queue = ResetInserter(restart)(queue)
            m.submodules.adc = adc if self.setup else ResetInserter(~stage.awake)(adc)
            if self.setup:
                m.d.sync += restart.eq(adc.restart)
                m.d.comb += adc.is_drained.eq(queue.is_empty & stage.awake)
                if link is not None:
                    wiring.connect(m, link.relay, adc.host)
            bring_out(m, adc, adc.pins, self, prefix="adc_")
            wiring.connect(m, queue.o, stage.i)
            m.d.comb += [overrun.eq(queue.overrun), sequence.eq(queue.sequence), flags.no_adc.eq(adc.absent)]
        else:
            assert isinstance(link, FramedLink)
            m.d.sync += restart.eq(link.greeted)
            wiring.connect(m, link.o, stage.i)
            m.d.comb += [
                stage.bypass.eq(button | link.controls.bypass),
                stage.band.eq(Mux(link.controls.set_band, link.controls.band, select)),
                overrun.eq(link.overrun),
                sequence.eq(link.request_sequence),
            ]

        has_overrun, rejected, overruns = Signal(), Signal(), Signal(8)
        if link is None:
            m.d.comb += stage.o.ready.eq(1)
        else:
            m.submodules.link = link
            wiring.connect(m, stage.o, link.i)
            m.d.comb += [link.rx.eq(self.rx), self.tx.eq(link.tx)]
            m.d.comb += [link.status.eq(status), link.sequence.eq(sequence)]
            with m.If(link.greeted):
                m.d.sync += Cat(has_overrun, overruns, rejected).eq(0)
            if isinstance(link, FramedLink):
                with m.If(link.rejected):
                    m.d.sync += rejected.eq(1)
        with m.If(overrun):
            m.d.sync += [has_overrun.eq(1), overruns.eq(overruns + 1)]
        m.d.comb += [
            Cat(flags.band, flags.bypassed, flags.locked).eq(
                Cat(stage.band_used, stage.bypassed, stage.locked)
            ),
            Cat(flags.overrun, flags.rejected).eq(Cat(has_overrun, rejected)),
            Cat(status.overruns, status.centihertz).eq(Cat(overruns, stage.centihertz)),
            self.lock_led.eq(stage.locked),
            self.fault_led.eq(has_overrun | flags.no_adc),
        ]
        self._add_dac(m)
        return m

    def _add_dac(self, m: Module) -> None:
        if self.settings.dac is None:
            return
        kind, pins = (ParallelDac, "dac") if self.settings.dac == "parallel" else (SigmaDeltaDac, "dac_pin")
        m.submodules.dac = dac = kind(self.parameters.width, (self.settings.dac_gain or 1).bit_length() - 1)
        m.d.comb += [
            dac.sample.eq(self._stage.o.payload),
            dac.strobe.eq(self._stage.o.valid & self._stage.first),
            getattr(self, pins).eq(dac.o),
        ]
