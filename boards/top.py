# amaranth: UnusedElaboratable=no
"""A whole design: a source, a filter core, the UART and a DAC. Its ports are named after pins' roles."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from unhum.boards.settings import ADC_BITS, Settings
from unhum.hdl.core import Core
from unhum.hdl.io import ads1299, uart
from unhum.hdl.io.adc import Adc
from unhum.hdl.io.dac import ParallelDac, SigmaDeltaDac
from unhum.hdl.io.frame_queue import AdcQueue
from unhum.hdl.io.link import cyton
from unhum.hdl.io.link.base import Link, Status
from unhum.hdl.io.link.framed import FramedLink
from unhum.hdl.io.link.wire_format import BAUD_RATES, describe
from unhum.hdl.io.mcp3x08 import Mcp3x08
from unhum.hdl.io.stage import FilterStage


class TooFastError(ValueError):
    """A part of the design cannot keep up with the ADC."""


class Top(wiring.Component):
    """Refuses an ADC rate that it could not keep up with, given the core's mean `clocks_per_sample`.

    `name` is the filter's, for the board to tell its host. `protocol` and `baud` are those chosen.
    """

    def __init__(
        self, core: Core[Any], name: str, settings: Settings, *, clock_hz: float, clocks_per_sample: float
    ) -> None:
        self.parameters, self.settings = core.parameters, settings
        self.clock_hz, self.clocks_per_sample = clock_hz, core.clocks_one_at_a_time or clocks_per_sample
        self._stage, self._stall = FilterStage(core), core.longest_stall
        # Only a core that learns in bursts is slow enough for this to matter.
        self._latency = core.latency if self._stall else 0
        self._adc = None if settings.source == "host" else self._make_adc()
        self.protocol, self.baud = self._choose_link()
        self._link = self._make_link(name)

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

    @property
    def _frame_clocks(self) -> float:
        """The shortest time between an ADC's frames."""
        haste = ads1299.CLOCK_TOLERANCE if self.settings.source == "ads1299" else 0
        return float(self.clock_hz / self.parameters.fs / (1 + haste))

    def _too_fast(self, part: str, clocks: float, remedy: str) -> TooFastError:
        fs, channels = self.parameters.fs, self.parameters.channels
        return TooFastError(
            f"fs={fs:g} Hz is too fast for {part} with {channels} channel(s) and a clock of "
            f"{self.clock_hz / 1e6:g} MHz: stay under {int(fs * self._frame_clocks / clocks)} Hz, or {remedy}"
        )

    def _make_adc(self) -> Adc:
        settings, common = self.settings, (self.clock_hz, self.parameters.fs, self.parameters.channels)
        if len(set(getattr(self.parameters, "rates", None) or ())) > 1:
            raise ValueError("the ADC keeps one rate for all bands: leave out `rates`")
        adc: Adc
        if settings.source == "ads1299":
            options = {name: getattr(settings, name) for name in ("gain", "reference")}
            adc = ads1299.Ads1299(*common, **{name: v for name, v in options.items() if v is not None})
        else:
            adc = Mcp3x08(*common, bits=ADC_BITS[settings.source])
        if adc.clocks_per_frame > self._frame_clocks:
            raise self._too_fast(f"the {settings.source.upper()}", adc.clocks_per_frame, "use fewer channels")
        return adc

    def _choose_link(self) -> tuple[str, int | None]:
        settings, width, channels = self.settings, self.parameters.width, self.parameters.channels
        filtering = channels * (self.clocks_per_sample + FilterStage.EXTRA_CLOCKS)
        if self._adc is not None and filtering > self._frame_clocks:
            raise self._too_fast("the filter", filtering, "use fewer channels")
        if (
            self._adc is not None
            and (stall := self._stall / AdcQueue.frames_held(channels)) > self._frame_clocks
        ):
            raise self._too_fast("the filter's learning", stall, "use fewer harmonics")
        if settings.protocol == "none":
            return "none", None

        choices = []
        if self._adc is not None and settings.protocol != "unhum" and settings.baud is None:
            choices.append(("cyton", cyton.BAUD, cyton.PACKET_BYTES))
        if settings.protocol != "cyton":
            rates = BAUD_RATES if settings.baud is None else [settings.baud]
            choices += [("unhum", baud, FramedLink.frame_bytes(width, channels)) for baud in rates]
        possible = [choice for choice in choices if choice[1] * uart.MIN_CLOCKS_PER_BIT <= self.clock_hz]
        if not possible:
            return choices[-1][:2]  # the UART says what is wrong
        needs = []
        for protocol, baud, size in possible:
            # The core waits while its result is sent, but for the last byte. A packet may start a bit late.
            bit = self.clock_hz / baud
            beside = channels * min(self._latency, (uart.BITS_PER_BYTE - 1) * bit)
            needs.append(filtering - beside + (uart.BITS_PER_BYTE * size + 1) * bit)
            if self._adc is None or needs[-1] <= self._frame_clocks:
                return protocol, baud
        left_open = (settings.protocol, settings.baud) == (None, None)
        remedy = "use --protocol none with --dac" if left_open else "leave out --protocol and --baud"
        raise self._too_fast("the UART", min(needs), remedy)

    def _make_link(self, name: str) -> Link | None:
        width, channels = self.parameters.width, self.parameters.channels
        if self.baud is None:
            return None
        if self.protocol == "cyton":
            return cyton.CytonLink(self.clock_hz, width, channels)
        identity = {"filter": name, "source": self.settings.source, **describe(self.parameters)}
        return FramedLink(
            self.clock_hz, self.baud, width, channels, from_host=self._adc is None, identity=identity
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        stage, link = self._stage, self._link
        status, overrun, sequence = Signal(Status), Signal(), Signal(16)
        flags = status.flags

        button, select = Signal(), Signal(2)
        pins = Cat(self.button, getattr(self, "select", Cat()))
        m.submodules.synchroniser = FFSynchronizer(pins, Cat(button, select)[: len(pins)])
        m.d.comb += [stage.bypass.eq(button), stage.band.eq(select)]

        if self._adc is not None:
            m.submodules.stage = stage
            m.submodules.adc = ResetInserter(~stage.awake)(adc := self._adc)
            m.submodules.queue = queue = AdcQueue(adc, self.parameters.width)
            for name, member in adc.pins.items():
                inner, outer = getattr(adc, name), getattr(self, f"adc_{name}")
                m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)
            wiring.connect(m, queue.o, stage.i)
            m.d.comb += [overrun.eq(queue.overrun), sequence.eq(queue.sequence), flags.no_adc.eq(adc.absent)]
        else:
            assert isinstance(link, FramedLink)
            restart = Signal()  # a register, because it reaches every flip-flop of the core
            m.d.sync += restart.eq(link.greeted)
            m.submodules.stage = ResetInserter(restart)(stage)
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
