"""The controller's instructions, and its assembler."""

from __future__ import annotations

import enum
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from typing import NamedTuple

from amaranth.lib import data


class Operation(enum.IntEnum):
    WHEN = 0
    UNLESS = 1
    CALL = 2
    RETURN = 3
    COMPUTE = 4
    STORE = 5
    POINT = 6
    ACT = 7


class Function(enum.IntEnum):
    LOAD = 0
    ADD = 1
    AND = 2
    XOR = 3


class Source(enum.IntEnum):
    CONSTANT = 0
    INPUT = 1
    DIRECT = 2
    POINTED = 3


# `mode` is a jump's condition, or a source and a function. POINT and ACT take both fields as one number.
Instruction = data.StructLayout({"operand": 9, "mode": 4, "operation": Operation})
_OPERANDS = 1 << Instruction["operand"].width
FROM_A = 1 << 12  # in a POINT


class Place(NamedTuple):
    """Where a byte comes from, or goes to."""

    source: Source
    at: int

    def plus(self, offset: int) -> Place:
        return self._replace(at=self.at + offset)


POINTED, NEXT = Place(Source.POINTED, 0), Place(Source.POINTED, 1)  # NEXT then moves the pointer on


class Program:
    """Its methods add instructions. A routine that is called cannot call another.

    Beside the given `conditions`, a jump can ask whether `a` is "zero" or "negative".
    """

    VARIABLES = 32  # bytes at the start of the data. Constants follow

    def __init__(self, conditions: Sequence[str], inputs: Sequence[str], actions: Sequence[str]) -> None:
        self.conditions, self.inputs, self.actions = conditions, inputs, actions
        self.contents = bytearray(self.VARIABLES)
        self._code: list[tuple[Operation, int, int | str]] = []
        self._labels: dict[str, int] = {}
        self._variables, self._numbers, self.inputs_read = 0, count(), 0

    def words(self) -> list[dict[str, int]]:
        words: list[dict[str, int]] = [
            {"operation": operation, "mode": mode, "operand": self._labels[it] if isinstance(it, str) else it}
            for operation, mode, it in self._code
        ]
        assert all(word["operand"] < _OPERANDS for word in words)
        return words

    def variable(self, size: int = 1) -> Place:
        """Undefined until it is written."""
        self._variables += size
        assert self._variables <= self.VARIABLES
        return Place(Source.DIRECT, self._variables - size)

    def constant(self, values: bytes) -> Place:
        if self.contents.find(values, self.VARIABLES) < 0:
            self.contents += values
        return Place(Source.DIRECT, self.contents.find(values, self.VARIABLES))

    def input(self, name: str) -> Place:
        self.inputs_read = max(self.inputs_read, self.inputs.index(name) + 1)
        return Place(Source.INPUT, self.inputs.index(name))

    def label(self, name: str | None = None) -> str:
        name = name or str(next(self._numbers))
        assert name not in self._labels
        self._labels[name] = len(self._code)
        return name

    def jump(self, label: str, *, when: str = "always", unless: str | None = None) -> None:
        self._code.append(
            (Operation.UNLESS if unless else Operation.WHEN, self._condition(unless or when), label)
        )

    def call(self, label: str) -> None:
        self._code.append((Operation.CALL, 0, label))

    def leave(self, *, when: str = "always") -> None:
        self._code.append((Operation.RETURN, self._condition(when), 0))

    def _condition(self, name: str) -> int:
        return ["always", "zero", "negative", *self.conditions].index(name)

    @contextmanager
    def only(self, *, when: str | None = None, unless: str = "always") -> Iterator[None]:
        end = str(next(self._numbers))
        self.jump(end, when=unless, unless=when)
        yield
        self.label(end)

    def wait(self, condition: str) -> None:
        self.jump(self.label(), unless=condition)

    def branch(self, labels: Mapping[int, str]) -> None:
        """To the label for the value of `a`, which is zero there. Otherwise it goes on, with `a` spoilt."""
        flipped = 0
        for value, label in labels.items():
            if value != flipped:
                self.xor(value ^ flipped)
            self.jump(label, when="zero")
            flipped = value

    def load(self, value: Place | int) -> None:
        self._compute(Function.LOAD, value)

    def add(self, value: Place | int) -> None:
        self._compute(Function.ADD, value)

    def mask(self, value: Place | int) -> None:
        self._compute(Function.AND, value)

    def xor(self, value: Place | int) -> None:
        self._compute(Function.XOR, value)

    def store(self, place: Place, value: Place | int | None = None) -> None:
        """`value` goes by way of `a`."""
        if value is not None:
            self.load(value)
        self._code.append((Operation.STORE, Function.ADD << 2 | place.source, place.at))

    def increase(self, place: Place, amount: Place | int) -> None:
        self.load(amount)
        self.add_to(place)

    def add_to(self, place: Place) -> None:
        """The sum goes there, and to `a`."""
        self._code.append((Operation.STORE, Function.LOAD << 2 | place.source, place.at))

    def point(self, place: Place | None = None) -> None:
        """Without a place, at the address in `a`."""
        self._code.append((Operation.POINT, *divmod(place.at if place else FROM_A, _OPERANDS)))

    def act(self, *actions: str, a: Place | int | None = None) -> None:
        if a is not None:
            self.load(a)
        bits = sum(1 << self.actions.index(name) for name in actions)
        self._code.append((Operation.ACT, *divmod(bits, _OPERANDS)))

    def _compute(self, function: Function, value: Place | int) -> None:
        source, at = value if isinstance(value, Place) else (Source.CONSTANT, value % 256)
        self._code.append((Operation.COMPUTE, function << 2 | source, at))
