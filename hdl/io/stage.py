"""Gives any filter core the same controls and status."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.core import Core
from unhum.hdl.dsp.channels import take_turns


class SerialScaler(wiring.Component):
    """`o` is `i * factor`, rounded and saturated to 16 bits, from `len(i) + 1` clocks after `start`."""

    def __init__(self, width: int, factor: float) -> None:
        self._constant = round(factor * (1 << width))
        super().__init__({"i": In(width), "start": In(1), "o": Out(16)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits, left = Signal.like(self.i), Signal(range(len(self.i) + 1))
        product = Signal(range(self._constant + 1))
        with m.If(self.start):
            m.d.sync += [bits.eq(self.i), left.eq(len(self.i)), product.eq(0)]
        with m.Elif(left != 0):
            rounded_at_last = product + Mux(bits[0], self._constant, 0) + (left == 1)
            m.d.sync += [bits.eq(bits >> 1), left.eq(left - 1), product.eq(rounded_at_last >> 1)]
        with m.Else():
            m.d.sync += self.o.eq(Mux(product.shift_right(16).any(), 0xFFFF, product))
        return m


class FilterStage(wiring.Component):
    """Runs `core` one sample at a time, taking each from `i` only as its result leaves.

    `bypass` and `band` are read at the start of a frame. A bypassed core goes on adapting. The status
    is a frame's once its last result has left, `centihertz` within 32 clocks; what the core lacks is zero.
    The frequency is that of the last channel that is locked, or with none locked, of the last channel.
    `first` marks channel 0 on `o`, and `awake` stays high once the core has asked for a sample.
    """

    EXTRA_CLOCKS = 8  # per sample, for the handshakes around the core

    def __init__(self, core: Core[Any]) -> None:
        if core.lookahead:
            raise ValueError("a filter that looks ahead cannot run on a board: choose a causal setting")
        self._core = core
        samples = stream.Signature(core.i.payload.shape())
        controls = {"bypass": In(1), "band": In(2)}
        status = {"bypassed": Out(1), "band_used": Out(2), "locked": Out(1), "centihertz": Out(16)}
        super().__init__(
            {"i": In(samples), "o": Out(samples), **controls, **status, "first": Out(1), "awake": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        leaves = self.o.valid & self.o.ready
        channel, _ = take_turns(m, core.parameters.channels, leaves)
        ends_frame = leaves & (channel == core.parameters.channels - 1)
        in_frame, working = Signal(), Signal()
        bypass = core.controls.get("bypass", Signal(name="bypass_here"))
        band = core.controls.get("select", Signal(0))

        m.d.comb += [
            core.i.payload.eq(self.i.payload),
            core.i.valid.eq(self.i.valid & in_frame & ~working),
            self.o.payload.eq(core.o.payload),
            self.o.valid.eq(core.o.valid),
            core.o.ready.eq(self.o.ready),
            self.i.ready.eq(leaves),
            self.first.eq(channel == 0),
        ]
        if "bypass" not in core.controls:
            with m.If(bypass):
                m.d.comb += self.o.payload.eq(self.i.payload)
        m.d.sync += [
            working.eq((working | core.i.valid & core.i.ready) & ~leaves),
            self.awake.eq(self.awake | core.i.ready),
        ]

        # One dead channel should not put out the light.
        locked_earlier, locked_here = Signal(), core.status.get("locked", 0)
        locked = locked_earlier | locked_here
        with m.If(~in_frame & self.i.valid):
            m.d.sync += [in_frame.eq(1), bypass.eq(self.bypass), band.eq(self.band), locked_earlier.eq(0)]
        with m.If(leaves):
            m.d.sync += locked_earlier.eq(locked)
        with m.If(ends_frame):
            m.d.sync += [in_frame.eq(0), self.locked.eq(locked)]
            m.d.sync += [self.bypassed.eq(bypass), self.band_used.eq(band)]

        if "frequency" in core.status:
            frequency = core.status["frequency"]
            m.submodules.scaler = scaler = SerialScaler(len(frequency), 100 * core.parameters.hz_per_count)
            m.d.comb += [scaler.i.eq(frequency), self.centihertz.eq(scaler.o)]
            # A clock late, to end the long path from the UART. The frequency outlasts the result by more.
            m.d.sync += scaler.start.eq(leaves & (locked_here | ~locked_earlier))
        return m
