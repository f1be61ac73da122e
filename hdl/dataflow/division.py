"""Division, a stage for each digit."""

from __future__ import annotations

from amaranth import Cat, Shape

from unhum.hdl.dataflow.wire import Wire, bounds_of, stage, wiring
from unhum.hdl.dsp.divider import next_rest, quotient_of, rest_bits


def divide(dividend: Wire, divisor: Wire, digits: int) -> Wire:
    """As `Divider`: within +-2, at the middle of its last step, and with `digits` - 1 fraction bits.

    The divisor's lowest bit is taken as one.
    """
    divisor = wiring("divisor", (1, divisor.bounds[1] | 1), lambda it: it | 1, divisor)
    bounds = bounds_of(Shape(rest_bits(dividend.shape.width, divisor.shape.width), signed=True))
    rests = [wiring("rest", bounds, lambda it: it, dividend)]
    while len(rests) < digits:
        rests.append(stage("rest", bounds, next_rest, rests[-1], divisor))
    signs, largest = [rest < 0 for rest in reversed(rests)], (1 << digits) - 1
    return stage("quotient", (-largest, largest), lambda *signs: quotient_of(~Cat(signs)), *signs)
