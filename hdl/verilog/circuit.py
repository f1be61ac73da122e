"""A flat circuit of operators, registers and memories, each no wider than its readers need."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

# No bit of these results depends on a higher bit of an operand.
_LOW_BITS_FIRST = {"+", "-", "*", "&", "|", "^", "~", "negate"}


@dataclass(eq=False)
class Node:
    """`kind` is "input" or an operator, named as in Amaranth's netlist. `scope` is its submodule's path."""

    kind: str
    width: int
    operands: tuple[Bits, ...] = field(default=(), repr=False)
    scope: str = ""
    name: str = ""

    @property
    def bits(self) -> Bits:
        return tuple((self, index) for index in range(self.width))

    def needs(self, width: int) -> tuple[Bits, ...]:
        """As much of the operands as the lowest `width` bits depend on."""
        if self.kind in _LOW_BITS_FIRST:
            return tuple(operand[:width] for operand in self.operands)
        if self.kind == "m":
            return self.operands[0], self.operands[1][:width], self.operands[2][:width]
        return (self.operands[0][:width], self.operands[1]) if self.kind == "<<" else self.operands


Bit = int | tuple[Node, int]  # a constant, or one of a node's
Bits = tuple[Bit, ...]  # lowest first


class Assignment(NamedTuple):
    condition: Bit
    start: int
    value: Bits


@dataclass(eq=False)
class Register(Node):
    """The last assignment whose condition is true wins."""

    clock: Bit = 0
    init: int = 0
    assignments: list[Assignment] = field(default_factory=list, repr=False)

    def within(self, width: int) -> list[Assignment]:
        return [
            it._replace(value=it.value[: width - it.start]) for it in self.assignments if it.start < width
        ]

    def needs(self, width: int) -> tuple[Bits, ...]:
        return (self.clock,), *(part for it in self.within(width) for part in [(it.condition,), it.value])


class Write(NamedTuple):
    clock: Bits
    enable: Bits
    address: Bits
    data: Bits
    start: int  # the word's lowest bit that is written


@dataclass(eq=False)
class Memory(Node):
    """A read is a node of the kind "read", whose operands are `bits[:1]` of this and an address."""

    words: tuple[int, ...] = field(default=(), repr=False)
    attributes: Mapping[str, object] = field(default_factory=dict)
    writes: list[Write] = field(default_factory=list, repr=False)

    def needs(self, width: int) -> tuple[Bits, ...]:
        return tuple(part for write in self.writes for part in write[:-1])


@dataclass
class Circuit:
    """`signals` has the name and the bits of each named signal. The first to fit a node may name it."""

    inputs: list[Node]
    outputs: dict[str, Bits]
    signals: list[tuple[str, Bits]]


def trim(circuit: Circuit) -> list[Node]:
    """Narrow each node to the bits that matter to the outputs, and give those that have any."""
    needed: dict[Node, int] = {}
    waiting = list(circuit.outputs.values())
    while waiting:
        for node, width in _reaches(waiting.pop()):
            if width > needed.get(node, 0):
                needed[node] = width
                waiting += node.needs(width)
    for node, width in needed.items():
        if node.kind in (*_LOW_BITS_FIRST, "m", "<<", "register"):
            node.width, node.operands = width, () if node.kind == "register" else node.needs(width)
    return list(needed)


def _reaches(bits: Bits) -> Iterator[tuple[Node, int]]:
    return ((bit[0], bit[1] + 1) for bit in reversed(bits) if isinstance(bit, tuple))


def as_bits(number: int, width: int) -> Bits:
    return tuple(number >> index & 1 for index in range(width))


def shortened(bits: Bits, *, signed: bool) -> Bits:
    """Without the top bits that extending it would put back."""
    length = len(bits)
    while length > 1 and bits[length - 1] == (bits[length - 2] if signed else 0):
        length -= 1
    return bits[:length]
