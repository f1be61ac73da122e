"""The pipeline that runs the instructions of `track`: a multiplier, a shifter and an adder."""

from __future__ import annotations

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.dsp.delay import delayed
from unhum.hdl.dsp.leading_one import leading_one
from unhum.hdl.dsp.multiplier import Multiplier
from unhum.hdl.track.processor.assembler import Program
from unhum.hdl.track.processor.isa import B_BITS, WRITE, Join, Place, Port, Term
from unhum.model.track.formats import LOG_BITS, MANTISSA_BITS

_MOST_SHIFT = 63


class Datapath(wiring.Component):
    """Takes `instruction` when `issue` is high. It needs `a` and `b` two clocks later, and `c` `C_READ` more.

    `WRITE + 1` clocks after the instruction it has the `result`, which is marked in `ports` if it is for one.
    """

    def __init__(self, program: Program, word_bits: int) -> None:
        self._program, word = program, signed(word_bits)
        inputs = {"instruction": program.layout, "issue": 1, "a": word, "b": word, "c": word}
        target = {
            "is_live": 1,
            "place": program.layout["place"].shape,
            "offset": program.layout["target"].shape,
        }
        outputs = {"result": word, "ports": len(Port), **target}
        super().__init__(
            {name: In(it) for name, it in {**inputs, "sample": word}.items()}
            | {name: Out(it) for name, it in outputs.items()}
        )

    def writes(self, place: Place) -> Value:
        """Whether the next clock's result goes to `offset` in that place."""
        return self.is_live & (self.place == place)

    def elaborate(self, platform: object) -> Module:
        m, program, result, now = Module(), self._program, self.result, self.instruction
        a, b, c = self.a, self.b, self.c
        m.d.comb += [
            self.is_live.eq(delayed(m, self.issue, "live", WRITE, reset_less=False)),
            self.place.eq(delayed(m, now.place, "later_place", WRITE)),
            self.offset.eq(delayed(m, now.target, "later_target", WRITE)),
        ]
        for port in Port:
            m.d.sync += self.ports[port].eq(self.writes(Place.SHARED) & (self.offset == port))
        form = delayed(m, now.form, "form")

        # Clock 1: choose the factors.
        term, join, fixed_shift = (
            delayed(m, Array(Const(it[part], bits) for it in program.forms)[form], name)
            for part, (name, bits) in enumerate([("term", 2), ("join", 3), ("fixed_shift", 6)])
        )
        is_log, is_scale = term == Term.LOG_SQUARE, term == Term.SCALE
        m.submodules.multiplier = multiplier = Multiplier(len(a), 16)
        factor = Signal.like(a)
        m.d.comb += factor.eq(Mux(term == Term.SAMPLE, self.sample, Mux(is_log & a[-1], ~a, a)))
        m.d.comb += multiplier.a.eq(factor | is_log)
        is_choice = join == Join.IF_NEGATIVE
        # Masks, not multiplexers: from those Yosys makes registers with resets, which a DSP cannot hold.
        m.d.comb += multiplier.b.eq(
            Cat(Const(0, MANTISSA_BITS - LOG_BITS), b[:LOG_BITS], 1) & is_scale.replicate(16)
            | b[:16] & (~(is_scale | is_log | is_choice)).replicate(16)
            | is_log << (LOG_BITS + 1)
            | is_choice
        )
        scale_shift = MANTISSA_BITS - b[LOG_BITS:B_BITS].as_signed()
        shift = delayed(m, Mux(is_scale, scale_shift, fixed_shift)[: B_BITS - LOG_BITS], "wanted_shift")

        # Clocks 2 and 3: multiply, and meanwhile find the leading one.
        shift = delayed(m, Mux(shift[6:].any(), _MOST_SHIFT, shift[:6]), "limited_shift")
        leading = delayed(m, leading_one(delayed(m, factor[:-1], "magnitude")), "leading")
        is_log = delayed(m, is_log, "is_log", 2)
        shift, is_log = delayed(m, Mux(is_log, leading, shift), "shift"), delayed(m, is_log, "was_log")

        # Clock 4: shift, keeping one more bit for rounding. A subtraction adds the complement.
        shifted = Cat(0, multiplier.product).as_signed() >> shift
        logarithm = Cat(0, shifted[1 : LOG_BITS + 2], shift)
        join = delayed(m, join, "later_join", 3)
        addend = Signal(len(a) + 1)
        m.d.comb += addend.eq(Mux(is_log, logarithm.as_unsigned(), shifted))
        addend = delayed(m, Mux(join[0], ~addend, addend), "addend")

        # Clock 5: add, or compare. Clock 6: choose, and write.
        is_negative, join = delayed(m, b[-1], "is_negative", WRITE - 2), delayed(m, join, "last_join")
        total = Cat(1, c).as_signed() + addend.as_signed()
        adds = (join == Join.ADD) | (join == Join.SUBTRACT)
        kept = delayed(m, Mux(adds, total[1:-1], c.as_unsigned()), "kept")
        takes_if_less = Mux(join == Join.IF_NEGATIVE, is_negative, join == Join.MAXIMUM)
        takes_if_more = Mux(join == Join.IF_NEGATIVE, is_negative, join == Join.MINIMUM)
        takes_term = delayed(m, Mux(total[-1], takes_if_less, takes_if_more), "takes_term")
        m.d.comb += result.eq(Mux(takes_term, ~delayed(m, addend[1:], "complement"), kept))
        return m
