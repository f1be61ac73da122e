"""The integer model of the CLMS notches."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from unhum.model.arithmetic import round_shift, saturate
from unhum.model.base import Counts, Floats, Model
from unhum.model.clms.float_reference import paper_coefficients
from unhum.model.clms.parameters import ClmsParameters, Gains
from unhum.model.compiling import compiled

_COEFFICIENT_BITS = ClmsParameters.coefficient_bits

# A channel's state.
_HUM, _SLOPE, _PROBE, _PROBE_SLOPE, _DRIVE_1, _DRIVE_2, _DETUNE, _DAMPING = range(8)
_ERROR, _BASELINE, _LEVEL, _REGRESSOR, _WEIGHT_I, _WEIGHT_Q = range(8, 14)


class _Format(NamedTuple):
    has_poles: bool
    moves_zeros: bool
    zeros_first: bool
    normalised: bool
    reference: bool
    width: int
    spacing: int
    fraction_bits: int
    word_bits: int
    guard_bits: int
    division_shift: int
    quotient_digits: int
    nudge: int
    damping_limit: int


class ClmsModel(Model[ClmsParameters]):
    def __init__(self, parameters: ClmsParameters) -> None:
        super().__init__(parameters)
        p, one = parameters, 1 << parameters.fraction_bits
        self._format = _Format(
            *(p.has_poles, p.moves_zeros, p.zeros_first, p.normalised, bool(p.reference), p.width, p.spacing),
            *(p.fraction_bits, p.word_bits, p.guard_bits, p.division_shift, p.quotient_digits),
            nudge=one >> p.nudge_bits,
            damping_limit=round(p.damping_limit * one),
        )
        self._state = np.zeros((p.channels, _WEIGHT_Q + 1), np.int64)
        self._state[:, _DAMPING] = p.fixed_gains.first_damping << (p.fraction_bits - p.coefficient_bits)
        self._history: Counts | None = None

    def process(self, x: Counts) -> Counts:
        p = self.parameters
        if x.size == 0:
            return x.copy()
        if self._history is None:
            # The first sample passes, and stands for all that came before it.
            self._history = np.repeat(x[:, :1], 2 * p.spacing, axis=1)
            self._state[:, _BASELINE] = x[:, 0] << p.guard_bits
            return np.hstack([x[:, :1], self.process(x[:, 1:])])
        extended = np.hstack([self._history, x])
        self._history = extended[:, -2 * p.spacing :].copy()
        return _filter(np.ascontiguousarray(extended), self._state, p.fixed_gains, self._format)

    def coefficients(self) -> Floats:
        """The paper's a1 and b2 as they stand, for each channel."""
        detune, damping = self._state[:, [_DETUNE, _DAMPING]].T / 2.0**self.parameters.fraction_bits
        return paper_coefficients(self.parameters, detune, damping)


@compiled
def _times(word: int, coefficient: int) -> int:
    """Rounded, and in two halves because the product can pass 64 bits."""
    high, low = word >> _COEFFICIENT_BITS, word & ((1 << _COEFFICIENT_BITS) - 1)
    return high * coefficient + round_shift(low * coefficient, _COEFFICIENT_BITS)


@compiled
def _product(word: int, other: int, f: _Format) -> int:
    return _times(word, other >> (f.fraction_bits - _COEFFICIENT_BITS))


@compiled
def _constant(coefficient: int, f: _Format) -> int:
    return coefficient << (f.fraction_bits - _COEFFICIENT_BITS)


@compiled
def _fit(value: int, f: _Format) -> int:
    return saturate(value, f.word_bits)


@compiled
def _relative(word: int, level: int, g: Gains[int], f: _Format) -> int:
    """`word / level` within +-2, at the middle of the quotient's last step; or `word` in half units."""
    if not f.normalised:
        return _fit(_times(word, g.unit), f)
    quotient = ((word >> f.division_shift) << (f.quotient_digits - 2)) // ((level >> f.division_shift) | 1)
    return (2 * saturate(quotient, f.quotient_digits) + 1) << (f.fraction_bits + 1 - f.quotient_digits)


@compiled
def _follow_level(level: int, word: int, relative: int, g: Gains[int], f: _Format) -> int:
    """Settles where `level**2 = 2 mean(word**2)`: at a tone's amplitude."""
    power = _fit(_product(word, relative, f), f)
    return _fit(level + _times(level, -g.level) + _times(power, 2 * g.level), f)


@compiled
def _high_pass(s: Counts, y: int, g: Gains[int], f: _Format) -> int:
    error = _fit(y - int(s[_BASELINE]), f)
    s[_BASELINE] = _fit(s[_BASELINE] + _times(error, g.baseline), f)
    return error


@compiled
def _resonate(
    value: int, slope: int, pull: int, change: int, damping: int, g: Gains[int], f: _Format
) -> tuple[int, int]:
    """One step of `1 - H`, whose input has moved by `change` over two samples."""
    miss = _fit(change + _times(slope, -2 * g.scale) + _times(pull, -g.scale), f)
    slope = _fit(slope + pull + _product(miss, damping, f), f)
    return _fit(value + _times(slope, g.scale), f), slope


@compiled
def _stabilise(damping: int, f: _Format) -> int:
    """Reflect poles that have left the unit circle, nudge them off it, and stop them at the origin."""
    if damping < 0:
        damping = -1 - damping
    if damping < f.nudge:
        damping += f.nudge
    return min(damping, f.damping_limit - 1)


@compiled
def _adapt_poles(s: Counts, spring: int, g: Gains[int], f: _Format) -> None:
    """A second resonator predicts the error. As far as it can, a wider notch would remove more."""
    sign = (-1 if s[_ERROR] < 0 else 1) << f.fraction_bits
    drive = sign if f.normalised else _relative(s[_ERROR], 0, g, f)
    probe, slope, damping = s[_PROBE], s[_PROBE_SLOPE], s[_DAMPING]
    pull = _fit(_product(probe, spring, f), f)
    predicted = _fit(probe + _times(slope, g.scale) + _times(pull, g.scale), f)
    s[_PROBE], s[_PROBE_SLOPE] = _resonate(probe, slope, pull, drive - s[_DRIVE_2], damping, g, f)
    s[_DRIVE_2], s[_DRIVE_1] = s[_DRIVE_1], drive

    gradient = _fit(_product(predicted, drive, f), f)
    excess = damping - _constant(g.rest_damping, f)
    s[_DAMPING] = _stabilise(damping + _times(gradient, g.pole_step) + _times(excess, -g.penalty_step), f)


@compiled
def _adapt_zeros(s: Counts, regressor: int, rate: int, g: Gains[int], f: _Format) -> None:
    step = _fit(_product(regressor, rate, f), f)
    s[_DETUNE] = _fit(s[_DETUNE] + _product(step, _relative(s[_ERROR], s[_LEVEL], g, f), f), f)


@compiled
def _tuning(s: Counts, g: Gains[int], f: _Format) -> int:
    return _constant(g.tuning, f) + _times(s[_DETUNE], g.tuning_span)


@compiled
def _quadrature(s: Counts, g: Gains[int], f: _Format) -> int:
    """The resonator's hum, a quarter wave on."""
    pull = _fit(_product(s[_HUM], _tuning(s, g, f), f), f)
    return _fit(_times(s[_SLOPE], 2 * g.quadrature) + _times(pull, g.quadrature), f)


@compiled
def _notch(
    s: Counts, taps: tuple[int, int, int], g: Gains[int], f: _Format
) -> tuple[int, int, int, int, int]:
    """The output; then the hum in phase and in quadrature, and both relative to its level."""
    newest, middle, oldest = taps
    rate = _constant(g.zero_step, f)
    if f.zeros_first:
        _adapt_zeros(s, _relative(_quadrature(s, g, f), 0, g, f), rate, g, f)
    tuning = _tuning(s, g, f)
    if f.has_poles:
        in_phase, slope, damping = s[_HUM], s[_SLOPE], s[_DAMPING]
        pull = _fit(_product(in_phase, tuning, f), f)
        regressor = quadrature = _quadrature(s, g, f)
        s[_HUM], s[_SLOPE] = _resonate(in_phase, slope, pull, newest - oldest, damping, g, f)
        y = _fit(newest - s[_HUM], f)
        _adapt_poles(s, tuning, g, f)
        if f.normalised:
            rate = _fit(_times(damping, g.zero_step), f)
    else:
        bend = newest - 2 * middle + oldest
        y = _fit(middle + _product(bend, tuning, f), f)
        in_phase = _times(bend, -g.tuning)
        quadrature = _fit(_times(newest - oldest, g.quadrature), f)
        # The zeros adapt on the last sample's error, so on its regressor too.
        regressor = quadrature if f.reference else s[_REGRESSOR]
        s[_REGRESSOR] = in_phase

    relative = relative_in_phase = 0
    if f.moves_zeros or f.reference:
        relative = _relative(regressor, s[_LEVEL], g, f)
        if f.reference:
            relative_in_phase = _relative(in_phase, s[_LEVEL], g, f)
        if f.moves_zeros and not f.zeros_first:
            _adapt_zeros(s, relative, rate, g, f)
        s[_LEVEL] = _follow_level(s[_LEVEL], regressor, relative, g, f)
    s[_ERROR] = _high_pass(s, y, g, f)
    return y, in_phase, quadrature, relative_in_phase, relative


@compiled
def _cancel(s: Counts, x: int, hum: tuple[int, int, int, int], level: int, g: Gains[int], f: _Format) -> int:
    in_phase, quadrature, relative_in_phase, relative_quadrature = hum
    y = _fit(x + _product(in_phase, s[_WEIGHT_I], f) + _product(quadrature, s[_WEIGHT_Q], f), f)
    step = _fit(_times(_relative(_high_pass(s, y, g, f), level, g, f), -g.weight_step), f)
    s[_WEIGHT_I] = _fit(s[_WEIGHT_I] + _product(step, relative_in_phase, f), f)
    s[_WEIGHT_Q] = _fit(s[_WEIGHT_Q] + _product(step, relative_quadrature, f), f)
    return y


@compiled
def _filter(x: Counts, state: Counts, g: Gains[int], f: _Format) -> Counts:
    """`x` begins with `2 * spacing` samples of history."""
    out = np.empty((x.shape[0], x.shape[1] - 2 * f.spacing), np.int64)
    for n in range(out.shape[1]):
        hum = (0, 0, 0, 0)
        for channel in range(x.shape[0]):
            newest = x[channel, n + 2 * f.spacing] << f.guard_bits
            if f.reference and channel > 0:
                y = _cancel(state[channel], newest, hum, state[0, _LEVEL], g, f)
            else:
                taps = newest, x[channel, n + f.spacing] << f.guard_bits, x[channel, n] << f.guard_bits
                found = _notch(state[channel], taps, g, f)
                y, hum = newest if f.reference else found[0], found[1:]
            out[channel, n] = saturate(round_shift(y, f.guard_bits), f.width)
    return out
