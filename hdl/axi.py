"""A core behind AXI4-Stream port names."""

from __future__ import annotations

from typing import Any

from amaranth import ClockDomain, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.core import Core
from unhum.hdl.dsp.channels import take_turns


class AxiStream(wiring.Component):
    """`tdata` is a whole number of bytes: spare input bits are ignored, and the output is sign-extended.

    `m_axis_tlast` marks a frame's last channel. `aresetn` is synchronous. Controls and status keep
    their names.
    """

    def __init__(self, core: Core[Any]) -> None:
        self.core = core
        bits = -(-core.parameters.width // 8) * 8
        super().__init__(
            {
                "aclk": In(1),
                "aresetn": In(1),
                "s_axis_tdata": In(bits),
                "s_axis_tvalid": In(1),
                "s_axis_tready": Out(1),
                "m_axis_tdata": Out(bits),
                "m_axis_tvalid": Out(1),
                "m_axis_tready": In(1),
                "m_axis_tlast": Out(1),
                **{name: core.signature.members[name] for name in [*core.controls, *core.status]},
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self.core
        m.domains.sync = domain = ClockDomain(local=True)
        channel, _ = take_turns(m, core.parameters.channels, core.o.valid & core.o.ready)
        m.d.comb += [
            domain.clk.eq(self.aclk),
            domain.rst.eq(~self.aresetn),
            core.i.payload.eq(self.s_axis_tdata),
            core.i.valid.eq(self.s_axis_tvalid),
            # Neither side may see a transfer that the reset is about to discard.
            self.s_axis_tready.eq(core.i.ready & self.aresetn),
            self.m_axis_tvalid.eq(core.o.valid & self.aresetn),
            self.m_axis_tdata.eq(core.o.payload),
            self.m_axis_tlast.eq(channel == core.parameters.channels - 1),
            core.o.ready.eq(self.m_axis_tready),
            *(port.eq(getattr(self, name)) for name, port in core.controls.items()),
            *(getattr(self, name).eq(port) for name, port in core.status.items()),
        ]
        return m
