"""The high-Q comb as a pipeline."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import signed

from unhum.hdl.dataflow import Pipeline, State, Turns, Wire, total
from unhum.model.comb import CombParameters


class PipelinedComb(Pipeline[CombParameters]):
    """The numbers are those of `Comb`. Each branch is `stages` of these in a row:

    ```
    signal ──┬─►(-)──► / 2**(n + 1) ──┬──────────────────► hum
             │   ▲                    ▼
             └───│──────────────────►(-)──► * 2 ──►(-)──┐
                 │ v                                ▲   │ u
                 ├──────────────────────────────────┘   │
                 └───────────── half a period ◄─────────┘
    ```

    Only the all-pass of a fractional delay multiplies.
    """

    def filter(self, x: Wire, turns: Turns) -> Wire:
        p = self.parameters
        is_one_stage = len(p.delays) * p.stages == 1
        rest = x << p.guard_bits
        for delay, taps in zip(p.delays, p.taps, strict=True):
            hum = rest = rest.saturated(p.signal_bits)
            for _ in range(p.stages):
                hum = self._stage(hum, turns, delay.length, taps)
                hum = hum if is_one_stage else hum.saturated(p.signal_bits)
            rest -= hum
        cleaned = rest.rounded_even(p.guard_bits)
        return (cleaned if p.keeps_dc else x - cleaned).saturated(p.width)

    def _stage(self, signal: Wire, turns: Turns, length: int, taps: Sequence[int]) -> Wire:
        """Every delay starts full of the first `signal`, so an offset starts no transient."""
        p, word = self.parameters, signed(self.parameters.state_bits)
        u = State(turns, "u", word, length - len(taps), first=signal)
        v = self._all_pass(u.old, turns, taps, signal) if taps else u.old
        hum = (signal - v).rounded_even(p.shift + 1)
        u.store((2 * (signal - hum) - v).saturated(p.state_bits))
        return hum

    def _all_pass(self, u: Wire, turns: Turns, taps: Sequence[int], first: Wire) -> Wire:
        """The last `len(taps)` frames of the delay, and its fraction of one."""
        p = self.parameters
        fed_back = State(turns, "v", signed(p.state_bits), first=first)
        past_u, past_v = [u], [fed_back.old]
        while len(past_u) <= len(taps):
            past_u.insert(0, turns.delayed(past_u[0], first=first))
        while len(past_v) < len(taps):
            past_v.append(turns.delayed(past_v[-1], first=first))
        terms = [
            (forward - back).times(abs(tap), p.tap_bits) * (-1 if tap < 0 else 1)
            for tap, forward, back in zip(taps, past_u[1:], past_v, strict=True)
        ]
        v = total([past_u[0], *terms]).saturated(p.state_bits)
        fed_back.store(v)
        return v
