"""The fixed-point arithmetic of the CLMS equations, which the compact core and the pipeline both supply."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

from amaranth import Value
from amaranth.utils import exact_log2

from unhum.model.clms import ClmsParameters

UNITY = 1 << ClmsParameters.coefficient_bits


class Variable(NamedTuple):
    """Each channel has its `own`; all share the rest."""

    name: str
    own: bool = False

    def __str__(self) -> str:
        return self.name + "*" * self.own


ONE = Variable("one")


@dataclass(frozen=True)
class Sum:
    """A sum of products, each rounded to nearest. A sum must be stored before it can be a factor.

    A product's first factor is a whole word. Its second is cut to `coefficient_bits`, or is a constant.
    """

    products: tuple[tuple[Any, Any], ...]
    flag: str | None = None  # what else is done when it is stored

    @staticmethod
    def of(value: Any) -> Sum:
        if isinstance(value, int | float):
            return Sum(((ONE, round(value * UNITY)),))
        return value if isinstance(value, Sum) else Sum(((value, UNITY),))

    @property
    def value(self) -> Any:
        (value, factor), *others = self.products
        assert factor == UNITY and not others, "a sum must be stored before it can be a factor"
        return value

    def __add__(self, other: Sum | float) -> Sum:
        return Sum(self.products + Sum.of(other).products)

    def __radd__(self, other: float) -> Sum:
        return Sum.of(other) + self

    def __neg__(self) -> Sum:
        assert all(isinstance(factor, int) for _, factor in self.products), (
            "a product of two variables has no negative"
        )
        return Sum(tuple((value, -factor) for value, factor in self.products))

    def __sub__(self, other: Sum | float) -> Sum:
        return self + -other

    def __mul__(self, other: Sum | float) -> Sum:
        return Sum(((self.value, other.value if isinstance(other, Sum) else round(other * UNITY)),))

    __rmul__ = __mul__


def _flagged(flag: str, value: Sum | float) -> Sum:
    return Sum(Sum.of(value).products, flag)


output = partial(_flagged, "emit")  # is also the core's result
stable = partial(_flagged, "stabilise")  # is a damping, and passes through `stabilise`
confined = partial(_flagged, "confine")  # is the paper's detune, and saturates at `deviation`


def stabilise(damping: Value, parameters: ClmsParameters) -> Value:
    """Reflect poles that have left the unit circle, nudge them off it, and stop them at the origin."""
    nudge = parameters.fraction_bits - parameters.nudge_bits
    limit = exact_log2(round(parameters.damping_limit * 2**parameters.fraction_bits))
    inside = damping[:-1] ^ damping[-1].replicate(len(damping) - 1)
    nudged = inside[:limit] | ((inside[nudge:limit] == 0) << nudge)
    return nudged | inside[limit:].any().replicate(limit)


class Variables:
    """Each attribute is a variable. What is assigned to one saturates, and outdates the sums that name it."""

    _form: Form
    _own: bool

    def __init__(self, form: Form, *, own: bool) -> None:
        vars(self).update(_form=form, _own=own)

    def __getattr__(self, name: str) -> Sum:
        return Sum.of(self._form.read(Variable(name, self._own)))

    def __setattr__(self, name: str, value: Sum | float) -> None:
        self._form.store(Variable(name, self._own), Sum.of(value))


class Form:
    """What the equations are worked out on. State that their `start` does not set begins at zero."""

    x: Callable[[int], Sum]  # the channel's input, so many frames ago
    sign: Callable[[Sum], Sum]  # 1 or -1
    divide: Callable[[Sum, Sum], Sum]  # within +-2, by a divisor that is not negative
    read: Callable[[Variable], object]
    store: Callable[[Variable, Sum], None]

    def __init__(self, p: ClmsParameters) -> None:
        constants = (p.printed if p.paper else p.fixed_gains)._asdict()
        self.p, self.constants = p, SimpleNamespace(**{name: it / UNITY for name, it in constants.items()})
        self.own, self.shared = Variables(self, own=True), Variables(self, own=False)
