"""Turns sums of products into a timetable for the CLMS datapath, a row of controls for each clock."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from unhum.hdl.dsp.multiplier import Multiplier
from unhum.hdl.dsp.scheduling import schedule
from unhum.model.clms import ClmsParameters

# Clocks after a word's address is given.
_DATA = 1
_PRODUCT = _DATA + Multiplier.latency_for(ClmsParameters.coefficient_bits)
_SUM = _PRODUCT + 1


@dataclass(frozen=True)
class Word:
    """A word of RAM. Each channel has its `own` state; all share the rest."""

    name: str
    own: bool = False

    def __str__(self) -> str:
        return self.name + "*" * self.own


@dataclass(frozen=True)
class Sign:
    """1 or -1, by the sign of a word."""

    of: Word


@dataclass(frozen=True)
class Tap:
    """The channel's input, `age` frames ago."""

    age: int


ONE, QUOTIENT = Word("one"), Word("quotient")  # not in RAM
Term = tuple[Word | Sign | Tap, Word | int]
Row = dict[str, Word | int]


class Sum(NamedTuple):
    target: Word
    terms: list[Term]
    flags: dict[str, int]


class Division(NamedTuple):
    target: Word
    dividend: Word
    divisor: Word


@dataclass(frozen=True, eq=False)
class _Statement:
    slots: int  # clocks for which it takes the RAM's read port
    controls: list[tuple[int, Row]]  # by clock after its start
    reads: list[tuple[int, Word]]
    target: Word
    ready: int  # when the target can be read


class Program:
    """`equations` take effect in the order written. `rows` overlaps them as far as that allows."""

    def __init__(self, unity: int, quotient_digits: int) -> None:
        self._unity, self._quotient_digits = unity, quotient_digits
        self.equations: list[Sum | Division] = []

    def let(self, target: Word | str, *terms: Term | Word | Sign | Tap, **flags: int) -> Word:
        """Store a sum of `(operand, factor)` pairs and lone operands. `flags` go with the store."""
        target = Word(target) if isinstance(target, str) else target
        pairs = [term if isinstance(term, tuple) else (term, self._unity) for term in terms]
        self.equations.append(Sum(target, pairs, flags))
        return target

    def divide(self, target: str, dividend: Word, divisor: Word) -> Word:
        self.equations.append(Division(Word(target), dividend, divisor))
        return Word(target)

    def rows(self) -> list[Row]:
        rows: defaultdict[int, Row] = defaultdict(dict)
        for statement, start in self._schedule().items():
            for clock, controls in statement.controls:
                rows[start + clock].update(controls)
        return [rows[clock] for clock in range(max(rows) + 1)]

    @staticmethod
    def _sum(target: Word, terms: list[Term], flags: dict[str, int]) -> _Statement:
        controls: list[tuple[int, Row]] = []
        reads, slot = [], 0
        for index, (operand, factor) in enumerate(terms):
            if isinstance(factor, Word):
                controls += [(slot, {"read": factor}), (slot + _DATA, {"factor_from_ram": 1})]
                reads.append((slot, factor))
                slot += 1
            controls.append((slot + _DATA, {"hold": 1} if isinstance(factor, Word) else {"constant": factor}))
            controls.append((slot + _PRODUCT, {"accumulate": 1, "restart": int(index == 0)}))
            if isinstance(operand, Tap):
                controls += [(slot, {"age": operand.age}), (slot + _DATA, {"from_history": 1})]
            elif isinstance(operand, Sign):
                controls += [(slot, {"read": operand.of}), (slot + _DATA, {"from_one": 1, "from_sign": 1})]
                reads.append((slot, operand.of))
            elif operand in (ONE, QUOTIENT):
                controls.append((slot + _DATA, {f"from_{operand.name}": 1}))
                reads.append((slot, operand))
            else:
                controls += [(slot, {"read": operand}), (slot + _DATA, {"from_ram": 1})]
                reads.append((slot, operand))
            slot += 1
        controls.append((slot - 1 + _SUM, {"store": 1, "write": target, **flags}))
        return _Statement(slot, controls, reads, target, ready=slot + _SUM)

    def _division(self, target: Word, dividend: Word, divisor: Word) -> list[_Statement]:
        controls: list[tuple[int, Row]] = [(0, {"read": divisor}), (_DATA, {"load_divisor": 1})]
        controls += [(1, {"read": dividend}), (1 + _DATA, {"divide": 1})]
        reads = [(0, divisor), (1, dividend)]
        digits = _Statement(2, controls, reads, QUOTIENT, ready=2 + self._quotient_digits)
        return [digits, self._sum(target, [(QUOTIENT, self._unity)], {})]

    def _schedule(self) -> dict[_Statement, int]:
        statements: list[_Statement] = []
        for it in self.equations:
            statements += [self._sum(*it)] if isinstance(it, Sum) else self._division(*it)
        waits: dict[_Statement, list[tuple[_Statement, int]]] = {later: [] for later in statements}
        for earlier, later in combinations(statements, 2):
            gaps = [earlier.ready - slot for slot, word in later.reads if word == earlier.target]
            if gaps or later.target in (earlier.target, *(word for _, word in earlier.reads)):
                waits[later].append((earlier, max([earlier.slots, *gaps])))
        return schedule(waits, tail=lambda it: it.ready, slots=lambda it: it.slots)
