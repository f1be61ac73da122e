"""The integer model of the CLMS notches."""

from __future__ import annotations

import numpy as np

from unhum.model.arithmetic import round_shift, saturate
from unhum.model.base import Counts, Floats, Model
from unhum.model.clms import printed_model
from unhum.model.clms.float_reference import paper_coefficients
from unhum.model.clms.parameters import ClmsParameters, Gains
from unhum.model.clms.words import Format, constant, fit, format_of, product, stabilise, times
from unhum.model.compiling import compiled

# A channel's state.
_HUM, _SLOPE, _PROBE, _PROBE_SLOPE, _DRIVE_1, _DRIVE_2, _DETUNE, _DAMPING = range(8)
_ERROR, _BASELINE, _LEVEL, _REGRESSOR, _WEIGHT_I, _WEIGHT_Q = range(8, 14)


class ClmsModel(Model[ClmsParameters]):
    def __init__(self, parameters: ClmsParameters) -> None:
        super().__init__(parameters)
        self._format = format_of(parameters)
        self._state = self._first_state(np.zeros(parameters.channels, np.int64))
        self._history: Counts | None = None

    def process(self, x: Counts) -> Counts:
        p = self.parameters
        if x.size == 0:
            return x.copy()
        if self._history is None:
            # The first sample passes, and stands for all that came before it.
            self._history = np.repeat(x[:, :1], 2 * p.spacing, axis=1)
            self._state = self._first_state(x[:, 0] << p.guard_bits)
            return np.hstack([x[:, :1], self.process(x[:, 1:])])
        extended = np.ascontiguousarray(np.hstack([self._history, x]))
        self._history = extended[:, -2 * p.spacing :].copy()
        if p.paper:
            return printed_model.run(extended, self._state, p.printed, self._format)
        return _filter(extended, self._state, p.fixed_gains, self._format)

    def coefficients(self) -> Floats:
        """The paper's a1 and b2 as they stand, for each channel."""
        p, words = self.parameters, self._state.T / 2.0**self.parameters.fraction_bits
        if p.paper:
            return printed_model.coefficients(p, words)
        return paper_coefficients(p, words[_DETUNE], words[_DAMPING])

    def _first_state(self, first: Counts) -> Counts:
        if self.parameters.paper:
            return printed_model.first_state(first, self.parameters.printed, self._format)
        state = np.zeros((len(first), _WEIGHT_Q + 1), np.int64)
        state[:, _DAMPING] = constant(self.parameters.fixed_gains.first_damping, self._format)
        state[:, _BASELINE] = first
        return state


@compiled
def _relative(word: int, level: int, g: Gains[int], f: Format) -> int:
    """`word / level` within +-2, at the middle of the quotient's last step; or `word` in half units."""
    if not f.normalised:
        return fit(times(word, g.unit), f)
    quotient = ((word >> f.division_shift) << (f.quotient_digits - 2)) // ((level >> f.division_shift) | 1)
    return (2 * saturate(quotient, f.quotient_digits) + 1) << (f.fraction_bits + 1 - f.quotient_digits)


@compiled
def _follow_level(level: int, word: int, relative: int, g: Gains[int], f: Format) -> int:
    """Settles where `level**2 = 2 mean(word**2)`: at a tone's amplitude."""
    power = fit(product(word, relative, f), f)
    return fit(level + times(level, -g.level) + times(power, 2 * g.level), f)


@compiled
def _high_pass(s: Counts, y: int, g: Gains[int], f: Format) -> int:
    error = fit(y - int(s[_BASELINE]), f)
    s[_BASELINE] = fit(s[_BASELINE] + times(error, g.baseline), f)
    return error


@compiled
def _resonate(
    value: int, slope: int, pull: int, change: int, damping: int, g: Gains[int], f: Format
) -> tuple[int, int]:
    """One step of `1 - H`, whose input has moved by `change` over two samples."""
    miss = fit(change + times(slope, -2 * g.scale) + times(pull, -g.scale), f)
    slope = fit(slope + pull + product(miss, damping, f), f)
    return fit(value + times(slope, g.scale), f), slope


@compiled
def _adapt_poles(s: Counts, spring: int, g: Gains[int], f: Format) -> None:
    """A second resonator predicts the error. As far as it can, a wider notch would remove more."""
    sign = (-1 if s[_ERROR] < 0 else 1) << f.fraction_bits
    drive = sign if f.normalised else _relative(s[_ERROR], 0, g, f)
    probe, slope, damping = s[_PROBE], s[_PROBE_SLOPE], s[_DAMPING]
    pull = fit(product(probe, spring, f), f)
    predicted = fit(probe + times(slope, g.scale) + times(pull, g.scale), f)
    s[_PROBE], s[_PROBE_SLOPE] = _resonate(probe, slope, pull, drive - s[_DRIVE_2], damping, g, f)
    s[_DRIVE_2], s[_DRIVE_1] = s[_DRIVE_1], drive

    gradient = fit(product(predicted, drive, f), f)
    excess = damping - constant(g.rest_damping, f)
    s[_DAMPING] = stabilise(damping + times(gradient, g.pole_step) + times(excess, -g.penalty_step), f)


@compiled
def _adapt_zeros(s: Counts, regressor: int, rate: int, g: Gains[int], f: Format) -> None:
    step = fit(product(regressor, rate, f), f)
    s[_DETUNE] = fit(s[_DETUNE] + product(step, _relative(s[_ERROR], s[_LEVEL], g, f), f), f)


@compiled
def _tuning(s: Counts, g: Gains[int], f: Format) -> int:
    return constant(g.tuning, f) + times(s[_DETUNE], g.tuning_span)


@compiled
def _quadrature(s: Counts, g: Gains[int], f: Format) -> int:
    """The resonator's hum, a quarter wave on."""
    pull = fit(product(s[_HUM], _tuning(s, g, f), f), f)
    return fit(times(s[_SLOPE], 2 * g.quadrature) + times(pull, g.quadrature), f)


@compiled
def _notch(s: Counts, taps: tuple[int, int, int], g: Gains[int], f: Format) -> tuple[int, int, int, int, int]:
    """The output; then the hum in phase and in quadrature, and both relative to its level."""
    newest, middle, oldest = taps
    rate = constant(g.zero_step, f)
    if f.zeros_first:
        _adapt_zeros(s, _relative(_quadrature(s, g, f), 0, g, f), rate, g, f)
    tuning = _tuning(s, g, f)
    if f.has_poles:
        in_phase, slope, damping = s[_HUM], s[_SLOPE], s[_DAMPING]
        pull = fit(product(in_phase, tuning, f), f)
        regressor = quadrature = _quadrature(s, g, f)
        s[_HUM], s[_SLOPE] = _resonate(in_phase, slope, pull, newest - oldest, damping, g, f)
        y = fit(newest - s[_HUM], f)
        _adapt_poles(s, tuning, g, f)
        if f.normalised:
            rate = fit(times(damping, g.zero_step), f)
    else:
        bend = newest - 2 * middle + oldest
        y = fit(middle + product(bend, tuning, f), f)
        in_phase = times(bend, -g.tuning)
        quadrature = fit(times(newest - oldest, g.quadrature), f)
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
def _cancel(s: Counts, x: int, hum: tuple[int, int, int, int], level: int, g: Gains[int], f: Format) -> int:
    in_phase, quadrature, relative_in_phase, relative_quadrature = hum
    y = fit(x + product(in_phase, s[_WEIGHT_I], f) + product(quadrature, s[_WEIGHT_Q], f), f)
    step = fit(times(_relative(_high_pass(s, y, g, f), level, g, f), -g.weight_step), f)
    s[_WEIGHT_I] = fit(s[_WEIGHT_I] + product(step, relative_in_phase, f), f)
    s[_WEIGHT_Q] = fit(s[_WEIGHT_Q] + product(step, relative_quadrature, f), f)
    return y


@compiled
def _filter(x: Counts, state: Counts, g: Gains[int], f: Format) -> Counts:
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
