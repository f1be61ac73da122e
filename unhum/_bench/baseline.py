"""The yardstick of the cost table: the least that takes hum out at a sample a clock."""

from amaranth import signed

from unhum.hdl.dataflow import Pipeline, State, Turns, Wire, total
from unhum.model.notch import NotchParameters

_COEFFICIENT_BITS = 16  # after the point


class PlainBiquad(Pipeline[NotchParameters]):
    """One notch in direct form I: five products of one DSP each, and states no longer than the samples."""

    def filter(self, x: Wire, turns: Turns) -> Wire:
        width, sos = self.parameters.width, self.parameters.biquads[0].sos
        b0, b1, b2, _, a1, a2 = (round(it * 2**_COEFFICIENT_BITS) for it in sos)
        fed_back = State(turns, "y", signed(width), first=0)
        x1, y1 = turns.delayed(x, first=0), fed_back.old
        x2, y2 = turns.delayed(x1, first=0), turns.delayed(y1, first=0)
        y = total([b0 * x, b1 * x1, b2 * x2, -a1 * y1, -a2 * y2]).rounded(_COEFFICIENT_BITS).saturated(width)
        fed_back.store(y)
        return y
