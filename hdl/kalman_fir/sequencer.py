"""The order of the products that make up one `kalman-fir` result. It never sees a sample's value."""

from __future__ import annotations

import enum

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.dsp.channels import take_turns
from unhum.model.kalman_fir import KalmanFirParameters
from unhum.model.kalman_fir.coefficients import WORDS_PER_NOTCH

STEP_CLOCKS = 5  # the loop from a generated tap, through the multiplier, to the next


class Factor(enum.Enum):
    ZERO = 0
    ONE = 1
    SAMPLE = 2
    TAP = 3
    TAP_BEFORE = 4


class Purpose(enum.Enum):
    NONE = 0
    SUM = 1  # add to the result
    FIRST_TAP = 2  # begin a sinusoid
    NEXT_TAP = 3  # begin its next tap, from the bits that the last one dropped
    ADD_TO_TAP = 4


# One product: the ROM word, or with `of_tap` the generated tap, times `factor`.
OPERATION = data.StructLayout({"of_tap": 1, "factor": Factor, "use": Purpose, "last": 1})


class TapSequencer(wiring.Component):
    """Issues one `operation` a clock, with its addresses: `word` in the ROM and `sample` in the history.

    The ROM holds the start-up rows and then the final taps. The history is one ring of frames, in which
    a new sample goes to `current`. `summed` says that the product marked `last` has been added.
    """

    def __init__(self, parameters: KalmanFirParameters) -> None:
        self._parameters = parameters
        self._rows, self._row_words = parameters.coefficients.rows.shape
        self._taps_at = self._rows * self._row_words
        self._words = self._taps_at + parameters.order + 1
        self._places = (parameters.order + 1) * parameters.channels
        handshakes = {"i_valid": In(1), "i_ready": Out(1), "o_valid": Out(1), "o_ready": In(1)}
        work = {"begin": Out(1), "operation": Out(OPERATION), "word": Out(range(self._words))}
        history = dict.fromkeys(["sample", "current"], Out(range(self._places)))
        super().__init__({**handshakes, **work, **history, "summed": In(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        p, operation, current = self._parameters, self.operation, self.current
        given = self.o_valid & self.o_ready
        channel, _ = take_turns(m, p.channels, given)

        # `row` stops at the final taps, which end the start-up.
        row = Signal(range(self._words))
        starting = Signal(init=self._rows > 0)
        with m.If(given & starting & (channel == p.channels - 1)):
            m.d.sync += [row.eq(row + self._row_words), starting.eq(row != self._taps_at - self._row_words)]

        # Until the ring has filled, going back stops at the first frame. So the first sample stands in
        # for those before it, and nothing from before a reset is ever read.
        filled = Signal()
        older = self.sample - p.channels
        at_start = older[-1]
        go_back = self.sample.eq(Mux(at_start, Mux(filled, older + self._places, self.sample), older))

        loading = Signal(init=p.lookahead > 0)
        catching_up = Signal()
        held = p.lookahead * p.channels
        newest = Mux(catching_up, held - p.channels + channel, current) if held else current

        word = Signal(range(self._words), reset_less=True)
        offset = Signal(range(WORDS_PER_NOTCH))
        m.d.comb += self.word.eq(word + offset)

        def issue(factor: Factor | Value, use: Purpose) -> None:
            m.d.comb += [operation.factor.eq(factor), operation.use.eq(use)]

        with m.FSM():
            with m.State("TAKE"):
                m.d.comb += self.i_ready.eq(1)
                with m.If(self.i_valid):
                    m.next = "BEGIN"
                if held:
                    with m.If(self.i_valid & loading):
                        with m.If(current == held - 1):
                            m.d.sync += [current.eq(0), loading.eq(0), catching_up.eq(1)]
                        with m.Else():
                            m.d.sync += current.eq(current + 1)
                            m.next = "TAKE"

            with m.State("BEGIN"):
                m.d.comb += self.begin.eq(1)
                m.d.sync += [word.eq(row), self.sample.eq(current)]
                m.next = "TAPS"
                if self._rows:
                    with m.If(starting):
                        m.next = "OWN"

            with m.State("TAPS"):
                issue(Factor.SAMPLE, Purpose.SUM)
                m.d.sync += go_back
                with m.If(word == self._words - 1):
                    m.d.comb += operation.last.eq(1)
                    m.next = "DRAIN"
                with m.Else():
                    m.d.sync += word.eq(word + 1)

            if self._rows:
                # Each step makes a tap and uses the one before, so a sinusoid's first step uses none.
                first_step = Signal()
                second_step = Signal()
                notch = Signal(range(p.notches))

                def unless_first(factor: Factor) -> Value:
                    return Mux(first_step, Factor.ZERO, factor)

                with m.State("OWN"):
                    issue(Factor.SAMPLE, Purpose.SUM)
                    m.d.sync += [word.eq(word + 1), self.sample.eq(newest), first_step.eq(1), notch.eq(0)]
                    m.next = "FEED"

                with m.State("FEED"):
                    with m.If(first_step):
                        issue(Factor.ONE, Purpose.FIRST_TAP)
                    with m.Elif(second_step):
                        m.d.comb += offset.eq(1)
                        issue(Factor.ONE, Purpose.NEXT_TAP)
                    with m.Else():
                        m.d.comb += operation.use.eq(Purpose.NEXT_TAP)
                    m.next = "TIMES_B"

                with m.State("TIMES_B"):
                    m.d.comb += offset.eq(2)
                    issue(unless_first(Factor.TAP_BEFORE), Purpose.ADD_TO_TAP)
                    m.next = "TIMES_A"

                with m.State("TIMES_A"):
                    m.d.comb += offset.eq(3)
                    issue(unless_first(Factor.TAP), Purpose.ADD_TO_TAP)
                    m.next = "WAIT"

                with m.State("WAIT"):  # the multiplier is a clock longer than a step's four products
                    m.next = "TIMES_SAMPLE"

                with m.State("TIMES_SAMPLE"):
                    m.d.comb += operation.of_tap.eq(1)
                    issue(unless_first(Factor.SAMPLE), Purpose.SUM)
                    m.d.sync += [first_step.eq(0), second_step.eq(first_step)]
                    m.next = "FEED"
                    with m.If(~first_step & ~at_start):
                        m.d.sync += go_back
                    with m.Elif(~first_step):
                        m.d.sync += word.eq(word + WORDS_PER_NOTCH)
                        with m.If(notch == p.notches - 1):
                            m.next = "FIRST"
                        with m.Else():
                            m.d.sync += [self.sample.eq(newest), first_step.eq(1), notch.eq(notch + 1)]

                with m.State("FIRST"):
                    issue(Factor.SAMPLE, Purpose.SUM)
                    m.d.comb += operation.last.eq(1)
                    m.next = "DRAIN"

            with m.State("DRAIN"), m.If(self.summed):
                m.next = "GIVE"

            with m.State("GIVE"):
                m.d.comb += self.o_valid.eq(1)
                with m.If(self.o_ready):
                    m.d.sync += current.eq(current + 1)
                    with m.If(current == self._places - 1):
                        m.d.sync += [current.eq(0), filled.eq(1)]
                    m.next = "TAKE"
                    if held:
                        with m.If(current == held - 1):
                            m.d.sync += catching_up.eq(0)
                        with m.Elif(catching_up):
                            m.next = "BEGIN"
        return m
