"""The chip's SPI, timed in half clocks so that it can share the filter's clock.

```
 half clock  0  3  6  9  12      93 96  100       120
 CS          ┐                          ┌─────────┐
             └───────────────···────────┘         └
 SCLK           ┌──┐  ┌──┐       ┌──┐
             ───┘  └──┘  └───···─┘  └──────────────
 MISO            A15 B15 A14      A0 B0              and then late by the cable
```
"""

from __future__ import annotations

from amaranth import Cat, Const, Module, Signal
from amaranth.hdl import ShapeLike
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.dsp.delay import delayed

CLOCK_HZ = 62.5e6
WORD_CLOCKS = 60  # 960 ns, where the chip needs 950
DELAYS = 32  # half clocks by which MISO may be late

# Each pin has a bit for either half of the clock, the earlier one lowest.
PINS = {"cs_n": Out(2, init=0b11), "sclk": Out(2), "mosi": Out(2), "miso": In(2)}

_SELECTED_CLOCKS = 50
_SCLK = sum(0b111 << 3 + 6 * bit for bit in range(16))
_ENDS_BIT = sum(1 << 2 + 3 * bit for bit in range(16))
_CAPTURE_CLOCKS = 10  # from a word's end until its latest MISO has filled the window


class SpiWords(wiring.Component):
    """`start` sends `command`, and may come while `is_free`.

    `done` pulses for each word. Then `a` and `b`, from the chip's two halves, answer the command of two words
    before, and `answered` is the `tag` that went with it. They hold until the next `done`.
    """

    def __init__(self, tag: ShapeLike) -> None:
        commands = {"start": In(1), "command": In(16), "tag": In(tag), "is_free": Out(1)}
        answers = {"done": Out(1), "a": Out(16), "b": Out(16), "answered": Out(tag)}
        super().__init__({**commands, **answers, "delay": In(range(DELAYS)), **PINS})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        clock, outgoing = Signal(range(WORD_CLOCKS), init=WORD_CLOCKS - 1), Signal(16)
        tags = [Signal.like(self.tag, name=f"tag_{age}") for age in range(4)]
        m.d.comb += self.is_free.eq(clock == WORD_CLOCKS - 1)
        with m.If(self.start):
            m.d.sync += [clock.eq(0), outgoing.eq(self.command), tags[0].eq(self.tag)]
        with m.Elif(~self.is_free):
            m.d.sync += clock.eq(clock + 1)
            with m.If(Const(_ENDS_BIT, 64).bit_select(clock, 1)):
                m.d.sync += outgoing.eq(outgoing << 1)
        m.d.sync += [
            self.cs_n.eq((clock >= _SELECTED_CLOCKS).replicate(2)),
            self.sclk.eq(Const(_SCLK, 128).word_select(clock, 2)),
            self.mosi.eq(outgoing[-1].replicate(2)),
        ]

        ends = clock == WORD_CLOCKS - 2
        with m.If(ends):
            m.d.sync += Cat(tags[1:]).eq(Cat(tags[:-1]))

        # The earlier MISO comes, the longer it waits here, so that a word always fills the window alike.
        recent, window = Signal(DELAYS + 2, reset_less=True), Signal(6 * 16, reset_less=True)
        m.d.sync += [
            recent.eq(Cat(recent[2:], self.miso)),
            window.eq(Cat(window[2:], recent.bit_select(self.delay, 2))),
        ]
        is_full = delayed(m, ends, "is_full", _CAPTURE_CLOCKS, reset_less=False)
        m.d.sync += self.done.eq(is_full)
        with m.If(is_full):
            m.d.sync += [self.a.eq(window[0::6][::-1]), self.b.eq(window[3::6][::-1])]
            m.d.sync += self.answered.eq(tags[-1])
        return m
