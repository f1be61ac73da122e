"""Integer arithmetic that describes a pipeline. Nothing is built until a `Graph` asks for it."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

from amaranth import Const, Module, Mux, Shape, Signal, Value

from unhum.hdl.dsp import rounding

DSP_BITS = 18  # of a multiplier's signed ports

Bounds = tuple[int, int]
Build = Callable[..., Any]


def bounds_of(shape: Shape) -> Bounds:
    low = -(1 << shape.width - 1) if shape.signed else 0
    return low, low + (1 << shape.width) - 1


@dataclass(eq=False, repr=False)
class Wire:
    """An integer that differs from sample to sample. It knows its `bounds`, so no sum or product overflows.

    `build(m, *values)` takes the values of `inputs` at one stage, and gives its own `clocks` stages later.
    """

    name: str
    bounds: Bounds
    build: Build
    inputs: tuple[Wire, ...] = ()
    clocks: int = 0
    has_reset: bool = False  # only what says that a stage holds a sample needs one
    multiple_of: tuple[Wire, int] | None = None  # another wire, and a power of two or its negative
    stores: list[Wire] = field(default_factory=list)  # what writes the memory that this reads

    @property
    def shape(self) -> Shape:
        bits = max((~bound if bound < 0 else bound).bit_length() for bound in self.bounds)
        return Shape(bits + 1, signed=True) if self.bounds[0] < 0 else Shape(max(bits, 1))

    @property
    def constant(self) -> int | None:
        return self.bounds[0] if self.bounds[0] == self.bounds[1] else None

    def __bool__(self) -> bool:
        raise TypeError("a wire has no value until the pipeline runs: use `select`")

    def __add__(self, other: Operand) -> Wire:
        one, other = self, wire(other)
        if one.constant == 0 or other.constant == 0:
            return other if one.constant == 0 else one
        if other._factors[1] < 0:
            return one - -other
        if one._factors[1] < 0:
            return other - -one
        return _aligned("sum", operator.add, one, other)

    __radd__ = __add__

    def __sub__(self, other: Operand) -> Wire:
        other = wire(other)
        if self.constant == 0 or other.constant == 0 or other._factors[1] < 0:
            return self + -other
        return _aligned("difference", operator.sub, self, other)

    def __rsub__(self, other: Operand) -> Wire:
        return wire(other) - self

    def __neg__(self) -> Wire:
        return self * -1

    def __mul__(self, other: Operand) -> Wire:
        """Powers of two are wiring. The rest is cut into products that fit a DSP."""
        (one, power), (other, more) = self._factors, wire(other)._factors
        if one.constant == 1 or other.constant == 1:
            return _multiple(other if one.constant == 1 else one, power * more)
        if _signed_bits(other) > _signed_bits(one):
            one, other = other, one
        if other.bounds == (0, 1):
            return _multiple(select(other, one, 0), power * more)
        if _signed_bits(one) <= DSP_BITS or other.constant == 0:
            return _multiple(_monotonic("product", operator.mul, one, other), power * more)
        limb = DSP_BITS - 1
        return _multiple(((one >> limb) * other << limb) + one.wrapped(Shape(limb)) * other, power * more)

    __rmul__ = __mul__

    def __lshift__(self, bits: int) -> Wire:
        return self * (1 << bits)

    def __rshift__(self, bits: int) -> Wire:
        """Rounds down."""
        base, power = self._factors
        if power % (1 << bits) == 0:
            return _multiple(base, power >> bits)
        low, high = self.bounds
        return wiring(self.name, (low >> bits, high >> bits), lambda it: it.shift_right(bits), self)

    def __lt__(self, other: Operand) -> Wire:
        if wire(other).constant == 0:
            return wiring("sign", (0, int(self.shape.signed)), lambda it: it[-1], self)
        return stage("is_less", (0, 1), operator.lt, self, other)

    def __gt__(self, other: Operand) -> Wire:
        return wire(other) < self

    def __and__(self, other: Operand) -> Wire:
        """Of two conditions."""
        return stage("both", (0, 1), operator.and_, self, other)

    def __or__(self, other: Operand) -> Wire:
        """Of two conditions."""
        return stage("either", (0, 1), operator.or_, self, other)

    def __invert__(self) -> Wire:
        """Of a condition."""
        return (
            wire(1 - self.constant)
            if self.constant is not None
            else wiring("not", (0, 1), operator.inv, self)
        )

    def rounded(self, bits: int) -> Wire:
        """`self / 2**bits` to the nearest integer, ties upward."""
        if self._factors[1] % (1 << bits) == 0:
            return self >> bits
        low, high = ((bound + (1 << bits - 1)) >> bits for bound in self.bounds)
        return stage("rounded", (low, high), lambda it: rounding.round_shift(_long(it, bits), bits), self)

    def rounded_even(self, bits: int) -> Wire:
        """`self / 2**bits` to the nearest integer, ties to even."""
        bounds = self.bounds[0] >> bits, (self.bounds[1] + (1 << bits - 1)) >> bits
        return stage("rounded", bounds, lambda it: rounding.round_even(_long(it, bits), bits), self)

    def times(self, factor: Operand, bits: int) -> Wire:
        """`self * factor / 2**bits`, rounded."""
        return (self * factor).rounded(bits)

    def saturated(self, bits: int) -> Wire:
        """Clamped to a signed word."""
        if _signed_bits(self) <= bits:
            return self
        least, most = bounds_of(Shape(bits, signed=True))
        low, high = (min(max(bound, least), most) for bound in self.bounds)
        return stage("saturated", (low, high), lambda it: rounding.saturate(_long(it, 0), bits), self)

    def wrapped(self, shape: Shape) -> Wire:
        """The low bits: for a phase, or for a value that is known to be smaller than its bounds."""
        low, high = bounds_of(shape)
        if low <= self.bounds[0] and self.bounds[1] <= high:
            return self
        if self.constant is not None or self._factors[1] % (1 << shape.width) == 0:
            return wire(Const(self.constant or 0, shape).value)
        return wiring(self.name, (low, high), lambda it: it, self)

    def at_least(self, other: Operand) -> Wire:
        return _choice("larger", max, operator.gt, self, wire(other))

    def at_most(self, other: Operand) -> Wire:
        return _choice("smaller", min, operator.lt, self, wire(other))

    def clamped(self, low: Operand, high: Operand) -> Wire:
        return self.at_least(low).at_most(high)

    def magnitude(self) -> Wire:
        return stage("magnitude", (0, max(map(abs, self.bounds))), abs, self)

    @property
    def _factors(self) -> tuple[Wire, int]:
        if number := self.constant:
            power = (number & -number) * (1 if number > 0 else -1)
            return wire(number // power), power
        return self.multiple_of or (self, 1)


Operand = Wire | int


def wire(value: Operand) -> Wire:
    return value if isinstance(value, Wire) else Wire("constant", (value, value), lambda _: value)


def port(value: Value, *, name: str = "", has_reset: bool = False) -> Wire:
    """A signal that enters the pipeline, through a register."""
    return stage(name or value.name, bounds_of(value.shape()), lambda: value, has_reset=has_reset)


def wiring(name: str, bounds: Bounds, logic: Build, *inputs: Operand) -> Wire:
    """Takes no clock. `logic` is on Amaranth values, and its result is cut to the bounds' shape."""
    return Wire(name, bounds, lambda _, *values: logic(*values), tuple(map(wire, inputs)))


def stage(name: str, bounds: Bounds, logic: Build, *inputs: Operand, has_reset: bool = False) -> Wire:
    """`wiring`, and then a register. `logic` should be no slower than a carry chain and a multiplexer."""

    def build(m: Module, *values: Value) -> Value:
        register = Signal(result.shape, name=result.name, reset_less=not has_reset)
        m.d.sync += register.eq(logic(*values))
        return register

    result = Wire(name, bounds, build, tuple(map(wire, inputs)), clocks=1, has_reset=has_reset)
    return result


def select(condition: Operand, then: Operand, otherwise: Operand) -> Wire:
    condition, then, otherwise = wire(condition), wire(then), wire(otherwise)
    if condition.constant is not None:
        return then if condition.constant else otherwise
    bounds = min(then.bounds[0], otherwise.bounds[0]), max(then.bounds[1], otherwise.bounds[1])
    return stage("chosen", bounds, Mux, condition, then, otherwise)


def total(terms: Iterable[Operand]) -> Wire:
    """The sum, as a balanced tree."""
    level = [term for term in map(wire, terms) if term.constant != 0] or [wire(0)]
    while len(level) > 1:
        level = [reduce(operator.add, level[at : at + 2]) for at in range(0, len(level), 2)]
    return level[0]


def _signed_bits(value: Wire) -> int:
    return int(value.shape.width) + (not value.shape.signed)


def _long(value: Value, bits: int) -> Value:
    """Signed, and with a bit above the lowest `bits`."""
    return value | Const(0, Shape(bits + 1, signed=True))


def _monotonic(name: str, operation: Build, one: Wire, other: Wire) -> Wire:
    corners = [operation(a, b) for a in one.bounds for b in other.bounds]
    return stage(name, (min(corners), max(corners)), operation, one, other)


def _aligned(name: str, operation: Build, one: Wire, other: Wire) -> Wire:
    """Low bits that are zero in both stay known to be."""
    zeros = min(abs(it._factors[1]) for it in (one, other)).bit_length() - 1
    return _monotonic(name, operation, one >> zeros, other >> zeros) << zeros


def _choice(name: str, pick: Build, wins: Build, one: Wire, other: Wire) -> Wire:
    for first, second in [(one, other), (other, one)]:
        if not any(wins(b, a) for a in first.bounds for b in second.bounds):
            return first
    low, high = map(pick, one.bounds, other.bounds)
    return stage(name, (low, high), lambda a, b: Mux(wins(a, b), a, b), one, other)


def _multiple(base: Wire, power: int) -> Wire:
    """A later sum or product looks through this to `base`, so a negation is seldom built."""
    if power == 1 or base.constant is not None:
        return base if base.constant is None else wire(base.constant * power)
    source = base if power > 0 else _monotonic("negated", operator.sub, wire(0), base)
    bits = abs(power).bit_length() - 1
    low, high = source.bounds
    result = wiring(base.name, (low << bits, high << bits), lambda it: it.shift_left(bits), source)
    result.multiple_of = base, power
    return result
