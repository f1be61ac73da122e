"""The paper's own CLMS in integers. `printed_reference.py` has the same equations in floating point."""

from __future__ import annotations

import numpy as np

from unhum.model.arithmetic import round_shift, saturate
from unhum.model.base import Counts, Floats
from unhum.model.clms.parameters import ClmsParameters, Printed
from unhum.model.clms.words import Format, constant, fit, product, stabilise, times
from unhum.model.compiling import compiled

# A channel's state. A number is an age in samples.
_DETUNE, _GAP, _DAMPING, _DAMPING_1, _DAMPING_2, _Y_1, _Y_2, _TAP_1, _TAP_2 = range(9)


def first_state(first: Counts, c: Printed, f: Format) -> Counts:
    state = np.zeros((len(first), _TAP_2 + 1), np.int64)
    state[:, _DETUNE] = saturate(constant(c.first_detune, f), c.detune_bits)
    state[:, _GAP] = constant(c.first_gap, f)
    state[:, _DAMPING : _DAMPING_2 + 1] = constant(c.first_damping, f)
    state[:, _Y_1] = state[:, _Y_2] = 0 if f.reference else first
    return state


def coefficients(p: ClmsParameters, words: Floats) -> Floats:
    a1 = (p.printed.centre + p.printed.span * words[_DETUNE]) / (1 << p.coefficient_bits)
    return np.array([a1, (1 - 4 * words[_DAMPING]) * p.has_poles])


@compiled
def _feedback(s: Counts, a1: int, c: Printed, f: Format) -> int:
    """`-b1 y(n-1) - b2 y(n-2)`. The gap's recursion rests at `(1 - sqrt(b2)) / 2`."""
    for _ in range(c.root_steps):
        s[_GAP] = s[_DAMPING] + product(s[_GAP], s[_GAP], f)
    minus_b1, minus_b2 = 2 * product(a1, s[_GAP], f) - a1, 4 * s[_DAMPING] - (1 << f.fraction_bits)
    return product(s[_Y_1], minus_b1, f) + product(s[_Y_2], minus_b2, f)


@compiled
def _adapt_poles(s: Counts, y: int, e: int, c: Printed, f: Format) -> None:
    penalised = fit(e + times(s[_DAMPING_2], c.penalty), f)
    s[_DAMPING_2], s[_DAMPING_1] = s[_DAMPING_1], s[_DAMPING]
    s[_DAMPING] = stabilise(s[_DAMPING] + product(fit(times(s[_Y_2], c.pole_step), f), penalised, f), f)
    s[_Y_2], s[_Y_1] = s[_Y_1], y


@compiled
def run(x: Counts, state: Counts, c: Printed, f: Format) -> Counts:
    """`x` begins with two samples of history."""
    out = x[:, 2:].copy()
    for channel in range(int(f.reference), len(x)):
        s, v = state[channel], x[0 if f.reference else channel]
        for n in range(out.shape[1]):
            newest, v1, v2 = x[channel, n + 2] << f.guard_bits, v[n + 1] << f.guard_bits, v[n] << f.guard_bits
            a1 = constant(c.centre, f) + times(s[_DETUNE], c.span)
            feedback = _feedback(s, a1, c, f) if f.has_poles else 0
            if f.reference:
                y = fit(product(2 * v1, s[_TAP_1], f) + product(2 * v2, s[_TAP_2], f) + feedback, f)
                result = e = fit(newest - y, f)
                s[_TAP_1] = fit(s[_TAP_1] + product(times(v1, c.tap_step), e, f), f)
                s[_TAP_2] = fit(s[_TAP_2] + product(times(v2, c.tap_step), e, f), f)
                regressor = s[_Y_1]
            else:
                result = y = fit(newest + product(v1, a1, f) + v2 + feedback, f)
                e, regressor = -y, v1
            if f.moves_zeros:
                step = product(fit(times(regressor, -c.zero_step), f), result, f)
                s[_DETUNE] = saturate(s[_DETUNE] + step, c.detune_bits)
            if f.has_poles:
                _adapt_poles(s, y, e, c, f)
            out[channel, n] = saturate(round_shift(result, f.guard_bits), f.width)
    return out
