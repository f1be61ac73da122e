"""The cascade of second-order sections as a pipeline."""

from __future__ import annotations

from amaranth import signed

from unhum.hdl.dataflow import Pipeline, State, Turns, Wire
from unhum.model.biquad.design import Section
from unhum.model.biquad.model import B


class PipelinedCascade(Pipeline[B]):
    """The numbers are those of `BiquadCascade`. Each section is a state-variable filter:

    ```
              ┌───────────────────────── * high_gain ──────────────────────┐
              │ high                 band                 low              ▼
    x ──►(-)──┴─► * tune ──► sum ──┬──► * tune ──► sum ──┬─► * low_gain ─►(+)──► y
          ▲                        ▼                     │
          └────────(+)◄──────── * damp                   │
                    ▲────────────────────────────────────┘
    ```
    """

    def filter(self, x: Wire, turns: Turns) -> Wire:
        p, cascade = self.parameters, self.parameters.cascade
        offset = State(turns, "offset", signed(p.width), first=x)
        offset.store(offset.old)
        signal = x - offset.old << cascade.guard_bits
        for section in cascade.banks[0]:
            signal = self._section(signal, turns, section)
        if p.keeps_dc:
            signal += offset.old << cascade.guard_bits
        return signal.rounded_even(cascade.guard_bits).saturated(p.width)

    def _section(self, x: Wire, turns: Turns, section: Section) -> Wire:
        """No input can overflow a word, so `wrapped` only drops bits that repeat the sign."""
        bits, word = self.parameters.cascade.coefficient_bits, signed(self.parameters.cascade.word_bits)
        sign, tune, damp, high_gain, low_gain = section
        lows, bands = State(turns, "low", word, first=0), State(turns, "band", word, first=0)
        low = (sign * lows.old + bands.old.times(tune, bits)).wrapped(word)
        high = (x - low + bands.old.times(-damp, bits)).wrapped(word)
        lows.store(low)
        bands.store(sign * bands.old + high.times(sign * tune, bits))
        return (high * high_gain + low * low_gain).rounded(bits).wrapped(word)
