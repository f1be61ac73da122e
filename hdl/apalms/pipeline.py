"""The amplitude-phase LMS canceller as a pipeline."""

from __future__ import annotations

from amaranth import signed, unsigned

from unhum.hdl.dataflow import Pipeline, State, Turns, Wire, select
from unhum.hdl.dataflow.division import divide
from unhum.hdl.dataflow.table import interpolate, look_up
from unhum.hdl.dataflow.wire import stage
from unhum.hdl.dsp.rounding import fits
from unhum.model.apalms import ApalmsParameters

_ANGLE_BITS, _TABLE_BITS = 16, 15  # fraction bits of a turn, and of a cosine


class PipelinedApalms(Pipeline[ApalmsParameters]):
    """The numbers are those of `Apalms`. The printed steps skip the high-pass and the division.

    ```
    x ──►(-)──┬────────────────────────────────────────────────────────────────► y
          ▲   └─► high-pass ─┬─► * cos ──────────────────────────► sum ─► amplitude
          │                  └─► / amplitude ─► * sin ─► + drift ─► sum ─► phase
    amplitude * cos                                        cos, sin ◄─ table ◄─┘
    ```
    """

    def filter(self, x: Wire, turns: Turns) -> Wire:
        p = self.parameters
        amplitude_word = unsigned(p.amplitude_bits - 1) if p.normalised else signed(p.amplitude_bits)
        amplitude = State(turns, "amplitude", amplitude_word, first=0)
        phase = State(turns, "phase", unsigned(p.phase_bits), first=0)

        cosine, sine = self._wave(phase.old >> p.phase_bits - _ANGLE_BITS)
        level = amplitude.old >> p.amplitude_shift
        error = cleaned = (x << p.guard_bits) - level.times(cosine, _TABLE_BITS)
        if p.normalised:
            error = self._high_pass(cleaned, turns, x << p.guard_bits)
            turn = self._phase_detector(error, level, sine, turns)
        else:
            turn = error.times(sine, _TABLE_BITS)

        growth = error.times(cosine, _TABLE_BITS) * p.amplitude_gain
        grown = _added_if_it_fits(amplitude.old, growth, p.amplitude_bits)
        amplitude.store(select(grown < 0, 0, grown) if p.normalised else grown)
        phase.store(phase.old + p.phase_increment - turn * p.phase_gain)
        return cleaned.rounded_even(p.guard_bits).saturated(p.width)

    def _wave(self, angle: Wire) -> tuple[Wire, Wire]:
        """The cosine and the sine. Only the cosine reaches the output, so only it is interpolated."""
        p = self.parameters
        wave = p.table + [-value for value in p.table]
        quarter_turn_back = (angle - (1 << _ANGLE_BITS - 2)).wrapped(unsigned(_ANGLE_BITS))
        sine = look_up("sine", wave, quarter_turn_back * len(wave) >> _ANGLE_BITS)
        if p.interpolates:
            return interpolate("cosine", wave, angle * len(wave) >> 1, _ANGLE_BITS - 1), sine
        return look_up("cosine", wave, angle * len(wave) >> _ANGLE_BITS), sine

    def _high_pass(self, signal: Wire, turns: Turns, first: Wire) -> Wire:
        p = self.parameters
        word = signed(p.width + 2 + p.guard_bits + p.baseline_shift)
        baseline = State(turns, "baseline", word, first=first << p.baseline_shift)
        error = signal - (baseline.old >> p.baseline_shift)
        baseline.store(baseline.old + error)
        return error

    def _phase_detector(self, error: Wire, level: Wire, sine: Wire, turns: Turns) -> Wire:
        """By how much the phase leads, plus the integral of that, which is the frequency's error."""
        p = self.parameters
        ratio = divide(error, level, p.quotient_digits)
        lead = (ratio << p.ratio_bits + 1 - p.quotient_digits).times(sine, _TABLE_BITS)
        drift = State(turns, "drift", signed(p.drift_bits), first=0)
        is_within_limit = (ratio > ratio.bounds[0]) & (ratio < ratio.bounds[1])
        drift.store(select(is_within_limit, _added_if_it_fits(drift.old, lead, p.drift_bits), drift.old))
        return lead + (drift.old >> p.drift_shift)


def _added_if_it_fits(word: Wire, step: Wire, bits: int) -> Wire:
    added = word + step
    is_room = stage("fits", (0, 1), lambda it: fits(it, signed(bits)), added)
    return select(is_room, added.wrapped(signed(bits)), word)
