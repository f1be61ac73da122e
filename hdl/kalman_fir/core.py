"""The datapath of `kalman-fir`, which `sequencer.py` drives."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib.memory import Memory

from unhum.hdl.core import Core
from unhum.hdl.dsp.delay import delayed
from unhum.hdl.dsp.memories import rom
from unhum.hdl.dsp.multiplier import Multiplier
from unhum.hdl.dsp.rounding import saturate
from unhum.hdl.kalman_fir.sequencer import STEP_CLOCKS, Factor, Purpose, TapSequencer
from unhum.model.kalman_fir import KalmanFirParameters
from unhum.model.kalman_fir.coefficients import FRACTION_BITS, WORD_BITS


class KalmanFir(Core[KalmanFirParameters]):
    """y(n) = Σ h(i, n) x(n - i), where the first sample stands in for those before it.

    Once started up, h is a ROM of `order` + 1 taps, and a sample takes a clock for each, and 8 more.
    Before that, a ROM row for each n seeds a two-term recursion for each notch, which makes the taps as
    they are needed, at five clocks each; `unhum.model.kalman_fir.coefficients` has the equations.
    `latency` is that of the slowest sample of either kind.

    Coefficients have 31 bits, 28 of them fraction. The sum is exact and cannot overflow; it is rounded
    once, to nearest, and saturated. The taps' recursion rounds down and carries the rest forward.

    With the projection start the core takes `lookahead` frames, gives all their results, each within
    `latency` of the one before, and then gives one result for each sample.

    Parameters: `KalmanFirParameters`, with `fs`, `mains`, `width`, `channels`, `notches`, `bandwidth`,
    `schedule`, `projection`, `scaling`, `design`, `seed`.
    Ports: the streams `i` and `o` of signed samples, in which the channels take turns.
    """

    @property
    def _factor_bits(self) -> int:
        """A factor is a sample, or during the start-up a generated tap."""
        return WORD_BITS if len(self.parameters.coefficients.rows) else self.parameters.width

    @property
    def _product_delay(self) -> int:
        """Clocks from an address, through the memory and the multiplier, to its product."""
        return 1 + Multiplier.latency_for(self._factor_bits)

    @property
    def latency(self) -> int:
        p = self.parameters
        rows = len(p.coefficients.rows)
        start_up_products = 2 + p.notches * STEP_CLOCKS * (rows + 1) if rows else 0
        return 1 + max(start_up_products, p.order + 1) + self._product_delay + 2

    def elaborate(self, platform: object) -> Module:
        m = Module()
        p, coefficients = self.parameters, self.parameters.coefficients
        words = [*coefficients.rows.ravel().tolist(), *coefficients.taps.tolist()]
        m.submodules.sequencer = sequencer = TapSequencer(p)
        word = rom(m, "coefficients", signed(WORD_BITS), words)
        m.submodules.history = history = Memory(
            shape=signed(p.width), depth=(p.order + 1) * p.channels, init=[]
        )
        sample, write = history.read_port(), history.write_port()

        fetched = delayed(m, sequencer.operation, "fetched", reset_less=False)
        multiplied = delayed(m, fetched, "multiplied", self._product_delay - 1, reset_less=False)
        added = delayed(m, multiplied, "added", reset_less=False)

        m.d.comb += [
            sequencer.i_valid.eq(self.i.valid),
            self.i.ready.eq(sequencer.i_ready),
            self.o.valid.eq(sequencer.o_valid),
            sequencer.o_ready.eq(self.o.ready),
            sequencer.summed.eq(added.last),
            word.addr.eq(sequencer.word),
            sample.addr.eq(sequencer.sample),
            # Never reading while writing spares the logic that would settle a collision.
            sample.en.eq(~write.en),
            write.addr.eq(sequencer.current),
            write.data.eq(self.i.payload),
            write.en.eq(self.i.valid & self.i.ready),
        ]

        m.submodules.multiplier = multiplier = Multiplier(WORD_BITS, self._factor_bits)
        product = multiplier.product
        m.d.comb += [multiplier.a.eq(word.data), multiplier.b.eq(sample.data)]

        if len(coefficients.rows):
            exact_tap = Signal(signed(WORD_BITS + FRACTION_BITS), reset_less=True)
            tap, dropped = exact_tap.shift_right(FRACTION_BITS), exact_tap[:FRACTION_BITS]
            tap_before = Signal(signed(WORD_BITS), reset_less=True)
            with m.If(fetched.of_tap):
                m.d.comb += multiplier.a.eq(tap)
                m.d.sync += tap_before.eq(Mux(fetched.factor == Factor.ZERO, 0, tap))
            with m.Switch(fetched.factor):
                factors = {
                    Factor.ZERO: 0,
                    Factor.ONE: 1 << FRACTION_BITS,
                    Factor.TAP: tap,
                    Factor.TAP_BEFORE: tap_before,
                }
                for factor, value in factors.items():
                    with m.Case(factor):
                        m.d.comb += multiplier.b.eq(value)

            use = multiplied.use
            kept = Cat(Mux(use == Purpose.FIRST_TAP, 0, dropped), Mux(use == Purpose.ADD_TO_TAP, tap, 0))
            with m.If((use != Purpose.NONE) & (use != Purpose.SUM)):
                m.d.sync += exact_tap.eq(kept + product)

        total = Signal(signed(p.width + coefficients.guard_bits + FRACTION_BITS), reset_less=True)
        with m.If(sequencer.begin):
            m.d.sync += total.eq(1 << (FRACTION_BITS - 1))
        with m.Elif(multiplied.use == Purpose.SUM):
            m.d.sync += total.eq(total + product)
        with m.If(added.last):
            m.d.sync += self.o.payload.eq(saturate(total.shift_right(FRACTION_BITS), p.width))
        return m
