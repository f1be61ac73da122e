"""The band filters as a core: one of them, or all four behind the select lines."""

from __future__ import annotations

from collections.abc import Iterator

from amaranth import Const, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from unhum.hdl.apalms import Apalms
from unhum.hdl.biquad import BiquadCascade
from unhum.hdl.core import Core
from unhum.hdl.dsp.channels import take_turns
from unhum.model.bands import LINE_A, BandsParameters


class Bands(Core[BandsParameters]):
    """Three sections of `BiquadCascade`, then `Apalms` for ECG and EMG. Their formats and clocks apply.

    If switchable, `select` has line A in bit 0 and line B in bit 1: 0 EEG, 1 ECG, 2 EOG, 3 EMG. It is read
    with channel 0's sample. On a change the high-pass carries on, as it holds the baseline, while the
    low-passes and the canceller start from rest. Otherwise only what the one band needs is built.

    Parameters: `BandsParameters`, with `fs`, `mains`, `width`, `channels`, `band`, `low`, `high`,
    `switchable`, `rates`, `bandwidth`, `paper`.
    Ports: the streams `i` and `o` of signed samples, in which the channels take turns; and `select`.
    """

    def __init__(self, parameters: BandsParameters) -> None:
        self._cascade = BiquadCascade(parameters)
        self._canceller = Apalms(parameters.canceller) if parameters.canceller else None
        ports = {"select": In(2, init=parameters.select)} if parameters.switchable else {}
        super().__init__(parameters, **ports)

    @property
    def latency(self) -> int:
        return self._cascade.latency + (self._canceller.latency if self._canceller else 0)

    def listing(self) -> Iterator[str]:
        return self._cascade.listing()

    def elaborate(self, platform: object) -> Module:
        m, p = Module(), self.parameters
        m.submodules.cascade = cascade = self._cascade
        if (canceller := self._canceller) is None:
            wiring.connect(m, wiring.flipped(self.i), cascade.i)
            wiring.connect(m, cascade.o, wiring.flipped(self.o))
            return m

        # One sample at a time, so that a change of band never catches one on its way.
        busy = Signal()
        taken, given = self.i.valid & self.i.ready, self.o.valid & self.o.ready
        m.d.sync += busy.eq(Mux(busy, ~given, taken))
        m.d.comb += [
            self.i.ready.eq(~busy),
            cascade.i.valid.eq(taken),
            cascade.i.payload.eq(self.i.payload),
        ]

        if p.switchable:
            channel, _ = take_turns(m, p.channels, given)
            just_changed = Signal()
            m.d.sync += just_changed.eq(0)
            with m.If(taken & (channel == 0)):
                changed = self.select != cascade.bank
                m.d.sync += [
                    cascade.bank.eq(self.select),
                    cascade.restart.eq(changed),
                    just_changed.eq(changed),
                ]
            m.submodules.canceller = ResetInserter(just_changed)(canceller)
            cancels = cascade.bank & LINE_A
        else:
            m.submodules.canceller = canceller
            cancels = Const(1)

        m.d.comb += [
            canceller.i.payload.eq(cascade.o.payload),
            canceller.i.valid.eq(cascade.o.valid & cancels),
            cascade.o.ready.eq(Mux(cancels, canceller.i.ready, self.o.ready)),
            canceller.o.ready.eq(self.o.ready),
            self.o.valid.eq(Mux(cancels, canceller.o.valid, cascade.o.valid)),
            self.o.payload.eq(Mux(cancels, canceller.o.payload, cascade.o.payload)),
        ]
        return m
