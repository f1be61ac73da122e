"""From second-order responses to the integer coefficients and word lengths of a cascade."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from unhum.model.base import Floats
from unhum.model.compiling import compiled

MAX_COEFFICIENT_BITS = 30
_COEFFICIENT_LIMIT = 4  # with 30 fraction bits, the model's partial products then fit int64
_MAX_WORD_BITS = 61
_LONGEST_TIME_CONSTANT = 1e6  # samples
_TIME_CONSTANTS_SUMMED = 16


def warp(hz: float, fs: float) -> float:
    """The analogue frequency that the bilinear transform takes to `hz`."""
    return math.tan(math.pi * hz / fs)


class Biquad(NamedTuple):
    """`(nyquist_gain s² + dc_gain corner²) / (s² + damping corner s + corner²)`, `s = (z - 1) / (z + 1)`.

    That is any stable pair of poles, with both zeros on the unit circle.
    """

    corner: float
    damping: float
    dc_gain: float
    nyquist_gain: float

    @property
    def sos(self) -> list[float]:
        """As a row of SciPy's second-order sections."""
        square, loss = self.corner**2, self.damping * self.corner
        low, high = self.dc_gain * square, self.nyquist_gain
        zeros = low + high, 2 * (low - high), low + high
        poles = 1 + loss + square, 2 * (square - 1), 1 - loss + square
        return [value / poles[0] for value in zeros + poles]


class Section(NamedTuple):
    """A state-variable filter. Its coefficients shrink with the corner, not with the corner's square:

        low  = sign low + tune band
        high = x - low - damp band
        band = sign (band + tune high)
        y    = high_gain high + low_gain low

    `sign` is 1, or -1 to mirror a corner above fs / 4 to below it. The rest have fraction bits.
    """

    sign: int
    tune: int
    damp: int
    high_gain: int
    low_gain: int


class TooWideError(ValueError):
    """The message continues a sentence that names the request."""


class TooNarrowError(ValueError):
    """The message continues a sentence that names the request."""


@dataclass(frozen=True)
class Cascade:
    """One or more `banks` of sections, each a whole filter, with the word lengths that serve them all.

    Coefficients have `coefficient_bits` fraction bits and lie within +-4. Signals are `word_bits` wide
    with `guard_bits` fraction bits. No input can overflow a word, and all the rounding together cannot
    move the output by a quarter of a count, so it cannot sustain a limit cycle there.
    """

    banks: tuple[tuple[Section, ...], ...]
    coefficient_bits: int
    guard_bits: int
    word_bits: int

    @classmethod
    def fit(
        cls,
        designs: Sequence[Sequence[Biquad]],
        width: int,
        *,
        coefficient_bits: int = MAX_COEFFICIENT_BITS,
        least_guard_bits: int = 1,
    ) -> Cascade:
        banks = tuple(tuple(_quantise(biquad, coefficient_bits) for biquad in design) for design in designs)
        swings, noises = zip(*(_worst_gains(bank, coefficient_bits) for bank in banks), strict=True)
        guard_bits = max(least_guard_bits, math.ceil(math.log2(2 * max(noises))))
        # The input less its first sample spans twice full scale, and that sample is added to the output.
        # A state carried from one bank to another may go beyond the bound of either.
        swing = (2.02 * max(swings) + 1) * (1.5 if len(banks) > 1 else 1)
        word_bits = width + math.ceil(math.log2(swing)) + guard_bits
        if word_bits > _MAX_WORD_BITS:
            raise TooNarrowError(f"needs words of {word_bits} bits, and {_MAX_WORD_BITS} is the most")
        return cls(banks, coefficient_bits, guard_bits, word_bits)


def _quantise(biquad: Biquad, bits: int) -> Section:
    corner, damping, low_gain, far_gain = biquad
    mirrored, one = corner > 1, 1 << bits
    if mirrored:
        corner, low_gain, far_gain = 1 / corner, far_gain, low_gain
    scale = 1 + damping * corner + corner * corner
    tune, damp = round(2 * corner / math.sqrt(scale) * one), round(damping / math.sqrt(scale) * one)
    low = round(low_gain * one)
    # Solved from the rounded values, because in a mirrored section this sets the gain at DC.
    denominator = 4 * one * one - tune * tune - 2 * tune * damp
    high = round((Fraction(far_gain) * denominator * one + low * tune * tune) / (4 * one * one))
    section = Section(-1 if mirrored else 1, tune, damp, high, low)
    if max(map(abs, section)) >= _COEFFICIENT_LIMIT * one:
        raise TooWideError("is too wide for a frequency so near 0 Hz or the Nyquist frequency")
    return section


def _worst_gains(bank: Sequence[Section], bits: int) -> tuple[float, float]:
    """The most that inputs of 1 put in any word, and that errors of 1 in every sum put in the output."""
    sections = np.array(bank, float)
    sections[:, 1:] /= 1 << bits
    _, tune, damp, high_gain, low_gain = np.abs(sections.T)
    # The slower pole of an overdamped section decays by about tune / damp a sample.
    slowest = np.min(tune * np.minimum(damp / 2, 1 / np.maximum(damp, 1)))
    if slowest * _LONGEST_TIME_CONSTANT < 1:
        raise TooNarrowError(f"has a time constant of more than {_LONGEST_TIME_CONSTANT:,.0f} samples")
    length = math.ceil(_TIME_CONSTANTS_SUMMED / slowest) + 64 * len(bank)
    swing = _impulse_sums(sections, length).max()

    # Linear sections commute, so the reversed cascade shows each one followed by all that come after it.
    low, band, _, y = _impulse_sums(sections[::-1].copy(), length)[::-1].T
    mix = np.abs(sections[:, 3] - sections[:, 4])
    from_integrators = (mix * (low + band) + damp * (low_gain * low + high_gain * band)) / tune
    return max(swing, 1), math.fsum([*from_integrators, *y, *y[1:], 1])


@compiled
def _impulse_sums(sections: Floats, length: int) -> Floats:
    """The absolute sums of each section's low, band, high and y after a unit impulse."""
    sums, state = np.zeros((len(sections), 4)), np.zeros((len(sections), 2))
    for n in range(length):
        x = 1.0 if n == 0 else 1e-30 * (n % 3)  # never decays to subnormal numbers, which are slow
        for k in range(len(sections)):
            sign, tune, damp = sections[k, 0], sections[k, 1], sections[k, 2]
            low = sign * state[k, 0] + tune * state[k, 1]
            high = x - low - damp * state[k, 1]
            band = sign * (state[k, 1] + tune * high)
            x = sections[k, 3] * high + sections[k, 4] * low
            state[k, 0], state[k, 1] = low, band
            for column, value in enumerate((low, band, high, x)):
                sums[k, column] += abs(value)
    return sums
