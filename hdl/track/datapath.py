"""The pipeline that runs the instructions of `track`: three memories, a multiplier, a shifter, an adder."""

from __future__ import annotations

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from unhum.hdl.dsp.delay import delayed
from unhum.hdl.dsp.multiplier import Multiplier
from unhum.hdl.track.assembler import Program
from unhum.hdl.track.isa import C_READ, WRITE, Join, Place, Port, Term
from unhum.model.track.logarithms import LOG_BITS

_B_BITS = 22  # of a logarithm. The word's own sign is kept above them.
_MOST_SHIFT = 63


class Datapath(wiring.Component):
    """Takes `instruction` when `issue` is high, with `base` as the address of the channel's first word.

    `WRITE` clocks later its `result` is in memory, or is marked in `ports` as meant for one of them.
    """

    def __init__(self, program: Program, word_bits: int, channels: int) -> None:
        self._program, self._word = program, signed(word_bits)
        self.depth = program.first_channel + channels * program.channel_words
        inputs = {"instruction": In(program.layout), "issue": In(1), "base": In(range(self.depth))}
        outputs = {"result": Out(self._word), "ports": Out(len(Port))}
        super().__init__({**inputs, "sample": In(self._word), **outputs})

    def elaborate(self, platform: object) -> Module:
        m, program, now = Module(), self._program, self.instruction

        def place_of(field: Value) -> Value:
            from_top = (~field[program.page_bits :]).as_unsigned()
            return Mux(from_top < Place.PORT, from_top[:2] + 1, Place.SHARED)[:2]

        def address(field: Value, in_channel: Value) -> Value:
            return Mux(in_channel, self.base + field[: program.page_bits], field)[: len(self.base)]

        # `base` holds until a routine has drained, so only the short fields travel down the pipeline.
        field = delayed(m, now.target, "target_field", WRITE - 1)
        place, is_live = place_of(field), delayed(m, self.issue, "is_live", WRITE - 1, reset_less=False)
        target = delayed(m, address(field, place != Place.SHARED), "target")
        for port in Port:
            m.d.sync += self.ports[port].eq(is_live & (place == Place.PORT) & (field[:3] == port))

        def memory(port: str, shape: object, depth: int, bank: Place, at: Value, data: Value) -> Value:
            contents = [0] * program.shared_words + program.constants[port]
            # The schedule never reads a word in the clock that writes it, so no bypass logic is needed.
            m.submodules[port] = ram = Memory(
                shape=shape, depth=depth, init=contents, attrs={"no_rw_check": 1}
            )
            writer, reader = ram.write_port(), ram.read_port(domain="comb")
            is_written = delayed(
                m, is_live & ((place == Place.SHARED) | (place == bank)), f"{port}_is_written"
            )
            m.d.comb += [reader.addr.eq(at), writer.addr.eq(target), writer.data.eq(data)]
            m.d.comb += writer.en.eq(is_written)
            return delayed(m, reader.data, f"{port}_word")

        result, b_depth = self.result, program.shared_words + len(program.constants["b"])
        c_field = delayed(m, now.c, "c_field", C_READ - 1)
        a_at, c_at = (address(it, it[program.page_bits :].all()) for it in (now.a, c_field))
        c_at = delayed(m, c_at, "c_at")
        a = memory("a", self._word, self.depth, Place.BANK_A, a_at, result)
        b = memory("b", signed(_B_BITS + 1), b_depth, Place.SHARED, now.b, Cat(result[:_B_BITS], result[-1]))
        c = memory("c", self._word, self.depth, Place.BANK_C, c_at, result)

        # Clock 1: choose the factors.
        term, join, fixed_shift = (
            delayed(m, Array(Const(form[part], bits) for form in program.forms)[now.form], name)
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
            Cat(Const(0, 2), b[:LOG_BITS], 1) & is_scale.replicate(16)
            | b[:16] & (~(is_scale | is_log | is_choice)).replicate(16)
            | is_log << (LOG_BITS + 1)
            | is_choice
        )
        scale_shift = 14 - b[LOG_BITS:_B_BITS].as_signed()
        shift = delayed(m, Mux(is_scale, scale_shift, fixed_shift)[: _B_BITS - LOG_BITS], "wanted_shift")

        # Clocks 2 and 3: multiply, and meanwhile find the leading one.
        shift = delayed(m, Mux(shift[6:].any(), _MOST_SHIFT, shift[:6]), "limited_shift")
        leading = delayed(m, _leading_one(delayed(m, factor[:-1], "magnitude")), "leading")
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


def _leading_one(value: Value) -> Value:
    """The position of the highest bit that is set, found by halves."""
    if len(value) <= 2:
        return value[1:]
    half = 1 << ((len(value) - 1).bit_length() - 1)
    is_high = value[half:].any()
    position = Mux(is_high, _leading_one(value[half:]), _leading_one(value[:half]))
    return Cat(position, is_high)
