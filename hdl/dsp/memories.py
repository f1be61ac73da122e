"""Block RAMs that have contents.

Yosys 0.71 spoils the contents of an iCE40 block that is only partly used, so these fill whole blocks.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth import Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.hdl import ShapeLike
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from unhum.hdl.dsp.delay import delayed

ANY_TARGET = object()  # the platform of exported Verilog, which may not be able to preload a RAM

_BLOCK_SHAPES = [(16, 256), (8, 512), (4, 1024), (2, 2048)]  # width and depth
_IN_LOGIC = 64  # words. Yosys makes logic of a ROM that has fewer


def ram(shape: ShapeLike, depth: int, *, in_logic: bool = False) -> Memory:
    """No word of it is read in the clock that writes it.

    `in_logic` keeps it out of the block RAM. `synth_ice40` refuses that, so no small core may ask.
    """
    style = {"ram_style": "distributed"} if in_logic else {}
    return Memory(shape=shape, depth=depth, init=[], attrs={"no_rw_check": 1, **style})


class Rom(NamedTuple):
    """`data` is the word at `addr`, a clock after `en`, which is high unless it is driven."""

    addr: Signal
    en: Signal
    data: Any


def rom(m: Module, name: str, shape: ShapeLike, words: Sequence[Any]) -> Rom:
    width, data = Shape.cast(shape).width, Signal(shape, name=f"{name}_word")
    numbers = [Value.cast(Const(word, shape)).value % (1 << width) for word in words]
    if len(numbers) >= _IN_LOGIC:
        # Synthesis drops a column that never changes.
        columns = sum(len({number >> bit & 1 for number in numbers}) > 1 for bit in range(width))
        numbers, width = _in_whole_blocks(numbers, width, columns)
    m.submodules[name] = memory = Memory(shape=width, depth=len(numbers), init=numbers)
    reader, address = memory.read_port(), Signal(range(len(words)), name=f"{name}_address")
    m.d.comb += [reader.addr.eq(address), data.eq(reader.data)]
    return Rom(address, reader.en, data)


class RamWithConstants(wiring.Component):
    """`constants` lie from the address `first` on, and are never written.

    `word` follows `read_at` by a clock, and is undefined if that clock also writes it. For `ANY_TARGET`, the
    constants have a ROM of their own. Elsewhere they share the RAM's blocks, of which small chips have few.
    """

    def __init__(self, width: int, depth: int, first: int, constants: Sequence[int]) -> None:
        self._depth, self._first, self._constants = depth, first, constants
        address, word = range(depth), signed(width)
        writing = {"writes": In(1), "write_at": In(address), "new_word": In(word)}
        super().__init__({"read_at": In(address), "word": Out(word), **writing})

    def elaborate(self, platform: object) -> Module:
        m, first, constants = Module(), self._first, self._constants
        width, depth, end = len(self.word), self._depth, first + len(constants)
        contents: list[int] = []
        is_split = bool(constants) and platform is ANY_TARGET
        if is_split:
            depth = first if end == depth else depth
        elif constants:
            contents, width = _in_whole_blocks([*[0] * first, *constants, *[0] * (depth - end)], width, width)
            depth = len(contents)
        m.submodules.ram = memory = Memory(shape=width, depth=depth, init=contents, attrs={"no_rw_check": 1})
        # Yosys heeds that attribute only where it finds the read's register for itself.
        writer, reader = memory.write_port(), memory.read_port(domain="comb")
        stored = delayed(m, reader.data[: len(self.word)].as_signed(), "stored")
        m.d.comb += [writer.en.eq(self.writes), writer.addr.eq(self.write_at), writer.data.eq(self.new_word)]
        m.d.comb += [reader.addr.eq(self.read_at), self.word.eq(stored)]
        if is_split:
            # Rotated, so that the address's low bits serve as they are.
            words = [*constants, *[0] * ((1 << ceil_log2(len(constants))) - len(constants))]
            turn = -first % len(words)
            table = rom(m, "rom", range(min(words), max(words) + 1), words[turn:] + words[:turn])
            is_constant = delayed(m, (self.read_at >= first) & (self.read_at < end), "is_constant")
            m.d.comb += [table.addr.eq(self.read_at), self.word.eq(Mux(is_constant, table.data, stored))]
        return m


def _in_whole_blocks(words: list[int], width: int, columns: int) -> tuple[list[int], int]:
    """With more words and more columns, and the new width. Those columns alternate, so that they stay."""
    wide, deep = min(_BLOCK_SHAPES, key=lambda it: -(-columns // it[0]) * -(-len(words) // it[1]))
    if len(words) > _BLOCK_SHAPES[0][1]:
        words = words + words[-1:] * (-len(words) % deep)
    spare = -columns % wide
    filler = (1 << spare) - 1 << width
    return [word % (1 << width) | filler * (at % 2) for at, word in enumerate(words)], width + spare
