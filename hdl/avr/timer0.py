"""Timer/Counter0 and its prescaler."""

from __future__ import annotations

from amaranth import Module, Signal
from amaranth.lib.wiring import In, Out

from unhum.hdl.avr.bus import INTERRUPT_LINE, Peripheral

_SFIOR, _TCNT0, _TCCR0, _TIFR, _TIMSK = 0x30, 0x32, 0x33, 0x38, 0x39


class Timer0(Peripheral):
    """Counts the clock divided by 1, 8, 64, 256 or 1024, or the edges of `t0`, a synchronised pin.

    The prescaler runs freely: only PSR10 restarts it, not a write to TCNT0.
    """

    def __init__(self) -> None:
        super().__init__(t0=In(1), overflow=Out(INTERRUPT_LINE))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        prescaler, t0_before, tick = Signal(10), Signal(), Signal()
        count, source, overflowed, enabled = Signal(8), Signal(3), Signal(), Signal()

        m.d.sync += [prescaler.eq(prescaler + 1), t0_before.eq(self.t0)]
        with m.If(self.written(_SFIOR) & self.bus.write_data[0]):
            m.d.sync += prescaler.eq(0)
        divided = [prescaler[:bits].all() for bits in (3, 6, 8, 10)]
        with m.Switch(source):
            for code, event in enumerate([0, 1, *divided, t0_before & ~self.t0, ~t0_before & self.t0]):
                with m.Case(code):
                    m.d.comb += tick.eq(event)

        self.clear_flag(m, overflowed, _TIFR, 0, self.overflow.taken)
        with m.If(tick & ~self.written(_TCNT0)):
            m.d.sync += count.eq(count + 1)
            with m.If(count.all()):
                m.d.sync += overflowed.eq(1)
        m.d.comb += self.overflow.request.eq(overflowed & enabled)

        registers = {_TCNT0: count, _TCCR0: source, _TIMSK: enabled}
        self.store(m, registers)
        self.answer(m, {**registers, _TIFR: overflowed})
        return m
