"""Our CLMS notches in floating point, in direct form. The paper's own are in `printed_reference.py`."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from unhum.model.base import Floats
from unhum.model.clms import printed_reference
from unhum.model.clms.parameters import RANGE, ClmsParameters


class Adaptation(NamedTuple):
    """Each is channels by samples."""

    y: Floats
    a1: Floats
    b2: Floats


def paper_coefficients(parameters: ClmsParameters, detune: Floats, damping: Floats) -> Floats:
    """a1 and b2, from the two words that adapt."""
    g = parameters.gains
    tuning = g.tuning + g.tuning_span * detune
    if parameters.has_poles:
        return np.array([-2 - g.scale * tuning, 1 - 2 * g.scale * damping])
    return np.array([1 / tuning - 2, 0 * damping])


def _limit(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


class _BandPass:
    """`1 - H`, with its last two inputs and outputs."""

    def __init__(self, first: float) -> None:
        self.x1 = self.x2 = first
        self.y1 = self.y2 = 0.0

    def step(self, x: float, a1: float, b2: float) -> float:
        y = (1 - b2) / 2 * (x - self.x2) - a1 * (1 + b2) / 2 * self.y1 - b2 * self.y2
        self.x1, self.x2, self.y1, self.y2 = x, self.x1, y, self.y1
        return y


class _Channel:
    """Signals are in units of full scale."""

    def __init__(self, parameters: ClmsParameters, first: float) -> None:
        self.p, self.g = parameters, parameters.gains
        self.hum, self.probe = _BandPass(first), _BandPass(0)
        self.baseline, self.damping = first, self.g.first_damping
        self.error = self.detune = self.level = self.regressor = self.weight_i = self.weight_q = 0.0

    def relative(self, value: float, level: float) -> float:
        if self.p.normalised:
            return _limit(value / max(level, 1 / 16 / self.p.full_scale), 2)
        return value * self.g.unit

    def high_pass(self, y: float) -> None:
        self.error = y - self.baseline
        self.baseline += self.g.baseline * self.error

    def notch(self, newest: float, middle: float, oldest: float) -> tuple[float, list[float]]:
        p, g = self.p, self.g
        if p.zeros_first:
            self.adapt_zeros(self.quadrature())
        tuning = self.tuning()
        if p.has_poles:
            a1, b2 = -2 - g.scale * tuning, 1 - 2 * g.scale * self.damping
            in_phase = self.hum.y1
            regressor = quadrature = self.quadrature()
            y = newest - self.hum.step(newest, a1, b2)
        else:
            y = tuning * (newest + (1 / tuning - 2) * middle + oldest)
            in_phase, quadrature = g.tuning * (2 * middle - newest - oldest), g.quadrature * (newest - oldest)
            regressor, self.regressor = quadrature if p.reference else self.regressor, in_phase
        if not p.zeros_first:
            self.adapt_zeros(regressor)
        if p.has_poles:
            self.adapt_poles(a1, b2)
        relative = [self.relative(value, self.level) for value in (in_phase, regressor)]
        self.level += g.level * (2 * regressor * relative[1] - self.level)
        self.high_pass(y)
        return y, [in_phase, quadrature, *relative]

    def tuning(self) -> float:
        return self.g.tuning + self.g.tuning_span * self.detune

    def quadrature(self) -> float:
        a1 = -2 - self.g.scale * self.tuning()
        return (-a1 * self.hum.y1 - 2 * self.hum.y2) * self.g.quadrature / self.g.scale

    def adapt_zeros(self, regressor: float) -> None:
        rate = self.g.zero_step * (self.damping if self.p.has_poles and self.p.normalised else 1)
        step = rate * self.relative(regressor, self.level) * self.relative(self.error, self.level)
        self.detune = _limit(self.detune + step, RANGE)

    def adapt_poles(self, a1: float, b2: float) -> None:
        p, g = self.p, self.g
        drive = math.copysign(1, self.error) if p.normalised else self.error * g.unit
        predicted = -a1 * self.probe.y1 - self.probe.y2
        self.probe.step(drive, a1, b2)
        damping = self.damping + g.pole_step * drive * predicted
        damping = abs(damping - g.penalty_step * (self.damping - g.rest_damping))
        nudge = 2.0**-p.nudge_bits
        self.damping = min(damping + nudge if damping < nudge else damping, p.damping_limit)

    def cancel(self, x: float, hum: list[float], level: float) -> float:
        y = x - self.weight_i * hum[0] - self.weight_q * hum[1]
        self.high_pass(y)
        step = self.g.weight_step * self.relative(self.error, level)
        self.weight_i = _limit(self.weight_i + step * hum[2], RANGE)
        self.weight_q = _limit(self.weight_q + step * hum[3], RANGE)
        return y


def run(parameters: ClmsParameters, x: Floats) -> Adaptation:
    """Filter counts, channels by samples, and keep the coefficients after each sample."""
    p = parameters
    if p.paper:
        return Adaptation(*printed_reference.run(p, x))
    rows = (x / p.full_scale).tolist()
    channels = [_Channel(p, row[0]) for row in rows] if x.size else []
    y, detune, damping = np.array(x, float), np.zeros(x.shape), np.full(x.shape, p.gains.first_damping)
    for n in range(1, x.shape[1]):
        hum: list[float] = []
        for index, (channel, row) in enumerate(zip(channels, rows, strict=True)):
            if p.reference and index > 0:
                y[index, n] = p.full_scale * channel.cancel(row[n], hum, channels[0].level)
                continue
            notched, hum = channel.notch(*(row[max(n - tap * p.spacing, 0)] for tap in range(3)))
            detune[index, n], damping[index, n] = channel.detune, channel.damping
            if not p.reference:
                y[index, n] = p.full_scale * notched
    return Adaptation(y, *paper_coefficients(p, detune, damping))


def reference(parameters: ClmsParameters, x: Floats) -> Floats:
    """The filter in floating point, on counts."""
    return run(parameters, np.atleast_2d(np.asarray(x, float))).y.reshape(np.shape(x))
