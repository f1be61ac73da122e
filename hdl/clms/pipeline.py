"""The CLMS notches as a pipeline. It is made from the same equations as the compact core's timetable."""

from __future__ import annotations

from amaranth import signed, unsigned

from unhum.hdl.clms.assembler import ONE, Division, Program, Sign, Sum, Tap, Word
from unhum.hdl.clms.program import programs
from unhum.hdl.clms.stability import stabilise
from unhum.hdl.dataflow import Pipeline, State, Turns, Wire, select, total
from unhum.hdl.dataflow.division import divide
from unhum.hdl.dataflow.wire import stage, wire
from unhum.model.clms import ClmsParameters


class PipelinedClms(Pipeline[ClmsParameters]):
    """The numbers are those of `CompactClms`. Every product of the equations has a multiplier of its own:

    ```
    x ───► notch ───────────────────────────────► y      without a reference

    x ─┬─► notch ─► channel 0's hum ──┐
       │                              ▼
       └──────────────────────────► cancel ─────► y      with one
    ```
    """

    def filter(self, x: Wire, turns: Turns) -> Wire:
        p, written = self.parameters, programs(self.parameters)
        start = _Circuit(p, written["start"], x, turns)
        if not p.reference:
            y = _Circuit(p, written["notch"], x, turns, start).result
        else:
            is_reference = turns.starts_frame
            reference_turns = turns.only(is_reference, count=1, ends_frame=1)
            notch = _Circuit(p, written["notch"], x, reference_turns, start)
            hum = {word: reference_turns.held(it) for word, it in notch.words.items() if not word.own}
            y = select(
                is_reference, notch.result, _Circuit(p, written["cancel"], x, turns, start, hum).result
            )
        return select(turns.in_first_frame, start.result, y).rounded(p.guard_bits).saturated(p.width)


class _Circuit:
    """A word that is read before it is written is state, unless it is `given`. `start` sets it first."""

    def __init__(
        self,
        p: ClmsParameters,
        program: Program,
        x: Wire,
        turns: Turns,
        start: _Circuit | None = None,
        given: dict[Word, Wire] | None = None,
    ) -> None:
        self._p, self._turns, self._taps = p, turns, {0: x}
        self._states: dict[Word, State] = {}
        self.words = {ONE: wire(1 << p.fraction_bits), **(given or {})}
        for equation in program.equations:
            value = self._sum(equation) if isinstance(equation, Sum) else self._quotient(equation)
            self.words[equation.target] = value
        for word, state in self._states.items():
            assert start is not None
            state.store(select(turns.in_first_frame, start.words[word], self.words[word]))

    def _sum(self, equation: Sum) -> Wire:
        p, products = self._p, []
        for operand, factor in equation.terms:
            cut = (
                self._read(factor) >> p.fraction_bits - p.coefficient_bits
                if isinstance(factor, Word)
                else factor
            )
            products.append(self._read(operand).times(cut, p.coefficient_bits))
        value = total(products)
        if equation.flags.get("emit"):
            self.result = value
        if equation.flags.get("stabilise"):
            most = round(p.damping_limit * 2**p.fraction_bits) - 1
            return stage("damping", (0, most), lambda it: stabilise(it, p), value)
        return value.saturated(p.printed.detune_bits if equation.flags.get("confine") else p.word_bits)

    def _quotient(self, equation: Division) -> Wire:
        p = self._p
        dividend, divisor = (
            self._read(it) >> p.division_shift for it in (equation.dividend, equation.divisor)
        )
        divisor = divisor.wrapped(unsigned(p.word_bits - 1 - p.division_shift))  # a level is never negative
        return divide(dividend, divisor, p.quotient_digits) << p.fraction_bits + 1 - p.quotient_digits

    def _read(self, operand: Word | Sign | Tap) -> Wire:
        p = self._p
        if isinstance(operand, Sign):
            return select(self._read(operand.of) < 0, -1, 1) << p.fraction_bits
        if isinstance(operand, Tap):
            return self._tap(operand.age) << p.guard_bits
        if operand not in self.words:
            self._states[operand] = State(self._turns, operand.name.replace(" ", "_"), signed(p.word_bits))
            self.words[operand] = self._states[operand].old
        return self.words[operand]

    def _tap(self, age: int) -> Wire:
        if age not in self._taps:
            spacing, x = self._p.spacing, self._taps[0]
            self._taps[age] = self._turns.delayed(self._tap(age - spacing), spacing, first=x)
        return self._taps[age]
