"""Turns Python arithmetic into straight-line operations for the processor inside `track`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from operator import add, sub
from typing import Any, NamedTuple

from unhum.hdl.track.processor.isa import C_READ, WRITE, Join, Place, Port, Term
from unhum.model.track.formats import FACTOR_BITS, OCTAVE

_JOINED: dict[Join, Any] = {Join.ADD: add, Join.SUBTRACT: sub, Join.MAXIMUM: max, Join.MINIMUM: min}


class Value:
    """`+`, `-` and the methods each take one instruction, in which a product rides along free."""

    routine: Routine

    def __bool__(self) -> bool:
        raise TypeError("a word has no value until the program runs: compare it, and use `select`")

    def __lt__(self, other: Operand) -> Condition:
        return Condition(self.routine.kept(self if isinstance(other, int) and not other else self - other))

    def __gt__(self, other: Operand) -> Condition:
        return Condition(other - self)

    def __le__(self, other: Operand) -> Condition:
        return self < other + 1 if isinstance(other, int) else ~(self > other)

    def __ge__(self, other: Operand) -> Condition:
        return self > other - 1 if isinstance(other, int) else ~(self < other)

    def __add__(self, other: Operand) -> Value:
        return self.routine.join(Join.ADD, self, other)

    __radd__ = __add__

    def __sub__(self, other: Operand) -> Value:
        return self.routine.join(Join.SUBTRACT, self, other)

    def __rsub__(self, other: Operand) -> Value:
        return self.routine.join(Join.SUBTRACT, other, self)

    def at_least(self, other: Operand) -> Value:
        return self.routine.join(Join.MAXIMUM, self, other)

    def at_most(self, other: Operand) -> Value:
        return self.routine.join(Join.MINIMUM, self, other)

    def clamped(self, low: Operand, high: Operand) -> Value:
        return self.at_least(low).at_most(high)

    def times(self, factor: Operand, bits: int = 0) -> Product:
        return self.routine.product(Term.TIMES, self, factor, bits)

    def halved(self) -> Product:
        return self.times(1, 1)

    def share(self, factor: Operand) -> Product:
        return self.times(factor, FACTOR_BITS)

    def __neg__(self) -> Product:
        return self.times(-1)

    def magnitude(self) -> Value:
        kept = self.routine.kept(self)
        return kept.at_least(-kept)

    def scaled(self, logarithm: Operand) -> Product:
        return self.routine.product(Term.SCALE, self, logarithm)

    def log_square(self) -> Product:
        return self.routine.product(Term.LOG_SQUARE, self, 0)

    def log_add(self, other: Operand) -> Value:
        one, other = self.routine.kept(self), self.routine.kept(other)
        larger = one.at_least(other)
        return larger + self.routine.product(Term.SCALE, OCTAVE, one.at_most(other) - larger)


Operand = Value | int


@dataclass(frozen=True, eq=False)
class Condition:
    """Comes from comparing values, and takes `&`, `|` and `~`. It is held as the sign of a word."""

    word: Value
    is_inverted: bool = False  # it then holds where the word is not negative

    def __bool__(self) -> bool:
        raise TypeError("a condition has no value until the program runs: use `select`")

    def __invert__(self) -> Condition:
        return Condition(self.word, not self.is_inverted)

    def __and__(self, other: Condition) -> Condition:
        for one, another in [(self, other), (other, self)]:
            if isinstance(one.word, Constant):
                return another if (one.word.number < 0) != one.is_inverted else one
        if self.is_inverted and other.is_inverted:
            return Condition(self.word.at_most(other.word), is_inverted=True)
        return Condition(self.sign.at_least(other.sign))

    def __or__(self, other: Condition) -> Condition:
        if isinstance(self.word, Constant) or isinstance(other.word, Constant):
            return ~(~self & ~other)
        if self.is_inverted and other.is_inverted:
            return Condition(self.word.at_least(other.word), is_inverted=True)
        return Condition(self.sign.at_most(other.sign))

    @property
    def sign(self) -> Value:
        """Negative where it holds."""
        return -1 - self.word if self.is_inverted else self.word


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

    @property
    def is_identity(self) -> bool:
        return self.term == Term.TIMES and not self.shift and getattr(self.b, "number", None) == 1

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

    @cached_property
    def ready(self) -> int:
        """The first clock that could read the result."""
        return WRITE + 1 + max(_ready(self.a), _ready(self.b), _ready(self.c) - C_READ, 0)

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


class Declared(NamedTuple):
    """`name` is the word's own, or that of another whose place it takes for a part of its life."""

    name: str
    place: Place
    is_condition: bool = False


class Words:
    """The `declared` words, read and assigned as attributes. Any other name is refused."""

    def __init__(
        self, routine: Routine, prefix: str, declared: Mapping[str, Declared], index: int = 0
    ) -> None:
        vars(self).update(_routine=routine, _prefix=prefix, _declared=declared, _index=index)

    def _find(self, name: str) -> tuple[Routine, Word, bool]:
        own = vars(self)
        if name not in own["_declared"]:
            raise AttributeError(
                f"{own['_prefix']} has no word {name!r}: it has {', '.join(own['_declared'])}"
            )
        it = own["_declared"][name]
        return own["_routine"], Word(f"{own['_prefix']}.{it.name}", it.place, own["_index"]), it.is_condition

    def __getattr__(self, name: str) -> Any:
        routine, word, is_condition = self._find(name)
        value = routine.words.setdefault(word, Stored(routine, word))
        return Condition(value) if is_condition else value

    def __setattr__(self, name: str, value: Any) -> None:
        routine, word, is_condition = self._find(name)
        if is_condition != isinstance(value, Condition | bool):
            raise TypeError(f"{word.name} holds {'a condition' if is_condition else 'a number'}")
        if isinstance(value, Condition):
            value = (
                value.sign if word.place in (Place.SHARED, Place.REGISTER) else routine.select(value, -1, 0)
            )
        routine.words[word] = routine.kept(-value if isinstance(value, bool) else value)


def _ready(value: Operand) -> int:
    return value.ready if isinstance(value, Operation) else 0


def _number(value: Operand) -> Operand:
    return value.number if isinstance(value, Constant) else value


class Routine:
    """What is known beforehand, or has been worked out already, takes no operation."""

    def __init__(self) -> None:
        self._known: dict[tuple[Any, ...], Operation] = {}
        self.operations: list[Operation] = []
        self.words: dict[Word, Value] = {}
        self.ports: dict[Port, Value] = {}

    def sample(self, shift: int = 0) -> Product:
        return self.product(Term.SAMPLE, 0, 1, shift)

    def select(self, condition: Condition, then: Operand, otherwise: Operand) -> Value:
        if condition.is_inverted:
            then, otherwise = otherwise, then
        if isinstance(condition.word, Constant):
            return self.kept(then if condition.word.number < 0 else otherwise)
        return self.add(
            Join.IF_NEGATIVE, self.kept(otherwise), Term.TIMES, self.kept(then), condition.word, 0
        )

    def kept(self, value: Operand) -> Value:
        """The value as something that a memory holds."""
        if isinstance(value, int):
            return Constant(self, value)
        if isinstance(value, Product) and value.is_identity:
            return value.a
        return value.alone if isinstance(value, Product) else value

    def product(self, term: Term, a: Operand, b: Operand, shift: int = 0) -> Product:
        return Product(self, term, self.kept(a), self.kept(b), shift)

    def join(self, join: Join, left: Operand, right: Operand) -> Value:
        one, other = _number(left), _number(right)
        if isinstance(one, int) and isinstance(other, int):
            return self.kept(_JOINED[join](one, other))
        if join in (Join.MAXIMUM, Join.MINIMUM):
            left, right = (it.alone if isinstance(it, Product) and it.rounds else it for it in (left, right))
        may_swap = join != Join.SUBTRACT and not isinstance(right, Product)
        # The operand that is awaited longer gets the port that is read late.
        if may_swap and (isinstance(left, Product) or _ready(right) > _ready(left)):
            left, right = right, left
        if not isinstance(right, Product):
            right = self.product(Term.TIMES, right, 1)
        return self.add(join, self.kept(left), right.term, right.a, right.b, right.shift)

    def add(self, join: Join, c: Value, term: Term, a: Value, b: Value, shift: int) -> Operation:
        key = join, term, shift, *map(_number, (a, b, c))
        if key not in self._known:
            self._known[key] = Operation(self, join, c, term, a, b, shift)
            self.operations.append(self._known[key])
        return self._known[key]
