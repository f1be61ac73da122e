"""Turns a routine of `track` into stages of a pipeline, so that its arithmetic is written only once."""

from __future__ import annotations

from dataclasses import dataclass

from amaranth import Cat, Const, Mux, signed, unsigned

from unhum.hdl.dataflow import Operand, Wire, select
from unhum.hdl.dataflow.wire import stage, wire
from unhum.hdl.dsp.leading_one import leading_one
from unhum.hdl.track.processor.expressions import Constant, Operation, Routine, Value, Words
from unhum.hdl.track.processor.isa import NARROW_BITS, Join, Term
from unhum.hdl.track.words import TrackRoutine
from unhum.model.track import TrackParameters
from unhum.model.track.formats import LOG_BITS, MANTISSA_BITS, OCTAVE


@dataclass(eq=False)
class _Given(Value):
    routine: Routine
    wire: Wire


class WiredRoutine(TrackRoutine):
    """Wires go in through `given` and `bind`, and come out through `wire`."""

    def __init__(self, parameters: TrackParameters) -> None:
        super().__init__(parameters)
        self._wires: dict[Value, Wire] = {}

    def given(self, value: Operand) -> Value:
        return _Given(self, wire(value))

    def bind(self, words: Words, **wires: Operand) -> None:
        for name, value in wires.items():
            setattr(words, name, self.given(value))

    def wire(self, value: Value) -> Wire:
        if isinstance(value, _Given | Constant):
            return value.wire if isinstance(value, _Given) else wire(value.number)
        if value not in self._wires:
            operation = self.kept(value)
            assert isinstance(operation, Operation), f"{operation} has no wire"
            self._wires[value] = self._joined(operation).wrapped(signed(self.design.word_bits))
        return self._wires[value]

    def _joined(self, operation: Operation) -> Wire:
        a, b, c = map(self.wire, operation.operands.values())
        if operation.join == Join.IF_NEGATIVE:
            return select(b < 0, a, c)
        if operation.term == Term.TIMES:
            term = a.times(b.wrapped(signed(NARROW_BITS)), operation.shift)
        else:
            term = _scale(a, b) if operation.term == Term.SCALE else _log_square(a)
        joins = {
            Join.ADD: c.__add__,
            Join.SUBTRACT: c.__sub__,
            Join.MAXIMUM: c.at_least,
            Join.MINIMUM: c.at_most,
        }
        return joins[operation.join](term.wrapped(signed(self.design.word_bits)))


def _scale(value: Wire, logarithm: Wire) -> Wire:
    """As `model.track.formats.scale`."""
    product = value * (OCTAVE + logarithm.wrapped(unsigned(LOG_BITS))) << MANTISSA_BITS - LOG_BITS + 1
    shift = (MANTISSA_BITS - (logarithm >> LOG_BITS)).at_least(0).at_most(63)
    low, high = (bound >> shift.bounds[0] for bound in product.bounds)
    return stage("scaled", (min(low, 0), high), lambda it, by: it >> by, product, shift).rounded(1)


def _log_square(value: Wire) -> Wire:
    """As `model.track.formats.log_square`: the leading one's place, and then the bits that follow it."""
    bits, fraction_bits = value.shape.width, LOG_BITS + 1
    size = stage("size", (1, (1 << bits) - 1), lambda it: Mux(it < 0, ~it, it) | 1, value)
    place = stage("leading_one", (0, bits - 1), leading_one, size)
    return stage(
        "logarithm",
        (0, (bits << fraction_bits) - 1),
        lambda size, place: Cat((Cat(Const(0, fraction_bits), size) >> place)[:fraction_bits], place),
        *(size, place),
    )
