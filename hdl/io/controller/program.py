"""The controller's instructions, and its assembler."""

from __future__ import annotations

import enum
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partialmethod
from itertools import count

from amaranth.lib import data


class Opcode(enum.IntEnum):
    WHEN = 0
    UNLESS = 1
    CALL = 2
    RETURN = 3
    COMPUTE = 4
    STORE = 5
    POINT = 6
    ACT = 7


class AluFunction(enum.IntEnum):
    LOAD = 0
    ADD = 1
    AND = 2
    XOR = 3


class Origin(enum.IntEnum):
    CONSTANT = 0
    INPUT = 1
    DIRECT = 2
    POINTED = 3


# `mode` is a jump's condition, or a source and a function. POINT and ACT take both fields as one number.
Instruction = data.StructLayout({"operand": 9, "mode": 4, "operation": Opcode})
_OPERANDS = 1 << Instruction["operand"].width
FROM_A = 1 << 12  # in a POINT


@dataclass(frozen=True)
class Operand:
    """Where a byte comes from, or goes to. Each `+`, `&` or `^` is one more instruction, working on `a`."""

    origin: Origin | None
    at: int = 0
    steps: tuple[tuple[AluFunction, Operand | int], ...] = ()

    def _then(self, function: AluFunction, other: Operand | int) -> Operand:
        assert isinstance(other, int) or not other.steps, "there is only one accumulator"
        return Operand(self.origin, self.at, (*self.steps, (function, other)))

    __add__ = partialmethod(_then, AluFunction.ADD)
    __and__ = partialmethod(_then, AluFunction.AND)
    __xor__ = partialmethod(_then, AluFunction.XOR)


Byte = Operand | int
A = Operand(None)  # the accumulator, as it is
POINTED, NEXT = Operand(Origin.POINTED, 0), Operand(Origin.POINTED, 1)  # NEXT then moves the pointer on


class ControllerProgram:
    """Its methods add instructions. A routine that is called cannot call another.

    Beside the given `conditions`, a jump can ask whether `a` is "zero" or "negative".
    An argument `a` is loaded first.
    """

    VARIABLES = 32  # bytes at the start of the data. Constants follow

    def __init__(self, conditions: Sequence[str], inputs: Sequence[str], actions: Sequence[str]) -> None:
        self.conditions, self.inputs, self.actions = conditions, inputs, actions
        self.contents = bytearray(self.VARIABLES)
        self._code: list[tuple[Opcode, int, int | str]] = []
        self._labels: dict[str, int] = {}
        self._variables, self._numbers, self.inputs_read = 0, count(), 0

    def words(self) -> list[dict[str, int]]:
        words: list[dict[str, int]] = [
            {"operation": operation, "mode": mode, "operand": self._labels[it] if isinstance(it, str) else it}
            for operation, mode, it in self._code
        ]
        assert all(word["operand"] < _OPERANDS for word in words)
        return words

    def variables(self, number: int) -> list[Operand]:
        """They follow each other, and are undefined until they are written."""
        self._variables += number
        assert self._variables <= self.VARIABLES
        return [Operand(Origin.DIRECT, at) for at in range(self._variables - number, self._variables)]

    def constant(self, values: bytes) -> Operand:
        if self.contents.find(values, self.VARIABLES) < 0:
            self.contents += values
        return Operand(Origin.DIRECT, self.contents.find(values, self.VARIABLES))

    def input(self, name: str) -> Operand:
        self.inputs_read = max(self.inputs_read, self.inputs.index(name) + 1)
        return Operand(Origin.INPUT, self.inputs.index(name))

    def label(self, name: str | None = None) -> str:
        name = name or str(next(self._numbers))
        assert name not in self._labels
        self._labels[name] = len(self._code)
        return name

    def jump(self, label: str, *, when: str = "always", unless: str | None = None, a: Byte = A) -> None:
        self.load(a)
        self._code.append((Opcode.UNLESS if unless else Opcode.WHEN, self._condition(unless or when), label))

    def call(self, label: str, *, a: Byte = A) -> None:
        self.load(a)
        self._code.append((Opcode.CALL, 0, label))

    def leave(self, *, when: str = "always", a: Byte = A) -> None:
        self.load(a)
        self._code.append((Opcode.RETURN, self._condition(when), 0))

    def _condition(self, name: str) -> int:
        return ["always", "zero", "negative", *self.conditions].index(name)

    @contextmanager
    def only(self, *, when: str | None = None, unless: str = "always", a: Byte = A) -> Iterator[None]:
        end = str(next(self._numbers))
        self.jump(end, when=unless, unless=when, a=a)
        yield
        self.label(end)

    @contextmanager
    def repeat(self, *, until: str, a: Byte = A) -> Iterator[str]:
        """Once at least: `a` is loaded and tested at the end. Gives the label of the start."""
        yield (start := self.label())
        self.jump(start, unless=until, a=a)

    def wait(self, condition: str) -> None:
        self.jump(self.label(), unless=condition)

    def branch(self, labels: Mapping[int, str], *, a: Byte = A) -> None:
        """To the label for the value of `a`, which is zero there. Otherwise it goes on, with `a` spoilt."""
        self.load(a)
        flipped = 0
        for value, label in labels.items():
            self.jump(label, when="zero", a=A if value == flipped else A ^ (value ^ flipped))
            flipped = value

    def load(self, value: Byte) -> None:
        steps = value.steps if isinstance(value, Operand) else ()
        for function, it in [(AluFunction.LOAD, value), *steps]:
            it = it if isinstance(it, Operand) else Operand(Origin.CONSTANT, it % 256)
            if it.origin is not None:
                self._code.append((Opcode.COMPUTE, function << 2 | it.origin, it.at))

    def store(self, place: Operand, value: Byte = A, *, adds: bool = False) -> None:
        """`value` goes by way of `a`. If it `adds`, the sum goes there, and to `a`."""
        assert place.origin is not None and not place.steps
        self.load(value)
        function = AluFunction.LOAD if adds else AluFunction.ADD
        self._code.append((Opcode.STORE, function << 2 | place.origin, place.at))

    increase = partialmethod(store, adds=True)

    def point(self, place: Operand | None = None, *, a: Byte = A) -> None:
        """Without a place, at the address in `a`."""
        self.load(a)
        self._code.append((Opcode.POINT, *divmod(place.at if place else FROM_A, _OPERANDS)))

    def act(self, *actions: str, a: Byte = A) -> None:
        self.load(a)
        bits = sum(1 << self.actions.index(name) for name in actions)
        self._code.append((Opcode.ACT, *divmod(bits, _OPERANDS)))
