"""The CLMS notches as a pipeline: their equations, worked out on wires."""

from __future__ import annotations

from collections.abc import Callable

from amaranth import signed, unsigned

from unhum.hdl.clms import equations, printed
from unhum.hdl.clms.arithmetic import Form, Sum, Variable, stabilise
from unhum.hdl.dataflow import Pipeline, State, Turns, Wire, select, total
from unhum.hdl.dataflow.division import divide
from unhum.hdl.dataflow.wire import stage, wire
from unhum.model.clms import ClmsParameters


class PipelinedClms(Pipeline[ClmsParameters]):
    """The numbers are those of `Clms`. Every product of the equations has a multiplier of its own:

    ```
    x ───► notch ───────────────────────────────► y      without a reference

    x ─┬─► notch ─► channel 0's hum ──┐
       │                              ▼
       └──────────────────────────► cancel ─────► y      with one
    ```
    """

    def filter(self, x: Wire, turns: Turns) -> Wire:
        p = self.parameters
        written = printed if p.paper else equations
        start = _Wires(p, x, turns)
        written.start(start)
        if p.reference:
            is_reference = turns.starts_frame
            reference_turns = turns.only(is_reference, count=1, ends_frame=1)
            notch, cancel = _Wires(p, x, reference_turns), _Wires(p, x, turns)
            passed = notch.run(written.notch, start)
            cancel.values |= {
                name: reference_turns.held(it) for name, it in notch.values.items() if not name.own
            }
            y = select(is_reference, passed, cancel.run(written.cancel, start))
        else:
            y = _Wires(p, x, turns).run(written.notch, start)
        return select(turns.in_first_frame, start.result, y).rounded(p.guard_bits).saturated(p.width)


class _Wires(Form):
    """A variable is a wire. One that is read before it has a value is state."""

    def __init__(self, p: ClmsParameters, x: Wire, turns: Turns) -> None:
        super().__init__(p)
        self._turns, self._taps = turns, {0: x}
        self._states: dict[Variable, State] = {}
        self.values: dict[Variable, Wire] = {}

    def run(self, step: Callable[[Form], None], start: _Wires) -> Wire:
        step(self)
        for name, state in self._states.items():
            state.store(select(self._turns.in_first_frame, start.values.get(name, 0), self.values[name]))
        return self.result

    def x(self, age: int) -> Sum:
        spacing, taps = self.p.spacing, self._taps
        while (oldest := max(taps)) < age:
            taps[oldest + spacing] = self._turns.delayed(taps[oldest], spacing, first=taps[0])
        return Sum.of(taps[age] << self.p.guard_bits)

    def sign(self, value: Sum) -> Sum:
        return Sum.of(select(value.value < 0, -1, 1) << self.p.fraction_bits)

    def divide(self, dividend: Sum, divisor: Sum) -> Sum:
        p, shift = self.p, self.p.division_shift
        level = (divisor.value >> shift).wrapped(unsigned(p.word_bits - 1 - shift))
        quotient = divide(dividend.value >> shift, level, p.quotient_digits)
        return Sum.of(quotient << p.fraction_bits + 1 - p.quotient_digits)

    def read(self, variable: Variable) -> Wire:
        if variable not in self.values:
            self._states[variable] = State(self._turns, variable.name, signed(self.p.word_bits))
            self.values[variable] = self._states[variable].old
        return self.values[variable]

    def store(self, variable: Variable, value: Sum) -> None:
        p, exact = self.p, total(self._product(*factors) for factors in value.products)
        if value.flag == "emit":
            self.result = exact
        if value.flag == "stabilise":
            most = round(p.damping_limit * 2**p.fraction_bits) - 1
            self.values[variable] = stage("damping", (0, most), lambda it: stabilise(it, p), exact)
        else:
            bits = p.printed.detune_bits if value.flag == "confine" else p.word_bits
            self.values[variable] = exact.saturated(bits)

    def _product(self, word: Wire | Variable, factor: Wire | int) -> Wire:
        p = self.p
        cut = factor >> p.fraction_bits - p.coefficient_bits if isinstance(factor, Wire) else factor
        return (word if isinstance(word, Wire) else wire(1 << p.fraction_bits)).times(cut, p.coefficient_bits)
