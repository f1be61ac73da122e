"""A core behind AXI4-Stream port names."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, ClockDomain, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from unhum.hdl.core import Core
from unhum.hdl.dsp.channels import take_turns
from unhum.hdl.io.adc import bring_out
from unhum.model.base import BY_WORD, MARKS


class AxiStream(wiring.Component):
    """`tdata` is a whole number of bytes: spare input bits are ignored, and the output is sign-extended.
    With `offset_binary`, both streams count from zero at the negative rail, and spare output bits are zero.

    `m_axis_tlast` marks a frame's last channel. `aresetn` is synchronous. Controls and status keep
    their names.
    """

    def __init__(self, core: Core[Any], *, offset_binary: bool = False, **further: wiring.Member) -> None:
        self.core, self.offset = core, core.parameters.full_scale if offset_binary else 0
        self._by_word = [name for name in core.controls if name in BY_WORD]
        bits = -(-core.parameters.width // 8) * 8
        ports = {"aclk": In(1), "aresetn": In(1)}
        for side, forth, back in [("s_axis", In, Out), ("m_axis", Out, In)]:
            ports |= {f"{side}_tdata": forth(bits), f"{side}_tvalid": forth(1), f"{side}_tready": back(1)}
        kept = {name: core.signature.members[name] for name in [*core.controls, *core.status]}
        super().__init__({**ports, "m_axis_tlast": Out(1), **further, **kept})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self.core
        m.domains.sync = domain = ClockDomain(local=True)
        channel, _ = take_turns(m, core.parameters.channels, core.o.valid & core.o.ready)
        result = core.o.payload.as_unsigned() ^ self.offset if self.offset else core.o.payload
        m.d.comb += [
            domain.clk.eq(self.aclk),
            domain.rst.eq(~self.aresetn),
            self.m_axis_tdata.eq(result),
            self.m_axis_tlast.eq(channel == core.parameters.channels - 1),
        ]
        bring_out(m, core, [it for it in [*core.controls, *core.status] if it not in self._by_word], self)
        sample = self.s_axis_tdata[: core.parameters.width]
        is_ready, is_valid = self._join(m, sample ^ self.offset if self.offset else sample, channel)
        # Neither side may see a transfer that the reset is about to discard.
        m.d.comb += [
            self.s_axis_tready.eq(is_ready & self.aresetn),
            self.m_axis_tvalid.eq(is_valid & self.aresetn),
        ]
        return m

    def _join(self, m: Module, sample: Value, out_channel: Signal) -> tuple[Value, Value]:
        """Connect the core's streams. Gives `s_axis_tready` and `m_axis_tvalid`."""
        i, o = self.core.i, self.core.o
        m.d.comb += [i.payload.eq(sample), i.valid.eq(self.s_axis_tvalid)]
        m.d.comb += [self.core.controls[name].eq(getattr(self, name)) for name in self._by_word]
        m.d.comb += o.ready.eq(self.m_axis_tready)
        return i.ready, o.valid


class FramedAxiStream(AxiStream):
    """`s_axis_tlast` marks each frame's last word, and only such a word can go to the last channel.

    Channels that a frame leaves without a word get a zero, and their results have `frame_error` high. So
    results come in whole frames, no word is dropped, and the word after a `tlast` is channel 0's again.
    One channel cannot slip, so there `tlast` is ignored.

    `tuser`, `bypass` and `hold` travel with their word, and a zero is held. `m_axis_tid` is the result's
    channel.
    """

    def __init__(self, core: Core[Any], user_bits: int, *, offset_binary: bool = False) -> None:
        channel = range(max(core.parameters.channels, 2))
        inputs = {"s_axis_tlast": In(1), "s_axis_tuser": In(user_bits)}
        outputs = {"m_axis_tid": Out(channel), "m_axis_tuser": Out(user_bits), "frame_error": Out(1)}
        super().__init__(core, offset_binary=offset_binary, **inputs, **outputs)

    def _join(self, m: Module, sample: Value, out_channel: Signal) -> tuple[Value, Value]:
        core, p = self.core, self.core.parameters
        i, o, takes = core.i, core.o, core.i.valid & core.i.ready
        channel, _ = take_turns(m, p.channels, takes)
        is_last = channel == p.channels - 1
        # A word that comes to the last channel without `tlast` is taken, and held for channel 0. To refuse it
        # would be a path from the inputs to `tready`.
        has_ended_early = Signal()
        is_holding = Signal()
        controls = [getattr(self, name) for name in self._by_word]
        offered = Cat(sample, self.s_axis_tuser, *controls)
        held = Signal(len(offered), reset_less=True)
        is_busy = has_ended_early | is_holding
        is_early = is_last & ~has_ended_early & ~self.s_axis_tlast & (p.channels > 1)
        with m.If(takes):
            m.d.sync += [
                has_ended_early.eq(~is_last & ~is_holding & (has_ended_early | self.s_axis_tlast)),
                is_holding.eq(is_early),
            ]
        with m.If(~is_busy):
            m.d.sync += held.eq(offered)
        fills = has_ended_early | is_early
        latest, controls_at = Mux(is_busy, held, offered), len(offered) - len(controls)
        word = Mux(fills, 0, latest[:controls_at])
        for at, name in enumerate(self._by_word, controls_at):
            m.d.comb += core.controls[name].eq(latest[at] | fills if name in MARKS else latest[at])

        # Deep enough never to hold the core back.
        under_way = core.lookahead * p.channels + (core.latency if core.clocks_one_at_a_time else 0)
        m.submodules.tags = tags = SyncFIFOBuffered(width=1 + len(self.s_axis_tuser), depth=under_way + 3)
        m.d.comb += [
            i.payload.eq(word[: p.width]),
            i.valid.eq((self.s_axis_tvalid | is_busy) & tags.w_rdy),
            tags.w_en.eq(takes),
            tags.w_data.eq(Cat(fills, word[p.width :])),
            tags.r_en.eq(o.valid & self.m_axis_tready),
            o.ready.eq(self.m_axis_tready & tags.r_rdy),
            Cat(self.frame_error, self.m_axis_tuser).eq(Mux(o.valid & tags.r_rdy, tags.r_data, 0)),
            self.m_axis_tid.eq(out_channel),
        ]
        return i.ready & tags.w_rdy & ~is_busy, o.valid & tags.r_rdy
