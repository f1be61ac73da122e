"""Channels taking turns on one datapath."""

from __future__ import annotations

from amaranth import Module, Signal, Value


def take_turns(m: Module, channels: int, advance: Value) -> tuple[Signal, Signal]:
    """The current channel, which moves on at `advance`, and a flag for the first frame after reset.

    Block RAM has no reset, so a core ignores what it reads there while the flag is high.
    """
    channel = Signal(range(channels))
    first_frame = Signal(init=1)
    with m.If(advance):
        with m.If(channel == channels - 1):
            m.d.sync += [channel.eq(0), first_frame.eq(0)]
        with m.Else():
            m.d.sync += channel.eq(channel + 1)
    return channel, first_frame
