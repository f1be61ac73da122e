"""The registers and timing of the ADC. The conversion itself happens outside."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.avr.bus import INTERRUPT_LINE, Peripheral

_ADCL, _ADCH, _ADCSRA, _ADMUX = 0x04, 0x05, 0x06, 0x07
_ADIF, _ADSC = 4, 6
_CONVERSION, _FIRST_CONVERSION, _AFTER_HOLD = 13, 25, 11  # in ADC clocks

# `sample` is high for the one clock at which the chip would hold the voltage of `channel`.
# `code` is taken 11.5 ADC clocks later.
CONVERTER = wiring.Signature({"sample": Out(1), "channel": Out(4), "code": In(10)})


class AdcRegisters(Peripheral):
    """Single and free-running conversions, of 13 ADC clocks, or 25 for the first.

    While the ADC is enabled, the CPU's falling `asleep` starts one too.
    """

    def __init__(self) -> None:
        super().__init__(asleep=In(1), converter=Out(CONVERTER), complete=Out(INTERRUPT_LINE))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        data = self.bus.write_data
        divider, interrupt_enabled, complete = Signal(3), Signal(), Signal()
        free_running, started, enabled = Signal(), Signal(), Signal()
        channel, left_adjusted, reference = Signal(4), Signal(), Signal(2)

        prescaler, period_mask = Signal(7), Signal(7)
        m.d.sync += prescaler.eq(Mux(enabled, prescaler + 1, 0))
        m.d.comb += period_mask.eq(Cat(1, (divider > bit for bit in range(1, 7))))
        rising = (prescaler & period_mask) == period_mask
        falling = (prescaler & period_mask) == period_mask >> 1

        remaining, warm = Signal(range(_FIRST_CONVERSION + 1)), Signal()
        result, locked = Signal(10), Signal()
        self.clear_flag(m, complete, _ADCSRA, _ADIF, self.complete.taken)
        with m.If(rising & (remaining != 0)):
            m.d.sync += remaining.eq(remaining - 1)
        with m.If(rising & (remaining == 1)):
            m.d.sync += [complete.eq(1), started.eq(free_running)]
            with m.If(~locked & ~self.was_read(_ADCL)):
                m.d.sync += result.eq(self.converter.code)
        with m.If(rising & started & ((remaining == 0) | ((remaining == 1) & free_running))):
            m.d.sync += [remaining.eq(Mux(warm, _CONVERSION, _FIRST_CONVERSION)), warm.eq(1)]
            m.d.sync += self.converter.channel.eq(channel)
        m.d.sync += self.converter.sample.eq(falling & (remaining == _AFTER_HOLD + 1))
        m.d.comb += self.complete.request.eq(complete & interrupt_enabled)

        # From a read of ADCL to a read of ADCH, new results are lost, so that the two belong together.
        with m.If(self.was_read(_ADCL) | self.was_read(_ADCH)):
            m.d.sync += locked.eq(self.was_read(_ADCL))
        was_asleep = Signal()
        m.d.sync += was_asleep.eq(self.asleep)
        with m.If(self.asleep & ~was_asleep & enabled & ~started):
            m.d.sync += started.eq(1)
        with m.If(self.written(_ADMUX)):
            m.d.sync += [channel.eq(data), Cat(left_adjusted, reference).eq(data[5:])]
        with m.If(self.written(_ADCSRA)):
            m.d.sync += [Cat(divider, interrupt_enabled).eq(data), free_running.eq(data[5])]
            m.d.sync += enabled.eq(data[7])
            with m.If(~data[7]):
                m.d.sync += [started.eq(0), remaining.eq(0), warm.eq(0)]
            with m.Elif(data[_ADSC]):
                m.d.sync += started.eq(1)

        adjusted = Mux(left_adjusted, result << 6, result)
        status = Cat(divider, interrupt_enabled, complete, free_running, started, enabled)
        selection = Cat(channel, 0, left_adjusted, reference)
        self.answer(m, {_ADCL: adjusted[:8], _ADCH: adjusted[8:16], _ADCSRA: status, _ADMUX: selection})
        return m
