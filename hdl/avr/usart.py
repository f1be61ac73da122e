"""The USART, asynchronous, with eight data bits and no parity."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from unhum.hdl.avr.bus import INTERRUPT_LINE, Peripheral

_UBRRL, _UCSRB, _UCSRA, _UDR, _UBRRH_UCSRC = 0x09, 0x0A, 0x0B, 0x0C, 0x20
_U2X, _TXC = 1, 6  # in UCSRA
_TXEN, _RXEN, _UDRIE, _TXCIE, _RXCIE = range(3, 8)  # in UCSRB
_USBS, _URSEL = 3, 7  # in UCSRC


class Usart(Peripheral):
    """`rxd` is a synchronised pin. While `transmitting`, `txd` overrides its port pin."""

    def __init__(self) -> None:
        lines = {name: Out(INTERRUPT_LINE) for name in ("received", "empty", "sent")}
        super().__init__(rxd=In(1), txd=Out(1, init=1), transmitting=Out(1), receiving=Out(1), **lines)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        data = self.bus.write_data
        divisor, double_speed = Signal(12), Signal()
        control, frame_format = Signal(8), Signal(7, init=0b110)

        # `tick` comes 16 times a bit, or 8 times at double speed: a bit is 16 in steps of `stride`.
        countdown = Signal.like(divisor)
        tick, stride = countdown == 0, Mux(double_speed, 2, 1)
        m.d.sync += countdown.eq(Mux(tick, divisor, countdown - 1))

        with m.If(self.written(_UBRRL)):
            m.d.sync += [divisor[:8].eq(data), countdown.eq(Cat(data, divisor[8:]))]
        with m.If(self.written(_UCSRA)):
            m.d.sync += double_speed.eq(data[_U2X])
        with m.If(self.written(_UCSRB)):
            m.d.sync += control.eq(data & 0b1111_1101)  # RXB8 cannot be written
        with m.If(self.written(_UBRRH_UCSRC) & data[_URSEL]):
            m.d.sync += frame_format.eq(data)
        with m.Elif(self.written(_UBRRH_UCSRC)):
            m.d.sync += divisor[8:].eq(data)

        empty, sent = self._transmit(m, tick, stride, control[_TXEN], frame_format[_USBS])
        m.d.comb += self.receiving.eq(control[_RXEN])
        byte, frame_error, overrun, received = self._receive(m, tick, stride)
        m.d.comb += [
            self.received.request.eq(received & control[_RXCIE]),
            self.empty.request.eq(empty & control[_UDRIE]),
            self.sent.request.eq(sent & control[_TXCIE]),
        ]

        # The shared address reads as UBRRH, and as UCSRC if it was also read on the clock before.
        read_again = Signal()
        m.d.sync += read_again.eq(self.was_read(_UBRRH_UCSRC))
        shared = Mux(read_again, Cat(frame_format, 1), divisor[8:])
        status = Cat(0, double_speed, 0, overrun & received, frame_error & received, empty, sent, received)
        self.answer(
            m, {_UBRRL: divisor[:8], _UCSRB: control, _UCSRA: status, _UDR: byte, _UBRRH_UCSRC: shared}
        )
        return m

    def _transmit(
        self, m: Module, tick: Value, stride: Value, enabled: Value, two_stop_bits: Value
    ) -> tuple[Value, Value]:
        """Returns UDRE and TXC."""
        buffer, full, sent = Signal(8, reset_less=True), Signal(), Signal()
        phase, on_line = Signal(4), Signal()
        frame = Signal(11)  # the bits still to send, which end with a one

        self.clear_flag(m, sent, _UCSRA, _TXC, self.sent.taken)
        with m.If(self.written(_UDR) & ~full):
            m.d.sync += [buffer.eq(self.bus.write_data), full.eq(1)]
        with m.If(tick):
            m.d.sync += phase.eq(phase + stride)

        # Bytes written before the transmitter was disabled still go out.
        m.d.comb += self.transmitting.eq(enabled | on_line | (frame != 0))
        with m.If(full & self.transmitting & (frame == 0)):
            m.d.sync += [frame.eq(Cat(0, buffer, 1, two_stop_bits)), full.eq(0)]
        with m.Elif(tick & (phase + stride)[4]):
            m.d.sync += [self.txd.eq(frame[0] | (frame == 0)), frame.eq(frame >> 1), on_line.eq(frame != 0)]
            with m.If(on_line & (frame == 0)):
                m.d.sync += sent.eq(1)
        return ~full, sent

    def _receive(self, m: Module, tick: Value, stride: Value) -> tuple[Value, Value, Value, Value]:
        """Returns UDR, FE, DOR and RXC. The shift register holds a third byte until the next one starts."""
        history, phase, bits_left = Signal(2), Signal(4), Signal(range(11))
        shifted, waiting, lost = Signal(9), Signal(), Signal()  # `shifted` ends with the stop bit
        first, second = Signal(10), Signal(10)
        has_first, has_second = Signal(), Signal()

        with m.If(~has_first | self.was_read(_UDR)):
            m.d.sync += [first.eq(second), has_first.eq(has_second), has_second.eq(0)]
        moving = waiting & ~has_second
        with m.If(moving):
            m.d.sync += [second.eq(Cat(shifted[:8], ~shifted[8], lost)), has_second.eq(1)]
            m.d.sync += [waiting.eq(0), lost.eq(0)]

        majority = (history[0] & history[1]) | (self.rxd & history.any())
        with m.If(tick):
            m.d.sync += [history.eq(Cat(self.rxd, history)), phase.eq(phase + stride)]
            with m.If(bits_left == 0):
                with m.If(history[0] & ~self.rxd):
                    m.d.sync += [bits_left.eq(10), phase.eq(0)]
            with m.Elif(phase == 8):  # the last of the three samples in the middle of a bit
                m.d.sync += bits_left.eq(bits_left - 1)
                with m.If(bits_left != 10):
                    m.d.sync += [shifted.eq(Cat(shifted[1:], majority)), waiting.eq(bits_left == 1)]
                with m.Elif(majority):
                    m.d.sync += bits_left.eq(0)  # a spike, not a start bit
                with m.Elif(waiting & ~moving):
                    m.d.sync += [waiting.eq(0), lost.eq(1)]
        with m.If(~self.receiving):
            m.d.sync += [state.eq(0) for state in (bits_left, waiting, lost, has_first, has_second)]
        return first[:8], first[8], first[9], has_first
