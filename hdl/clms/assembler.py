"""Turns the equations into a timetable for the compact datapath, a row of controls for each clock."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations

from unhum.hdl.clms import equations, printed
from unhum.hdl.clms.arithmetic import ONE, Form, Sum, Variable
from unhum.hdl.dsp.multiplier import Multiplier
from unhum.hdl.dsp.scheduling import schedule
from unhum.model.clms import ClmsParameters

# Clocks after a word's address is given.
_DATA = 1
_PRODUCT = _DATA + Multiplier.latency_for(ClmsParameters.coefficient_bits)
_SUM = _PRODUCT + 1

_QUOTIENT = Variable("quotient")  # which, like `ONE`, is not in RAM
Row = dict[str, Variable | int]


@dataclass(frozen=True)
class _Sign:
    of: Variable


@dataclass(frozen=True)
class _Tap:
    age: int


@dataclass(frozen=True, eq=False)
class _Statement:
    slots: int  # clocks for which it takes the RAM's read port
    controls: list[tuple[int, Row]]  # by clock after its start
    reads: list[tuple[int, Variable]]
    target: Variable
    ready: int  # when the target can be read


class _Timetable(Form):
    """Statements take effect in the order written. `rows` overlaps them as far as that allows."""

    def __init__(self, p: ClmsParameters) -> None:
        super().__init__(p)
        self._statements: list[_Statement] = []
        self.written: set[Variable] = set()
        self.read_first: set[Variable] = set()

    def x(self, age: int) -> Sum:
        return Sum.of(_Tap(age))

    def sign(self, value: Sum) -> Sum:
        return Sum.of(_Sign(value.value))

    def divide(self, dividend: Sum, divisor: Sum) -> Sum:
        controls: list[tuple[int, Row]] = [(0, {"read": divisor.value}), (_DATA, {"load_divisor": 1})]
        controls += [(1, {"read": dividend.value}), (1 + _DATA, {"divide": 1})]
        reads = [(0, divisor.value), (1, dividend.value)]
        self._statements.append(_Statement(2, controls, reads, _QUOTIENT, ready=2 + self.p.quotient_digits))
        return Sum.of(_QUOTIENT)

    def read(self, variable: Variable) -> Variable:
        self.read_first |= {variable} - self.written
        return variable

    def store(self, variable: Variable, value: Sum) -> None:
        controls: list[tuple[int, Row]] = []
        reads, slot = [], 0
        for index, (operand, factor) in enumerate(value.products):
            if isinstance(factor, Variable):
                controls += [(slot, {"read": factor}), (slot + _DATA, {"factor_from_ram": 1})]
                reads.append((slot, factor))
                slot += 1
            controls.append((slot + _DATA, {"constant": factor} if isinstance(factor, int) else {"hold": 1}))
            controls.append((slot + _PRODUCT, {"accumulate": 1, "restart": int(index == 0)}))
            if isinstance(operand, _Tap):
                controls += [(slot, {"age": operand.age}), (slot + _DATA, {"from_history": 1})]
            elif isinstance(operand, _Sign):
                controls += [(slot, {"read": operand.of}), (slot + _DATA, {"from_one": 1, "from_sign": 1})]
                reads.append((slot, operand.of))
            elif operand in (ONE, _QUOTIENT):
                controls.append((slot + _DATA, {f"from_{operand.name}": 1}))
                reads.append((slot, operand))
            else:
                controls += [(slot, {"read": operand}), (slot + _DATA, {"from_ram": 1})]
                reads.append((slot, operand))
            slot += 1
        flags = {value.flag: 1} if value.flag else {}
        controls.append((slot - 1 + _SUM, {"store": 1, "write": variable, **flags}))
        self._statements.append(_Statement(slot, controls, reads, variable, ready=slot + _SUM))
        self.written.add(variable)

    def rows(self) -> list[Row]:
        waits: dict[_Statement, list[tuple[_Statement, int]]] = {later: [] for later in self._statements}
        for earlier, later in combinations(self._statements, 2):
            gaps = [earlier.ready - slot for slot, word in later.reads if word == earlier.target]
            if gaps or later.target in (earlier.target, *(word for _, word in earlier.reads)):
                waits[later].append((earlier, max([earlier.slots, *gaps])))
        rows: defaultdict[int, Row] = defaultdict(dict)
        for statement, start in schedule(waits, tail=lambda it: it.ready, slots=lambda it: it.slots).items():
            for clock, controls in statement.controls:
                rows[start + clock].update(controls)
        return [rows[clock] for clock in range(max(rows) + 1)]


def assemble(p: ClmsParameters) -> dict[str, list[Row]]:
    """`start` serves the first frame. After it, `cancel` serves the channels that have a reference."""
    written = printed if p.paper else equations
    start, notch, cancel = _Timetable(p), _Timetable(p), _Timetable(p)
    written.start(start)
    written.notch(notch)
    if p.reference:
        written.cancel(cancel)
    state = notch.read_first | {it for it in cancel.read_first if it.own}
    for variable in sorted(state - start.written):
        start.store(variable, Sum.of(0))
    return {"start": start.rows(), "notch": notch.rows()} | ({"cancel": cancel.rows()} if p.reference else {})
