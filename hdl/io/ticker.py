"""Clock division."""

from __future__ import annotations

import math
from fractions import Fraction

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Ticker(wiring.Component):
    """Pulses `tick` every `period` clocks on average, using the simplest fraction within `tolerance`.

    The first tick comes `first` clocks, rounded up, after the last clock of `restart`.
    """

    def __init__(self, period: float, *, tolerance: float = 1e-6, first: float | None = None) -> None:
        if period < 1:
            raise ValueError(f"a period of {period:g} clocks is not possible: use at least 1")
        candidates = (Fraction(period).limit_denominator(1 << bits) for bits in range(64))
        self.period = next(ratio for ratio in candidates if abs(ratio / period - 1) <= tolerance)
        self._first = self.period if first is None else first
        super().__init__({"restart": In(1), "tick": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        whole, step = self.period.as_integer_ratio()
        start = math.ceil(self._first * step) - step - 1
        left = Signal(range(-step, max(whole, start + 1)), init=start)
        m.d.comb += self.tick.eq(left[-1])
        # For a whole period the sum is a constant, which costs no logic.
        following = (
            Mux(self.tick, whole - 2, left - 1) if step == 1 else left + Mux(self.tick, whole - step, -step)
        )
        m.d.sync += left.eq(Mux(self.restart, start, following))
        return m
