"""Runs a filter core with many samples under way, and keeps each raw sample beside its result."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Mux, ResetInserter, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from unhum.hdl.core import Core
from unhum.hdl.dsp.channels import take_turns
from unhum.hdl.io.link.base import Status
from unhum.hdl.io.stage import SerialScaler

Tagged = data.StructLayout({"sample": signed(16), "held": 1, "absent": 1})
Pair = data.StructLayout({"raw": signed(16), "cleaned": signed(16)})

_WAITING, _UNDER_WAY = 256, 16  # samples


class FullRateStage(wiring.Component):
    """The tag `held` goes to the core's port `hold`, if it has one.

    Samples that are `absent` pass the core by and reset it; a spell of them must outlast its start-up.
    `status` is a frame's from the clock after its last pair has left, but `centihertz` lags by a frame.
    `overflows` cannot pulse while the samples come at least `clocks_per_sample` apart on average.
    """

    def __init__(self, core: Core[Any]) -> None:
        if core.lookahead:
            raise ValueError("a filter that looks ahead cannot run on a board: choose a causal setting")
        if "select" in core.controls:
            raise ValueError("a headstage's design has no pins that choose a band: leave out `switchable`")
        self._core = core
        self.clocks_per_sample = max(
            core.most_clocks_per_sample, core.longest_stall, (core.latency + 4) / _UNDER_WAY
        )
        streams = {"i": In(stream.Signature(Tagged, always_ready=True)), "o": Out(stream.Signature(Pair))}
        super().__init__({**streams, "bypass": In(1), "status": Out(Status), "overflows": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m, core, restart = Module(), self._core, Signal()
        m.submodules.core = ResetInserter(restart)(core)
        m.submodules.waiting = waiting = SyncFIFOBuffered(width=Tagged.size, depth=_WAITING)
        m.submodules.under_way = under_way = SyncFIFOBuffered(width=Tagged.size, depth=_UNDER_WAY)
        entering, leaving = Tagged(waiting.r_data), Tagged(under_way.r_data)
        may_enter, leaves = waiting.r_rdy & under_way.w_rdy, self.o.valid & self.o.ready
        bypassed = Signal()
        m.d.comb += [
            waiting.w_data.eq(self.i.payload),
            waiting.w_en.eq(self.i.valid),
            self.overflows.eq(self.i.valid & ~waiting.w_rdy),
            core.i.payload.eq(entering.sample),
            core.controls.get("hold", Signal()).eq(entering.held),
            core.i.valid.eq(may_enter & ~entering.absent),
            waiting.r_en.eq(may_enter & (core.i.ready | entering.absent)),
            under_way.w_data.eq(entering),
            under_way.w_en.eq(waiting.r_en),
            self.o.valid.eq(under_way.r_rdy & (core.o.valid | leaving.absent)),
            self.o.payload.raw.eq(leaving.sample),
            self.o.payload.cleaned.eq(Mux(bypassed | leaving.absent, leaving.sample, core.o.payload)),
            core.o.ready.eq(under_way.r_rdy & self.o.ready),
            under_way.r_en.eq(leaves),
        ]

        channel, _ = take_turns(m, core.parameters.channels, leaves)
        flags, ends_frame = self.status.flags, leaves & (channel == core.parameters.channels - 1)
        locked_earlier = Signal()
        locked = (locked_earlier | core.status.get("locked", 0)) & ~leaving.absent
        m.d.sync += restart.eq(leaves & leaving.absent & ~flags.no_adc)
        with m.If(leaves):
            m.d.sync += [flags.no_adc.eq(leaving.absent), locked_earlier.eq(locked & ~ends_frame)]
        with m.If(ends_frame):
            m.d.sync += [flags.held.eq(leaving.held), flags.locked.eq(locked)]
            m.d.sync += [flags.bypassed.eq(bypassed), bypassed.eq(self.bypass)]

        if "frequency" in core.status:
            frequency = core.status["frequency"]
            m.submodules.scaler = scaler = SerialScaler(len(frequency), 100 * core.parameters.hz_per_count)
            m.d.comb += [scaler.i.eq(frequency), scaler.start.eq(ends_frame & ~leaving.absent)]
            m.d.comb += self.status.centihertz.eq(scaler.o)
        return m
