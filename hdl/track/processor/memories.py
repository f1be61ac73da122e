"""The memories of the processor inside `track`: one for each operand, and one for narrow words."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.memory import Memory

from unhum.hdl.dsp.delay import delayed
from unhum.hdl.dsp.memories import RamWithConstants
from unhum.hdl.track.processor.assembler import Program
from unhum.hdl.track.processor.isa import C_READ, NARROW_BITS, WRITE, Place
from unhum.model.track.formats import LOG_BITS

B_BITS = LOG_BITS + 10  # of a logarithm. The word's own sign is kept above them.


class Memories:
    """`a` and `b` come two clocks after `instruction`, and `c` comes `C_READ` clocks after them.

    The channels of a large program fill the chip. Their words then have memories of their own, which are
    read a clock ahead, and `instruction` is the fetched one a clock later.
    """

    def __init__(
        self,
        m: Module,
        program: Program,
        channels: int,
        fetched: data.View,
        issue: Value,
        bases: data.View,
        result: Value,
    ) -> None:
        self._m, self._program, self._channels, self._bases = m, program, channels, bases
        self.instruction = now = delayed(m, fetched, "running", program.is_large)
        self._is_live = delayed(m, issue, "is_live", WRITE + program.is_large, reset_less=False)
        self._place, self.offset = (
            delayed(m, now.place, "place", WRITE),
            delayed(m, now.target, "offset", WRITE),
        )

        self.a = self._operand("a", Place.BANK_A, fetched.a, result)
        self.c = self._operand("c", Place.BANK_C, delayed(m, fetched.c, "c_field", C_READ), result)
        wide = self._joint("b", Place.TABLE, now.b, Cat(result[:B_BITS], result[-1]))
        if program.is_large:
            narrow = self._bank("narrow", Place.NARROW, fetched.b, result[:NARROW_BITS])
        else:
            narrow = self._single_port(now.b, result)
        self.b = Signal.like(wide, name="b")
        is_narrow = delayed(m, now.b >= program.first_of(Place.NARROW), "is_narrow", 2)
        m.d.comb += self.b.eq(Mux(is_narrow, narrow, wide))

    def writes(self, place: Place) -> Value:
        """Whether the next clock's result goes to `offset` in that place."""
        return self._is_live & (self._place == place)

    def _operand(self, port: str, bank: Place, fetched: Value, word: Value) -> Value:
        m, program = self._m, self._program
        if not program.is_large:
            return self._joint(port, bank, fetched, word)
        field, writes = delayed(m, fetched, f"{port}_running"), self.writes(Place.SHARED)
        shared = self._ram(
            port, program.first_of(bank), program.constants[port], field, self.offset, writes, word
        )
        is_own = delayed(m, field >= program.first_of(bank), f"{port}_is_own", 2)
        return Mux(is_own, self._bank(f"{port}_bank", bank, fetched, word), shared)

    def _joint(self, port: str, bank: Place, field: Value, word: Value) -> Value:
        """The shared words, the operand's constants, and then the bank."""
        program, base = self._program, self._bases[bank.name]
        first, constants = program.first_of(bank), program.constants[port]
        is_written, to = self.writes(Place.SHARED), self.offset
        if bank == Place.TABLE:
            constants, copies = [*chain(constants, *program.tables)], len(program.tables)
        else:
            is_written, copies = is_written | self.writes(bank), self._channels
            to += Mux(self._place == Place.SHARED, 0, base + first)
        at = field + Mux(field >= first, base, 0)
        return self._ram(port, first + copies * program.sizes[bank], constants, at, to, is_written, word)

    def _bank(self, name: str, bank: Place, fetched: Value, word: Value) -> Value:
        base, depth = self._bases[bank.name], self._channels * self._program.sizes[bank]
        at = base + fetched - self._program.first_of(bank)
        read = self._ram(name, depth, [], at, base + self.offset, self.writes(bank), word)
        return delayed(self._m, read, f"{name}_arrived")

    def _ram(
        self,
        name: str,
        depth: int,
        constants: Sequence[int],
        at: Value,
        to: Value,
        writes: Value,
        word: Value,
    ) -> Value:
        """The schedule never reads a word in the clock that writes it."""
        m, first_constant = self._m, self._program.sizes[Place.SHARED]
        m.submodules[name] = ram = RamWithConstants(len(word), depth, first_constant, constants)
        m.d.comb += [
            ram.read_at.eq(delayed(m, at[: len(ram.read_at)], f"{name}_at")),
            ram.write_at.eq(delayed(m, to[: len(ram.write_at)], f"{name}_target")),
            ram.writes.eq(delayed(m, writes, f"{name}_is_written")),
            ram.new_word.eq(word),
        ]
        return ram.word

    def _single_port(self, field: Value, word: Value) -> Value:
        """Nor does it read a narrow word in a clock that writes one, so the UP5K's large RAM can serve."""
        m, program = self._m, self._program
        depth = self._channels * program.sizes[Place.NARROW]
        m.submodules.narrow = ram = Memory(
            shape=signed(NARROW_BITS), depth=depth, init=[], attrs={"single_port": 1}
        )
        writer, reader, writes = ram.write_port(), ram.read_port(), self.writes(Place.NARROW)
        offset = Mux(writes, self.offset, field - program.first_of(Place.NARROW))
        at = delayed(m, (self._bases.NARROW + offset)[: len(reader.addr)], "narrow_at")
        m.d.comb += [
            writer.addr.eq(at),
            writer.data.eq(word),
            writer.en.eq(delayed(m, writes, "narrow_is_written")),
        ]
        m.d.comb += [reader.addr.eq(at), reader.en.eq(~writer.en)]
        return reader.data
