"""`track` in floating point, with true variances, divisions and sines. It is slow, and meant to be read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from unhum.model.base import Floats
from unhum.model.track import tuning
from unhum.model.track.logarithms import OCTAVE
from unhum.model.track.parameters import TrackParameters

Complexes = NDArray[np.complex128]
_TINY = 1e-12
_KEPT_AT_EDGE = 0.5  # of the confidence, each block that the oscillator is at its limit


def _linear(logarithm: float) -> float:
    return float(2 ** (logarithm / OCTAVE))


class _Loop:
    """A Kalman filter of a value and its rate, for each of `count` signals, which adapts its own drift."""

    def __init__(self, settings: tuning.Loop, count: int) -> None:
        self.settings = settings
        firsts = (
            settings.most_variance,
            settings.first_slope,
            settings.first_rate_variance,
            settings.first_drift,
        )
        self.variance, self.slope, self.rate_variance, self.drift = (
            np.full(count, _linear(it)) for it in firsts
        )
        self.trend, self.rate = np.zeros((2, count))

    def follow(self, error: Floats, information: Floats) -> tuple[Floats, Floats]:
        it, most = self.settings, self.settings.most_error / 2**tuning.ERROR_BITS
        error, expected = np.clip(error, -most, most), self.variance + 1 / information
        gain = self.variance / expected
        step, rate_step = gain * error, gain * self.slope * error
        self.rate += rate_step

        surprise = error / np.sqrt(np.maximum(expected, error**2 / _linear(tuning.MOST_LOOP_SURPRISE)))
        change = (it.drift_follows * surprise * self.trend - it.drift_leak) / OCTAVE - gain * self.slope**3
        self.drift = np.clip(self.drift * 2**change, _linear(it.least_drift), _linear(tuning.MOST_DRIFT))
        speed = np.clip(self.slope * _linear(it.trend_speed), _linear(it.least_trend_speed), 0.5)
        self.trend += np.sqrt(2 * speed) * surprise - speed * self.trend

        after = gain / information
        variance = after * (1 + self.slope) ** 2 + self.rate_variance
        slope = (after * self.slope * (1 + self.slope) + self.rate_variance) / variance
        is_bounded = variance < _linear(it.most_variance)
        self.slope = np.where(is_bounded, slope, self.slope)
        self.rate_variance = np.where(
            is_bounded, self.rate_variance * after / variance + self.drift, self.rate_variance
        )
        self.variance = np.minimum(variance, _linear(it.most_variance))
        return step, rate_step


@dataclass
class _Block:
    """By channel, or by channel and harmonic."""

    error: Complexes
    noise: Floats
    response: Floats
    is_dead: NDArray[np.bool_]


class _Search:
    """Everything that a fresh start forgets."""

    def __init__(self, p: TrackParameters, choice: int, first: Floats) -> None:
        self.p, self.size, shape = p, p.candidates[choice].block, (p.channels, len(p.tones))
        self.nominal = self.omega = 2 * np.pi * p.nominals[-choice] / p.fs
        self.orders, self.aliased, self.locks, _, self.most_gain = map(np.array, zip(*p.tones, strict=True))
        self.phase = self.chirp = self.timer = 0.0
        self.at_edge, self.first = False, first[:, None]
        self.memory, self.carrier_memory = np.zeros((p.channels, 2)), np.zeros((len(p.tones), 2), complex)
        self.weight, self.trend = np.zeros((2, *shape), complex)
        self.drift, self.confidence, self.fade = np.zeros((3, *shape))
        self.variance = np.full(shape, _linear(tuning.UNKNOWN))
        self.colour = np.full(shape, _linear(tuning.FIRST_COLOUR))
        self.floor, self.shrink = np.full(p.channels, np.nan), np.full(p.channels, tuning.FIRST_SHRINK)
        self.previous, self.repeats = self.first, np.zeros((p.channels, 1), int)
        self.phase_loop, self.gain_loop = _Loop(tuning.PHASE_LOOP, 1), _Loop(tuning.GAIN_LOOP, p.channels)

    def cancel(self, x: Floats) -> tuple[Floats, _Block]:
        from scipy import signal

        carriers = np.exp(1j * np.outer(self.orders, self.phase + self.omega * np.arange(x.shape[1])))
        self.phase += self.omega * x.shape[1]
        high_pass = [1, -2, 1], np.poly([1 - self.p.leak / 2**15] * 2)
        filtered, self.carrier_memory = signal.lfilter(*high_pass, carriers - 1, zi=self.carrier_memory)
        residual, self.memory = signal.lfilter(*high_pass, x - self.first, zi=self.memory)
        shown = self.fade * self.weight
        hidden = np.where(self.aliased, self.weight - shown, 0)
        residual -= ((self.weight - hidden) @ filtered.conj()).real
        # Sixteen bits, scaled by the block before, clip a residual that grows some 256 times at once.
        most = 2.0 ** (15 + self.shrink[:, None])
        residual = np.clip(residual, -most, most)

        response = abs(filtered[:, -1]) ** 2
        bounded = np.maximum(response, tuning.LEAST_RESPONSE)
        error = 2 / self.size * residual @ filtered.T / bounded
        power = np.mean(residual**2, axis=1) + 1
        self.shrink = np.clip(np.rint(np.log2(power) / 2 - tuning.RESIDUAL_BITS), 0, 15)
        explained = (abs(error) ** 2 * bounded / 2) @ ~self.aliased
        noise = np.maximum(power - explained, power / 2**tuning.LEAST_UNEXPLAINED_BITS)
        is_flat = self._find_flat(x)
        y = np.where(is_flat, x, x - (shown @ carriers.conj()).real)
        return y, _Block(error - hidden, noise, response, is_flat.sum(axis=1) > 0)

    def _find_flat(self, x: Floats) -> NDArray[np.bool_]:
        samples, has_changed = np.arange(x.shape[1]), np.diff(x, prepend=self.previous) != 0
        repeats = samples - np.maximum.accumulate(np.where(has_changed, samples, -1 - self.repeats), axis=1)
        self.previous, self.repeats = x[:, -1:], repeats[:, -1:]
        return np.asarray(repeats >= self.p.flat_samples)

    def learn(self, block: _Block) -> None:
        error, alive = block.error, ~block.is_dead[:, None]
        size, squared = (
            abs(self.weight) ** 2 + _TINY,
            np.maximum(abs(error.real), abs(error.imag)) ** 2 + _TINY,
        )
        say = np.minimum(size / self.variance / _linear(tuning.STEERS_FROM), 1) ** tuning.STEERING_SLOPE
        say = np.hstack([say[:, :1], say[:, 1:] * say[:, :1]]) * alive * ~self.aliased + _linear(
            tuning.NO_SAY
        )
        gain, expected = self._weigh(block, np.asarray(size), np.asarray(squared))

        relative = (
            error
            * self.weight.conj()
            / np.sqrt(size * np.maximum(size, squared / _linear(tuning.MOST_RELATIVE_ERROR)))
        )
        for_gain = say * size / expected
        for_phase = for_gain * self.orders**2
        rise, _ = self.gain_loop.follow(np.average(relative.real, 1, for_gain), for_gain.sum(axis=1))
        most_rate = tuning.MOST_GAIN_RATE / 2**tuning.RATE_BITS
        may_run = alive[:, 0] & (self.confidence[:, 0] >= tuning.STEERS_FROM / OCTAVE)
        self.gain_loop.rate = np.clip(self.gain_loop.rate, -most_rate, most_rate) * may_run
        self._decide(block)
        turn = self._steer(np.average(-relative.imag / self.orders, weights=for_phase), for_phase.sum())

        error = error - self.weight * (rise[:, None] - 1j * np.clip(turn * self.orders, -1, 1))
        self.weight += self.weight * (rise + self.gain_loop.rate)[:, None] + gain * error
        is_locked = (self.fade * self.locks * alive).any()
        self.timer = (
            0 if is_locked else self.timer + tuning.BLOCK * alive.any() + tuning.AT_EDGE * self.at_edge
        )

    def _weigh(self, block: _Block, size: Floats, squared: Floats) -> tuple[Floats, Floats]:
        floor = np.where(np.isnan(self.floor), block.noise, self.floor)
        floor *= np.minimum((block.noise / floor) ** tuning.FLOOR_FOLLOWS, _linear(tuning.FLOOR_RISE))
        floor = np.minimum(floor, block.noise * _linear(tuning.FLOOR_MOST_ABOVE))
        self.floor = np.where(block.is_dead, self.floor, floor)
        burst = np.maximum(block.noise / floor / _linear(tuning.BURST_FROM), 1)[:, None] ** tuning.BURST_SLOPE
        colour = np.maximum(self.colour, np.minimum(self.colour * burst, _linear(tuning.BURST_COLOUR)))
        noise = np.maximum(block.noise, floor * _linear(tuning.FLOOR_MARGIN))
        noise = np.where(block.is_dead, _linear(tuning.DEAD_NOISE), noise)[:, None]
        noise = noise * colour / np.maximum(block.response, tuning.LEAST_RESPONSE)

        expected = self.variance + noise
        excess = squared / expected / _linear(tuning.COLOUR_CENTRE)
        excess = np.clip(excess, _linear(tuning.COLOUR_MOST_BELOW), _linear(tuning.COLOUR_MOST_ABOVE))
        colour = self.colour * excess ** (tuning.COLOUR_FOLLOWS * ~block.is_dead[:, None])
        self.colour = np.clip(colour, _linear(tuning.LEAST_COLOUR), _linear(tuning.MOST_COLOUR))

        surprise = block.error / np.sqrt(np.maximum(expected, squared / _linear(tuning.MOST_SURPRISE)))
        change = tuning.DRIFT_FOLLOWS * (surprise * self.trend.conj()).real - tuning.DRIFT_LEAK / OCTAVE
        self.trend = self.trend / 2 + surprise
        has_jumped = abs(self.trend) ** 2 > tuning.JUMP
        self.trend *= ~has_jumped
        before = np.maximum(self.variance, has_jumped * squared * _linear(tuning.JUMP_MARGIN))

        ceiling = np.maximum(squared, noise) * _linear(tuning.ALIASED_MARGIN)
        before = np.where(self.aliased, np.minimum(before, ceiling), before)
        gain = before / (before + noise)
        after = np.maximum(gain * noise, self.aliased * before * _linear(tuning.ALIASED_REMAINDER))
        self.drift = np.clip(self.drift * 2**change, after * _linear(tuning.LEAST_DRIFT), after)
        self.variance = after + self.drift
        evidence = np.clip(
            np.log2(size / before), tuning.LEAST_EVIDENCE / OCTAVE, tuning.MOST_EVIDENCE / OCTAVE
        )
        self.confidence = np.maximum(
            self.confidence + tuning.CONFIDENCE_FOLLOWS * (evidence - self.confidence), 0
        )
        return np.minimum(gain, 2 ** (self.most_gain / OCTAVE)), before + noise

    def _decide(self, block: _Block) -> None:
        self.confidence *= _KEPT_AT_EDGE if self.at_edge else 1
        is_unsure = self.confidence[:, :1] < tuning.ALIASED_FROM / OCTAVE
        is_held = self.aliased & (is_unsure | (block.response < tuning.BLIND_RESPONSE))
        self.weight[is_held], self.confidence[is_held], self.variance[is_held] = 0, 0, _linear(tuning.UNKNOWN)
        for harmonics in (slice(1), slice(1, None)):
            threshold = tuning.SHOWN_FROM / OCTAVE - tuning.SHOWN_EARLIER * self.fade[:, :1]
            self.fade[:, harmonics] = np.clip(self.confidence[:, harmonics] - threshold, 0, 1)

    def _steer(self, error: float, information: float) -> float:
        loop, limit = self.phase_loop, 2 * np.pi * self.p.range_hz / self.p.fs * self.size
        rate_variance = loop.rate_variance[0]
        (step,), (rate_step,) = loop.follow(np.array([error]), np.array([information]))
        self.chirp += rate_step * min(loop.drift[0] / rate_variance, 1) * _linear(tuning.CHIRP_GAIN)
        self.at_edge = abs(loop.rate[0] + self.chirp) > limit
        loop.rate = np.clip(loop.rate + self.chirp, -limit, limit)
        if self.at_edge or information < _linear(tuning.STEERED_FROM):
            self.chirp = 0
        self.omega, self.phase = self.nominal + loop.rate[0] / self.size, self.phase + step + rate_step / 2
        return float(step)


def reference(parameters: TrackParameters, counts: Floats) -> Floats:
    """Clean channels by samples."""
    p, x = parameters, np.asarray(counts, float) * 2**parameters.input_shift
    y = np.empty_like(x)
    search, choice, patience, start = None, 1, tuning.FIRST_PATIENCE, 0
    while start < x.shape[1]:
        if search is None or search.timer > patience:
            choice = 1 - choice
            search = _Search(p, choice, x[:, start])
        stretch = slice(start, start + search.size)
        y[:, stretch], block = search.cancel(x[:, stretch])
        search.learn(block)
        patience = min(patience + p.patience_growth * (not block.is_dead.all()), tuning.MOST_PATIENCE)
        start += search.size
    return np.asarray(np.clip(y / 2.0**p.input_shift, -p.full_scale, p.full_scale - 1))
