"""The memories of the processor inside `track`: one for each operand, and the channels' banks."""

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

    The channels of a large program fill the chip. Their words are then read a clock ahead, and have only
    `bank_bits`, and `instruction` is the fetched one a clock later.
    """

    def __init__(
        self,
        m: Module,
        program: Program,
        channels: int,
        bank_bits: int,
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

        c_field = delayed(m, fetched.c, "c_field", C_READ)
        own_a = self._bank("a_bank", Place.BANK_A, fetched.a, result[:bank_bits])
        narrow = self._bank("narrow", Place.NARROW, fetched.b, result[:NARROW_BITS])
        self.a = self._either("a", now.a, Place.BANK_A, own_a, self._joint("a", None, now.a, result))
        wide = self._joint("b", Place.TABLE, now.b, Cat(result[:B_BITS], result[-1]))
        self.b = self._either("b", now.b, Place.NARROW, narrow, wide)
        if program.is_large:
            own_c, running = (
                self._bank("c_bank", Place.BANK_C, c_field, result[:bank_bits]),
                delayed(m, c_field, "c"),
            )
            self.c = self._either("c", running, Place.BANK_C, own_c, self._joint("c", None, running, result))
        else:
            self.c = self._joint("c", Place.BANK_C, c_field, result)

    def writes(self, place: Place) -> Value:
        """Whether the next clock's result goes to `offset` in that place."""
        return self._is_live & (self._place == place)

    def _either(self, port: str, field: Value, bank: Place, own: Value, shared: Value) -> Value:
        operand = Signal.like(shared, name=port)
        is_own = delayed(self._m, field >= self._program.first_of(bank), f"{port}_is_own", 2)
        self._m.d.comb += operand.eq(Mux(is_own, own, shared))
        return operand

    def _joint(self, port: str, bank: Place | None, field: Value, word: Value) -> Value:
        """The shared words, the operand's constants, and then the bank."""
        program, constants = self._program, self._program.constants[port]
        is_written, to, depth = (
            self.writes(Place.SHARED),
            self.offset,
            program.sizes[Place.SHARED] + len(constants),
        )
        if bank is not None:
            field += Mux(field >= depth, self._bases[bank.name], 0)
        if bank == Place.TABLE:
            constants = [*chain(constants, *program.tables)]
            depth += len(program.tables) * program.sizes[bank]
        elif bank is not None:
            is_written |= self.writes(bank)
            to += Mux(self._place == Place.SHARED, 0, self._bases[bank.name] + depth)
            depth += self._channels * program.sizes[bank]
        return self._ram(port, depth, constants, field, to, is_written, word)

    def _bank(self, name: str, bank: Place, fetched: Value, word: Value) -> Value:
        """A memory of its own for a place."""
        base, depth = self._bases[bank.name], self._channels * self._program.sizes[bank]
        offset = fetched - self._program.first_of(bank)
        if not self._program.is_large:
            return self._single_port(
                name, depth, base + Mux(self.writes(bank), self.offset, offset), bank, word
            )
        read = self._ram(name, depth, [], base + offset, base + self.offset, self.writes(bank), word)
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

    def _single_port(self, name: str, depth: int, address: Value, bank: Place, word: Value) -> Value:
        """The schedule reads no word of it in a clock that writes one, so the UP5K's large RAM can serve."""
        m = self._m
        m.submodules[name] = ram = Memory(
            shape=signed(len(word)), depth=depth, init=[], attrs={"single_port": 1}
        )
        writer, reader = ram.write_port(), ram.read_port()
        at = delayed(m, address[: len(reader.addr)], f"{name}_at")
        m.d.comb += [
            writer.addr.eq(at),
            writer.data.eq(word),
            writer.en.eq(delayed(m, self.writes(bank), f"{name}_is_written")),
        ]
        m.d.comb += [reader.addr.eq(at), reader.en.eq(~writer.en)]
        return reader.data
