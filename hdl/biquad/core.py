"""The cascade's datapath, which `program.py` drives."""

from __future__ import annotations

from collections.abc import Iterator

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In
from amaranth.utils import ceil_log2

from unhum.hdl.biquad.program import FRACTION_DIGITS, STORE_DELAY, Base, CascadeProgram, Instruction, Quantity
from unhum.hdl.core import Core
from unhum.hdl.dsp.channels import take_turns
from unhum.hdl.dsp.delay import delayed
from unhum.hdl.dsp.memories import rom
from unhum.hdl.dsp.multiplier import LIMB
from unhum.hdl.dsp.rounding import round_even, saturate
from unhum.model.biquad.model import B

_SUM_BITS = 2 * LIMB + 4  # a column has at most six products, and a carry


class BiquadCascade(Core[B]):
    """Takes away each channel's first sample, runs the sections, and adds it back if DC is kept. A section:

        low  = sign low + tune band            band = sign (band + tune high)
        high = x - low - damp band             y    = high_gain high + low_gain low

    `parameters.cascade` gives the number formats. Each of the four sums rounds once, to nearest, and the
    output ties to even and saturates. Words are long enough that nothing else can overflow.

    Words lie in block RAM as 15-bit limbs, and one 16-bit multiplier works through them, so longer words
    cost clocks and not logic. A section takes 13 to 20 clocks for each limb, and a sample about 20 more.

    With several banks of coefficients, `bank` chooses one, and `restart` makes all sections but the first
    start from rest. Both are read from the clock after a sample is taken until its result is given.
    """

    def __init__(self, parameters: B) -> None:
        self._program = CascadeProgram(parameters.cascade, parameters.keeps_dc)
        self._banks, self._sections = len(parameters.cascade.banks), len(parameters.cascade.banks[0])
        ports = {"bank": In(range(self._banks)), "restart": In(1)} if self._banks > 1 else {}
        super().__init__(parameters, **ports)

    @property
    def _give_step(self) -> int:
        """By then the last limb has been stored and the result rounded."""
        return len(self._program.instructions) + STORE_DELAY + 1

    @property
    def latency(self) -> int:
        return self._give_step + (self._sections - 1) * len(self._program.loop)

    def listing(self) -> Iterator[str]:
        return self._program.listing()

    def elaborate(self, platform: object) -> Module:
        m, p = Module(), self.parameters
        limbs, guard_bits = self._program.limbs, p.cascade.guard_bits
        channel, first_frame = take_turns(m, p.channels, self.o.valid & self.o.ready)
        sample = Signal(signed(p.width), reset_less=True)
        with m.If(self.i.ready):
            m.d.sync += sample.eq(self.i.payload)

        # Clock 1 of an instruction: address a limb and a digit.
        now, section = self._fetch(m)

        def address(word: Value, limb: Value) -> Value:
            return Cat(limb, Value.cast(word)[0], Mux(Value.cast(word)[1], section, 0))

        depth = p.channels << len(address(now.word, now.limb))
        m.submodules.words = words = Memory(shape=signed(LIMB + 1), depth=depth, init=[])
        read, write = words.read_port(), words.write_port()
        m.d.comb += read.addr.eq(Cat(address(now.word, now.limb), channel))
        digit = self._look_up(m, now.digit, section)

        # There is no frame before the first: the offset is then the sample itself, and the sections rest.
        is_offset = now.word == Quantity.OFFSET
        restarts = self.restart & (section != 1) & ~is_offset if self._banks > 1 else 0
        missing = now.old & (first_frame | restarts)
        from_sample = delayed(m, (now.word == Quantity.SAMPLE) | (missing & is_offset), "from_sample")
        from_ram = delayed(m, ~Value.cast(now.word)[2] & ~missing, "from_ram")

        # Clocks 2 and 3: multiply.
        scaled = Signal(signed(limbs * LIMB + 1))
        m.d.comb += scaled.eq(sample << guard_bits)
        pieces = [scaled[at : at + LIMB] for at in range(0, (limbs - 1) * LIMB, LIMB)] + [scaled[-LIMB - 1 :]]
        operand = Signal(signed(LIMB + 1), reset_less=True)
        piece = Array(pieces)[delayed(m, now.limb, "limb")]
        m.d.sync += operand.eq(Mux(from_ram, read.data, 0) | Mux(from_sample, piece, 0))
        product = delayed(m, operand * delayed(m, digit, "digit"), "product")

        # Clock 4: add.
        total = Signal(signed(_SUM_BITS), reset_less=True)
        base = Signal.like(total)
        with m.Switch(delayed(m, now.base, "base_choice", 3)):
            with m.Case(Base.SUM):
                m.d.comb += base.eq(total)
            with m.Case(Base.CARRY):
                m.d.comb += base.eq(total >> LIMB)
            with m.Case(Base.HALF):
                m.d.comb += base.eq(1 << (FRACTION_DIGITS * LIMB - 1))
        m.d.sync += total.eq(base + product)

        # Clock 5: store. Only the top limb has a sign. A store still under way at a reset does no harm,
        # as it lands before the first of the new frame, which trusts nothing that it has not stored.
        target = delayed(m, address(now.target, now.target_limb), "target", 4)
        is_top = target[: len(now.limb)] == limbs - 1
        stores = Signal()  # with a reset, because the ROM's output is unknown until its first clock
        m.d.sync += stores.eq(now.store)
        m.d.comb += [
            write.addr.eq(Cat(target, channel)),
            write.data.eq(Cat(total[:LIMB], total[LIMB] & is_top)),
            write.en.eq(delayed(m, stores, "writes", 3)),
        ]

        # The word stored last is the result.
        result = Signal(limbs * LIMB + 1, reset_less=True)
        with m.If(write.en):
            m.d.sync += result.eq(Cat(result[LIMB:-1], total[: LIMB + 1]))
        rounded = round_even(result[: p.cascade.word_bits].as_signed(), guard_bits)
        m.d.comb += self.o.payload.eq(saturate(delayed(m, rounded, "rounded"), p.width))
        return m

    def _fetch(self, m: Module) -> tuple[data.View, Value]:
        """Step through the program once a sample. Gives each instruction and its section, from 1."""
        program = self._program
        step = Signal(range(self._give_step + 1))
        section = Signal(range(self._sections + 1), init=1)
        m.d.comb += [self.i.ready.eq(step == 0), self.o.valid.eq(step == self._give_step)]
        with m.If(self.o.valid):
            with m.If(self.o.ready):
                m.d.sync += [step.eq(0), section.eq(1)]
        with m.Elif((step == program.loop[-1]) & (section != self._sections)):
            m.d.sync += [step.eq(program.loop[0]), section.eq(section + 1)]
        with m.Elif(self.i.valid | ~self.i.ready):
            m.d.sync += step.eq(step + 1)

        limb, digit = range(max(program.limbs, 2)), range(len(program.digits))
        reading = {"word": Quantity, "limb": limb, "old": 1, "digit": digit}
        layout = data.StructLayout(
            {**reading, "base": Base, "store": 1, "target": Quantity, "target_limb": limb}
        )
        idle = [Instruction()] * (self._give_step + 1 - len(program.instructions))
        rows = [vars(instruction) for instruction in program.instructions + idle]
        port = rom(m, "program", layout, rows)
        m.d.comb += port.addr.eq(step)
        return port.data, delayed(m, section, "fetched_section") if self._sections > 1 else Const(1)

    def _look_up(self, m: Module, digit: Value, section: Value) -> Value:
        """That digit of the section's coefficients, a clock later."""
        bank = self.bank if self._banks > 1 else Const(0, 0)
        section_bits = ceil_log2(self._sections)
        row = Cat(section[:section_bits], bank)
        table = [0] * (len(self._program.digits) << len(row))
        for index, values in enumerate(self._program.digits):
            for position, value in enumerate(values):
                own_bank, own_section = divmod(position, self._sections)
                own_row = own_bank << section_bits | (own_section + 1) % (1 << section_bits)
                table[index << len(row) | own_row] = value
        port = rom(m, "digits", signed(LIMB + 1), table)
        m.d.comb += port.addr.eq(Cat(row, digit))
        return port.data
