"""Turns Python arithmetic into straight-line operations for the processor inside `track`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any

from unhum.hdl.track.processor.isa import Join, Place, Port, Term
from unhum.model.track.formats import FACTOR_BITS, OCTAVE

_NONE: Mapping[str, Any] = MappingProxyType({})


class Value:
    """`+`, `-` and the methods each take one instruction, in which a product rides along free."""

    routine: Routine

    def __add__(self, other: Operand) -> Operation:
        return self.routine.join(Join.ADD, self, other)

    __radd__ = __add__

    def __sub__(self, other: Operand) -> Operation:
        return self.routine.join(Join.SUBTRACT, self, other)

    def __rsub__(self, other: Operand) -> Operation:
        return self.routine.join(Join.SUBTRACT, other, self)

    def at_least(self, other: Operand) -> Operation:
        return self.routine.join(Join.MAXIMUM, self, other)

    def at_most(self, other: Operand) -> Operation:
        return self.routine.join(Join.MINIMUM, self, other)

    def clamped(self, low: Operand, high: Operand) -> Operation:
        return self.at_least(low).at_most(high)

    def times(self, factor: Operand, bits: int = 0) -> Product:
        return self.routine.product(Term.TIMES, self, factor, bits)

    def halved(self) -> Product:
        return self.times(1, 1)

    def share(self, factor: Operand) -> Product:
        return self.times(factor, FACTOR_BITS)

    def negated(self) -> Product:
        return self.times(-1)

    def magnitude(self) -> Operation:
        kept = self.routine.kept(self)
        return kept.at_least(kept.negated())

    def scaled(self, logarithm: Operand) -> Product:
        return self.routine.product(Term.SCALE, self, logarithm)

    def log_square(self) -> Product:
        return self.routine.product(Term.LOG_SQUARE, self, 0)

    def log_add(self, other: Operand) -> Operation:
        one, other = self.routine.kept(self), self.routine.kept(other)
        larger = one.at_least(other)
        return larger + self.routine.product(Term.SCALE, OCTAVE, one.at_most(other) - larger)

    def if_negative(self, then: Operand, otherwise: Operand) -> Operation:
        kept = self.routine.kept
        return self.routine.add(Join.IF_NEGATIVE, kept(otherwise), Term.TIMES, kept(then), kept(self), 0)


Operand = Value | int


@dataclass(frozen=True)
class Word:
    """Words of one name are an array. A routine that runs for each tone adds that tone to the index."""

    name: str
    place: Place
    index: int = 0


def lengths_of(words: Iterable[Word], tones: int) -> dict[str, int]:
    """Of each array, by its name."""
    lengths: dict[str, int] = {}
    for word in words:
        is_by_tone = word.name.startswith(("weight.", "tone."))
        lengths[word.name] = max(lengths.get(word.name, tones if is_by_tone else 1), word.index + 1)
    return lengths


@dataclass(eq=False)
class Constant(Value):
    routine: Routine
    number: int


@dataclass(eq=False)
class Stored(Value):
    """What a word held when the routine began."""

    routine: Routine
    word: Word


@dataclass(eq=False)
class Product(Value):
    routine: Routine
    term: Term
    a: Value
    b: Value
    shift: int

    @property
    def rounds(self) -> bool:
        return self.term == Term.SCALE or self.shift > 0

    @cached_property
    def alone(self) -> Operation:
        return self.routine.add(Join.ADD, Constant(self.routine, 0), self.term, self.a, self.b, self.shift)


@dataclass(eq=False)
class Operation(Value):
    routine: Routine = field(repr=False)
    join: Join
    c: Value
    term: Term
    a: Value
    b: Value
    shift: int
    target: Word | Port | None = None  # or a temporary word

    @property
    def operands(self) -> dict[str, Value]:
        return {"a": self.a, "b": self.b, "c": self.c}

    @property
    def form(self) -> tuple[Term, Join, int]:
        return self.term, self.join, self.shift

    def orders(self) -> list[tuple[Value, Value, Value]]:
        """Each way to give the operands to `a`, `b` and `c` that has the same result."""
        a, b, c, orders = self.a, self.b, self.c, [(self.a, self.b, self.c)]
        if self.term != Term.TIMES or self.join == Join.IF_NEGATIVE:
            return orders
        if isinstance(b, Constant) and (b.number, self.shift) == (1, 0) and self.join != Join.SUBTRACT:
            orders.append((c, b, a))
        is_narrow = [
            isinstance(a, Stored) and a.word.place in (Place.NARROW, Place.TABLE) for a, _, _ in orders
        ]
        return orders + [(b, a, c) for (a, b, c), swaps in zip(orders, is_narrow, strict=True) if swaps]


class Words:
    """State, read and assigned as attributes. All are at `place`, but those that `elsewhere` names.

    `aliases` gives a word a second name, for a part of its life.
    """

    def __init__(
        self,
        routine: Routine,
        prefix: str,
        place: Place,
        index: int = 0,
        elsewhere: Mapping[str, Place] = _NONE,
        aliases: Mapping[str, str] = _NONE,
    ) -> None:
        def word(name: str) -> Word:
            name = aliases.get(name, name)
            return Word(f"{prefix}.{name}", elsewhere.get(name, place), index)

        vars(self).update(_routine=routine, _word=word)

    def __getattr__(self, name: str) -> Value:
        routine, word = vars(self)["_routine"], vars(self)["_word"](name)
        value: Value = routine.words.setdefault(word, Stored(routine, word))
        return value

    def __setattr__(self, name: str, value: Operand) -> None:
        routine = vars(self)["_routine"]
        routine.words[vars(self)["_word"](name)] = routine.kept(value)


class Routine:
    def __init__(self) -> None:
        self.operations: list[Operation] = []
        self.words: dict[Word, Value] = {}
        self.ports: dict[Port, Value] = {}

    def sample(self) -> Value:
        return self.product(Term.SAMPLE, 0, 1).alone

    def kept(self, value: Operand) -> Value:
        """The value as something that a memory holds."""
        if isinstance(value, int):
            return Constant(self, value)
        return value.alone if isinstance(value, Product) else value

    def product(self, term: Term, a: Operand, b: Operand, shift: int = 0) -> Product:
        return Product(self, term, self.kept(a), self.kept(b), shift)

    def join(self, join: Join, left: Operand, right: Operand) -> Operation:
        if join in (Join.MAXIMUM, Join.MINIMUM):
            left, right = (it.alone if isinstance(it, Product) and it.rounds else it for it in (left, right))
        may_swap = join != Join.SUBTRACT and not isinstance(right, Product)
        # The newer operand is likelier to be awaited, so it gets the port that is read late.
        if may_swap and (isinstance(left, Product) or self._age(right) < self._age(left)):
            left, right = right, left
        if not isinstance(right, Product):
            right = self.product(Term.TIMES, right, 1)
        return self.add(join, self.kept(left), right.term, right.a, right.b, right.shift)

    def add(self, join: Join, c: Value, term: Term, a: Value, b: Value, shift: int) -> Operation:
        self.operations.append(Operation(self, join, c, term, a, b, shift))
        return self.operations[-1]

    def _age(self, value: Operand) -> int:
        return len(self.operations) - (self.operations.index(value) if isinstance(value, Operation) else -1)
