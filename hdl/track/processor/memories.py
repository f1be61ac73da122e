"""The memories of the compact core's processor: one for each operand, and the channels' banks."""

from __future__ import annotations

from itertools import chain

from amaranth import Cat, Module, Mux, Value, signed
from amaranth.lib import data
from amaranth.lib.memory import Memory

from unhum.hdl.dsp.delay import delayed
from unhum.hdl.dsp.memories import RamWithConstants
from unhum.hdl.track.processor.assembler import Program
from unhum.hdl.track.processor.datapath import Datapath
from unhum.hdl.track.processor.isa import B_BITS, C_READ, NARROW_BITS, Place


class Memories:
    """The schedule never reads a word in the clock that writes it."""

    def __init__(
        self, m: Module, program: Program, channels: int, bases: data.View, datapath: Datapath
    ) -> None:
        self._m, self._program, self._datapath = m, program, datapath
        self._channels, self._bases = channels, bases
        now, result = datapath.instruction, datapath.result
        a = self._joint("a", None, now.a, result)
        b = self._joint("b", Place.TABLE, now.b, Cat(result[:B_BITS], result[-1]))
        m.d.comb += [
            datapath.a.eq(self._with_bank("a", Place.BANK_A, a, result)),
            datapath.b.eq(self._with_bank("b", Place.NARROW, b, result[:NARROW_BITS])),
            datapath.c.eq(self._joint("c", Place.BANK_C, delayed(m, now.c, "c_field", C_READ), result)),
        ]

    def _joint(self, port: str, bank: Place | None, field: Value, word: Value) -> Value:
        """The shared words, the operand's constants, and then the bank."""
        m, program, datapath = self._m, self._program, self._datapath
        constants = program.constants[port]
        writes, to, shared = datapath.writes(Place.SHARED), datapath.offset, program.sizes[Place.SHARED]
        depth = shared + len(constants)
        if bank is not None:
            field += Mux(field >= depth, self._bases[bank.name], 0)
        if bank == Place.TABLE:
            constants = [*chain(constants, *program.tables)]
            depth += len(program.tables) * program.sizes[bank]
        elif bank is not None:
            writes |= datapath.writes(bank)
            to += Mux(datapath.place == Place.SHARED, 0, self._bases[bank.name] + depth)
            depth += self._channels * program.sizes[bank]
        m.submodules[port] = ram = RamWithConstants(len(word), depth, shared, constants)
        m.d.comb += [
            ram.read_at.eq(delayed(m, field[: len(ram.read_at)], f"{port}_at")),
            ram.write_at.eq(delayed(m, to[: len(ram.write_at)], f"{port}_target")),
            ram.writes.eq(delayed(m, writes, f"{port}_is_written")),
            ram.new_word.eq(word),
        ]
        return ram.word

    def _with_bank(self, port: str, bank: Place, shared: Value, word: Value) -> Value:
        """No word of such a bank is read in a clock that writes one, so the UP5K's large RAM can serve."""
        m, datapath, name = self._m, self._datapath, bank.name.lower()
        field, first = datapath.instruction[port], self._program.first_of(bank, port)
        depth, writes = self._channels * self._program.sizes[bank], datapath.writes(bank)
        m.submodules[name] = ram = Memory(
            shape=signed(len(word)), depth=depth, init=[], attrs={"single_port": 1}
        )
        writer, reader = ram.write_port(), ram.read_port()
        address = self._bases[bank.name] + Mux(writes, datapath.offset, field - first)
        at = delayed(m, address[: len(reader.addr)], f"{name}_at")
        m.d.comb += [
            writer.addr.eq(at),
            writer.data.eq(word),
            writer.en.eq(delayed(m, writes, f"{name}_is_written")),
        ]
        m.d.comb += [reader.addr.eq(at), reader.en.eq(~writer.en)]
        return Mux(delayed(m, field >= first, f"{port}_is_own", 2), reader.data, shared)
