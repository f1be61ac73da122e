"""The amplitude-phase LMS canceller of Sardar and others: subtract `a cos(phase)`, and adapt both.

The printed rule suits one signal level and no offset. So by default the error is high-passed before
it steers, the phase step is divided by the amplitude, and an integrator learns the frequency.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from unhum.model.arithmetic import round_even, round_shift, saturate
from unhum.model.base import (
    Counts,
    Floats,
    MainsParameters,
    Model,
    TwoForms,
    check_choice,
    check_integer,
    check_number,
)
from unhum.model.compiling import compiled

_PAPER_STEPS = (0.03, 0.0004)
_PAPER_WIDTH = 10
_GAIN_BITS = 8


def _fixed_gain(gain: float, least_fraction_bits: int) -> tuple[int, int]:
    """`gain` to `_GAIN_BITS` significant bits, as an integer and its fraction bits."""
    needed = _GAIN_BITS - math.frexp(gain)[1]
    fraction_bits = max(needed, least_fraction_bits)
    return round(gain * 2.0**needed) << (fraction_bits - needed), fraction_bits


@dataclass(frozen=True, kw_only=True)
class ApalmsParameters(TwoForms, MainsParameters):
    """`bandwidth` is the notch's width in Hz (default 2.5). The mains may stray by 0.7 of it.

    `table_size` is the entries in half a wave (default 128), and `interpolate` draws straight lines
    between them (default True). `steps=(amplitude, phase)` replaces `bandwidth` by the printed rule,
    whose error is in counts of a 10-bit converter with the same full scale. `paper=True` changes the
    defaults to the paper's: 40 entries, no interpolation, steps (0.03, 0.0004).
    """

    bandwidth: float | None = None
    table_size: int | None = None
    interpolate: bool | None = None
    steps: tuple[float, float] | None = None
    paper: bool = False

    guard_bits: ClassVar[int] = 3  # fraction bits of the error
    ratio_bits: ClassVar[int] = 13  # fraction bits of error / amplitude, which is limited to +-2
    quotient_digits: ClassVar[int] = 11  # how many of that ratio's bits are worked out

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.interpolate is not None:
            check_choice("interpolate", self.interpolate, (False, True))
        if self.table_size is not None:
            check_integer("table_size", self.table_size, 8, 4096)
        self._check_pair("steps", _PAPER_STEPS, above=(1e-6, 1e-7), at_most=1)
        check_number("mains", self.mains, above=self.fs / 10_000)
        if self.bandwidth is not None:
            if self.printed_steps:
                raise ValueError(
                    f"bandwidth={self.bandwidth!r} has no effect with `steps` or `paper`: leave one out"
                )
            check_number("bandwidth", self.bandwidth, above=self.fs / 1e6, at_most=self.mains / 4)

    @property
    def printed_steps(self) -> tuple[float, float] | None:
        """The steps of the paper's own rule, or None for the normalised one."""
        return self.steps or (_PAPER_STEPS if self.paper else None)

    @property
    def normalised(self) -> bool:
        return self.printed_steps is None

    @property
    def interpolates(self) -> bool:
        return not self.paper if self.interpolate is None else bool(self.interpolate)

    @cached_property
    def table(self) -> list[int]:
        """Half a wave of cosine, with 15 fraction bits. The other half is its negative."""
        entries = self.table_size or (40 if self.paper else 128)
        return [round(32767 * math.cos(math.pi * index / entries)) for index in range(entries)]

    @property
    def baseline_shift(self) -> int:
        """The baseline follows the error by 2**-shift a sample: a corner at 1/6 to 1/3 of the mains."""
        return max(1, math.ceil(math.log2(3 * self.fs / (2 * math.pi * self.mains))))

    @property
    def _radians_wide(self) -> float:
        return 2 * math.pi * (self.bandwidth or min(2.5, self.mains / 8)) / self.fs

    @property
    def float_steps(self) -> tuple[float, float]:
        """For the amplitude, and for the phase in radians: per count if printed, else per unit of ratio."""
        if self.printed_steps:
            return self.printed_steps[0], self.printed_steps[1] * 2.0 ** (_PAPER_WIDTH - self.width)
        delay = cmath.exp(-2j * math.pi * self.mains / self.fs)
        high_pass = (1 - delay) / (1 - (1 - 2.0**-self.baseline_shift) * delay)
        return self._radians_wide / high_pass.real, self._radians_wide / high_pass.real

    @property
    def drift_shift(self) -> int:
        """The frequency integrator's rate is 2**-shift a sample, which about critically damps the loop."""
        return round(math.log2(8 / self._radians_wide))

    @property
    def amplitude_gain(self) -> int:
        return _fixed_gain(self.float_steps[0], 16)[0]

    @property
    def amplitude_shift(self) -> int:
        """Fraction bits of the stored amplitude, beyond `guard_bits`."""
        return _fixed_gain(self.float_steps[0], 16)[1]

    @property
    def _turns_per_count(self) -> float:
        fraction_bits = self.ratio_bits if self.normalised else self.guard_bits
        return self.float_steps[1] / (2 * math.pi) / 2.0**fraction_bits

    @property
    def phase_gain(self) -> int:
        return _fixed_gain(self._turns_per_count, 32)[0]

    @property
    def phase_bits(self) -> int:
        """A whole turn is 2**phase_bits."""
        return _fixed_gain(self._turns_per_count, 32)[1]

    @property
    def phase_increment(self) -> int:
        return round(self.mains / self.fs * 2.0**self.phase_bits)

    @property
    def amplitude_bits(self) -> int:
        """Signed, up to twice full scale: a clipped hum's fundamental is larger than the rails."""
        return self.width + 1 + self.guard_bits + self.amplitude_shift

    @property
    def drift_bits(self) -> int:
        return self.ratio_bits + 1 + self.drift_shift


class ApalmsConstants(NamedTuple):
    """What the model and the firmware take from the parameters."""

    width: int
    normalised: bool
    interpolates: bool
    guard_bits: int
    ratio_bits: int
    quotient_digits: int
    baseline_shift: int
    drift_shift: int
    drift_bits: int
    amplitude_gain: int
    amplitude_shift: int
    amplitude_bits: int
    phase_gain: int
    phase_bits: int
    phase_increment: int


class ApalmsModel(Model[ApalmsParameters]):
    def __init__(self, parameters: ApalmsParameters) -> None:
        super().__init__(parameters)
        self._constants = ApalmsConstants(*(getattr(parameters, name) for name in ApalmsConstants._fields))
        half = np.array(parameters.table, np.int64)
        self._wave = np.concatenate([half, -half, half[:1]])
        self._state = np.zeros((parameters.channels, 4), np.int64)  # amplitude, phase, drift, baseline
        self._started = False

    def process(self, x: Counts) -> Counts:
        if x.size and not self._started:
            self._state[:, 3] = x[:, 0] << (self.parameters.guard_bits + self.parameters.baseline_shift)
            self._started = True
        return _cancel(x, self._state, self._wave, self._constants)


@compiled
def _add_if_it_fits(word: int, step: int, bits: int) -> int:
    """Stopping short of the limit takes a register's enable, where clamping takes a gate for each bit."""
    return word + step if saturate(word + step, bits) == word + step else word


@compiled
def _cancel(x: Counts, state: Counts, wave: Counts, c: ApalmsConstants) -> Counts:
    y = np.empty_like(x)
    entries, largest_odd = len(wave) - 1, (1 << c.quotient_digits) - 1
    for channel in range(x.shape[0]):
        amplitude, phase, drift, baseline = state[channel]
        for n in range(x.shape[1]):
            angle = phase >> (c.phase_bits - 16)
            index, fraction = (angle * entries) >> 16, ((angle * entries) & 0xFFFF) >> 1
            cosine = wave[index]
            sine = wave[(((angle - 0x4000) & 0xFFFF) * entries) >> 16]
            if c.interpolates:
                cosine += round_shift((wave[index + 1] - cosine) * fraction, 15)

            level = amplitude >> c.amplitude_shift
            error = (x[channel, n] << c.guard_bits) - round_shift(level * cosine, 15)
            y[channel, n] = saturate(round_even(error, c.guard_bits), c.width)

            if c.normalised:
                error -= baseline >> c.baseline_shift
                baseline += error
                # Taking the middle of the quotient's last step leaves neither bias nor dead band.
                odd = 2 * saturate((error << (c.quotient_digits - 2)) // (level | 1), c.quotient_digits) + 1
                lead = round_shift((odd << (c.ratio_bits + 1 - c.quotient_digits)) * sine, 15)
                turn = lead + (drift >> c.drift_shift)
                # An error that dwarfs the hum, as at the start or in a QRS complex, would wind the drift up.
                if abs(odd) < largest_odd:
                    drift = _add_if_it_fits(drift, lead, c.drift_bits)
            else:
                turn = round_shift(error * sine, 15)
            growth = round_shift(error * cosine, 15) * c.amplitude_gain
            amplitude = _add_if_it_fits(amplitude, growth, c.amplitude_bits)
            if c.normalised:
                amplitude = max(amplitude, 0)
            phase = (phase + c.phase_increment - turn * c.phase_gain) & ((1 << c.phase_bits) - 1)
        state[channel] = amplitude, phase, drift, baseline
    return y


def reference(parameters: ApalmsParameters, x: Floats) -> Floats:
    """The filter in floating point, on counts. It keeps the table's steps in phase, and no other."""
    p = parameters
    amplitude_step, phase_step = p.float_steps
    spacing, advance = math.pi / len(p.table), 2 * math.pi * p.mains / p.fs
    follow, learn = 2.0**-p.baseline_shift, 2.0**-p.drift_shift

    def cancel(samples: Floats) -> Floats:
        y = np.empty(len(samples))
        amplitude = phase = drift = 0.0
        baseline = float(samples[0])
        for n, sample in enumerate(samples.tolist()):
            entry = math.floor(phase / spacing) * spacing
            cosine, sine = math.cos(phase if p.interpolates else entry), math.sin(entry)
            y[n] = error = sample - amplitude * cosine
            if p.normalised:
                error -= baseline
                baseline += follow * error
                ratio = error / max(amplitude, 2.0**-p.guard_bits)
                lead = min(max(ratio, -2), 2) * sine
                phase += advance - phase_step * (lead + drift)
                if abs(ratio) < 2:
                    drift = min(max(drift + learn * lead, -1), 1)
                amplitude = max(amplitude + amplitude_step * error * cosine, 0)
            else:
                phase += advance - phase_step * error * sine
                amplitude += amplitude_step * error * cosine
        return y

    x = np.asarray(x, float)
    return np.apply_along_axis(cancel, -1, x) if x.size else x
