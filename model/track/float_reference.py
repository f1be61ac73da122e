"""`track` in floating point, with true variances, divisions and sines. It is slow, and meant to be read.

It takes from the design only each tone's role and the block's length. Samples are in counts.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from unhum.model.base import Floats
from unhum.model.track.design import Design, Tone, candidates_of, tones_for
from unhum.model.track.formats import COARSE_RATE_BITS, OCTAVE
from unhum.model.track.parameters import TrackParameters
from unhum.model.track.tuning import TUNING, Loop, Tuning

_TINY, _HUGE = 1e-12, 1e24
_BAND, _REST, _CORRECTED, _QUADRATURE = range(4)


class _Split:
    """As matrices, from the four states and the input to the next states and four outputs."""

    def __init__(self, mains: float, centre: float, tuning: Tuning) -> None:
        leak = 1 - np.exp(-tuning.high_pass_corner * mains)
        gain, coupling = (1 - np.exp(-2 * tuning.half_band * mains)) / 2, 2 * np.sin(centre / 2)
        first, second, direct, quadrature, left = np.eye(5)
        high = left - first - second
        band, corrected = direct + gain * (high - direct), direct + 2 * gain * (high - direct)
        quadrature = quadrature + coupling * band
        states = [
            first + leak * (left - first),
            second + leak * high,
            corrected - coupling * quadrature,
            quadrature,
        ]
        self.matrix = np.array([*states, band, high - band, corrected, quadrature])
        self.high_gain = (1 - leak / 2) ** -2

    def run(self, states: Floats, left: Floats) -> Floats:
        outputs = np.empty((left.shape[1], 4, len(left)))
        for n, sample in enumerate(left.T):
            step = self.matrix[:, :4] @ states + self.matrix[:, 4:] * sample
            states[:], outputs[n] = step[:4], step[4:]
        return outputs.transpose(1, 2, 0)

    def response(self, omega: float) -> Any:
        """Of the states that a sample leaves behind, and of the outputs."""
        states = np.linalg.solve(np.exp(1j * omega) * np.eye(4) - self.matrix[:4, :4], self.matrix[:4, 4])
        return (self.matrix @ [*states, 1]).reshape(2, 4)


class _Loop:
    """A Kalman filter of a value and its rate, for each of `count` signals, which adapts its own drift."""

    def __init__(self, it: Loop, count: int) -> None:
        firsts = (it.first_rate_variance, it.first_slope, it.first_rate_variance, it.first_drift)
        self.variance, self.slope, self.rate_variance, self.drift = (np.full(count, 2.0**n) for n in firsts)
        self.settings, (self.trend, self.rate) = it, np.zeros((2, count))

    def follow(self, error: Floats, information: Floats) -> tuple[Floats, Floats]:
        it = self.settings
        error, expected = np.clip(error, -it.most_error, it.most_error), self.variance + 1 / information
        gain = self.variance / expected
        step, rate_step = gain * error, gain * self.slope * error
        self.rate += rate_step

        surprise = error / np.sqrt(np.maximum(expected, error**2 / 8))
        change = it.drift_follows * surprise * self.trend - it.drift_leak - gain * self.slope**3
        self.drift = np.clip(self.drift * 2**change, 2**it.least_drift, 2**it.most_drift)
        speed = np.clip(self.slope * 2**it.trend_speed, 2**it.least_trend_speed, 0.5)
        self.trend += np.sqrt(2 * speed) * surprise - speed * self.trend

        after = gain / information
        variance = after * (1 + self.slope) ** 2 + self.rate_variance
        is_bounded = variance < 2**it.most_variance
        slope = (after * self.slope * (1 + self.slope) + self.rate_variance) / variance
        self.slope = np.where(is_bounded, slope, self.slope)
        self.rate_variance = np.where(
            is_bounded, self.rate_variance * after / variance + self.drift, self.rate_variance
        )
        self.variance = np.minimum(variance, 2**it.most_variance)
        return step, rate_step


def _runs(holds: Any, before: Floats) -> Floats:
    """For how many samples each condition has held, given how many it had before."""
    n = np.arange(holds.shape[1])
    return np.asarray(n - np.maximum.accumulate(np.where(holds, -1 - before[:, -1:], n), axis=1))


def _mean(values: Floats, information: Floats, axis: int | None = None) -> tuple[Floats, Floats]:
    total = information.sum(axis) + _TINY
    return (values * information).sum(axis) / total, total


class _Canceller:
    """Arrays are by channel, and then by tone. Those of a channel alone are columns."""

    def __init__(self, p: TrackParameters, tuning: Tuning, first: Floats) -> None:
        self.p, self.t, self.design = p, tuning, Design.of(p)
        self.h, self.shape = self.design.fundamental, (p.channels, self.design.tones)
        self.middle = 2 * np.pi * float(np.mean(p.nominals)) / p.fs
        self.open_split = _Split(self.middle, self.middle, tuning)
        self.states, self.previous = np.array([first, *np.zeros((3, p.channels))]), np.zeros((p.channels, 1))
        self.envelopes, self.phases = np.zeros((2, p.channels, 1)), np.zeros(2)
        self.repeats, self.calls, self.peak = np.zeros((3, p.channels, 1))
        self.floor, self.recent = np.full((2, p.channels, 1), _HUGE)
        self.noise, self.blend = np.full(self.shape, _HUGE), np.full((p.channels, 1), -tuning.blend_bias)
        self.ratio = np.full((p.channels, 1), tuning.first_ratio)
        self.age, self.patience = 0, tuning.first_patience
        self.start_search(0)

    def start_search(self, choice: int) -> None:
        p, t, hz = self.p, self.t, self.p.nominals[choice]
        self.choice, self.block = choice, candidates_of(p)[choice].block
        self.tones = Tone(*np.transpose(tones_for(p, hz, t)))
        self.nominal, self.rival = (2 * np.pi * it / p.fs for it in (hz, p.nominals[-1 - choice]))
        self.split = _Split(self.middle, self.nominal, t)
        self.gains = np.array(
            [
                self.split.response(order * self.nominal)[1, _REST if order > 1 else _BAND]
                for order in p.orders
            ]
        )
        self.gains = np.array([self.gains[0]] * self.h + [*self.gains])
        self.weight, self.trend = np.zeros((2, *self.shape), complex)
        self.drift, self.confidence, self.fade, self.spin = np.zeros((4, *self.shape))
        self.variance = np.full(self.shape, _HUGE)
        self.quick, self.slow = np.zeros((2, p.channels, 1), complex)
        self.spread, self.haste = np.ones((p.channels, 1)), np.zeros((p.channels, 1))
        self.phase_loop, self.level_loop = _Loop(t.phase, 1), _Loop(t.level, p.channels)
        self.chirp = self.offset = self.timer = 0.0
        self.is_locked = False

    def cancel(self, x: Floats) -> Floats:
        from scipy import signal

        t, high_gain = self.t, self.split.high_gain
        steps = np.array([self.nominal + self.phase_loop.rate[0] / self.block, self.rival])
        angles = self.phases[:, None] + np.outer(steps, np.arange(x.shape[1]))
        self.phases += steps * x.shape[1]
        self.carriers = np.exp(1j * np.vstack([angles[1 : 1 + self.h], np.outer(self.p.orders, angles[0])]))
        left = x - (self.fade * self.weight @ self.carriers).real
        self.outputs = (self.split if self.is_locked else self.open_split).run(self.states, left)

        # The mix of the resonator's states that gives a steady fundamental back as it is.
        response = self.split.response(self.nominal)[1, _CORRECTED:]
        self.rescues = self.p.fs >= 2.8 * self.p.nominals[self.choice]
        mix = np.linalg.solve([response.real, response.imag], [1, 0]) * self.rescues
        leftover, pole = (
            np.tensordot(mix, self.outputs[_CORRECTED:], 1),
            np.exp(-t.envelope_corner * self.middle),
        )
        sizes = np.array([abs(leftover), abs(self.outputs[_REST]) / high_gain])
        self.envelopes, _ = signal.lfilter([1 - pole], [1, -pole], sizes, zi=pole * self.envelopes[..., -1:])
        size, rest = self.envelopes
        self.is_unusual = size**2 > self.recent * 2**t.unusual_from
        tonal = np.minimum(np.maximum(rest * self.ratio, self.peak), rest * t.sure_ratio)
        self.calls = _runs(self.is_unusual & (size > tonal), self.calls)
        wait = 0 if self.is_locked else np.rint(t.search_wait * self.ratio * 2 * np.pi / self.middle)

        self.repeats = _runs(np.diff(x, prepend=self.previous) == 0, self.repeats)
        self.previous, is_flat = x[:, -1:], self.repeats >= self.design.flat_samples
        self.is_alive = np.asarray(~is_flat.any(axis=1, keepdims=True))
        return np.where(
            is_flat, x, left - np.where(self.calls > wait, 1, np.maximum(self.blend, 0)) * leftover
        )

    def learn(self) -> None:
        t, h, orders = self.t, self.h, self.tones.order
        error, noise, rival_is_larger = self._measure()
        size: Floats = np.asarray(abs(self.weight) ** 2 + _TINY)
        squared = np.maximum(error.real**2, error.imag**2) + _TINY
        company, is_trusted = self._vet(size)
        assumed, expected, is_burst = self._gauge(noise, squared)
        steers = (size > self.variance * 2**t.steers_from) & is_trusted & (self.tones.say >= 0)
        gain, information, has_jumped = self._weigh(error, size, squared, assumed, expected)
        self.fade = np.clip(self.confidence - t.shown_from, 0, 1) * is_trusted * (orders > 0)

        relative = (
            error * self.weight.conj() / np.sqrt(size * np.maximum(size, squared / 2**t.most_relative_error))
        )
        self.spin += t.spin_follows * (
            gain * relative.imag - self.spin * np.where(self._spins(), t.spin_leak, 1)
        )
        self.spin = np.clip(self.spin, -0.15, 0.15) * (orders > 1)
        fundamental = slice(h, h + 1)
        gain[:, fundamental] = np.maximum(
            gain[:, fundamental], self._hasten(has_jumped[:, fundamental], is_burst)
        )
        lately = np.minimum(noise, squared[:, fundamental] * 2**t.recent_most_over_error)
        self.recent *= (lately / self.recent) ** (t.recent_follows * self.is_alive)
        counts = (self.fade[:, fundamental] > 0) & ~is_burst
        self._adapt_rescue(has_jumped[:, fundamental], (relative * np.sqrt(size))[:, fundamental] * counts)

        is_low = self.tones.alone == 0
        vote = np.where(is_low, self.confidence, np.minimum(self.confidence, company)) * (self.tones.say >= 0)
        doubt = t.burst_doubt * (is_burst & (not self.is_locked))
        is_sure = bool(((vote > t.locks_from + doubt) & self.is_alive).any())
        self.is_locked, self.age = self.is_locked or is_sure, self.age + bool(self.is_alive.any())
        self.timer, self.patience = (0, t.most_patience) if is_sure else (self.timer + 1, self.patience)
        rival_leads = (rival_is_larger & (self.confidence[:, 0] > t.rival_from)).any()
        gives_up = self.timer > self.patience or (rival_leads and not is_sure)

        information *= steers * 2.0 ** (self.tones.say / OCTAVE)
        reach = (is_low * size / np.minimum(assumed, noise * 2**t.reach_colour)).max() * (not is_sure)
        turn = self._steer(*_mean(relative.imag / np.maximum(orders, 1), information * orders**2), reach)
        rise = self._follow_level(*_mean(relative.real, information, axis=1))
        error -= self.weight * (rise + 1j * np.clip(turn * orders, -1, 1))
        self.weight += self.weight * (rise + self.level_loop.rate[:, None]) + gain * error
        self.weight *= np.exp(1j * self.spin * self._spins())
        self.fade *= self.is_locked and not gives_up
        taken_over = (self.fade * self.weight - self.shown)[:, h] * self.carriers[h, -1]
        self.states -= np.outer(self.split.response(self.nominal)[0], taken_over).real * self.rescues
        if gives_up:
            self.patience = min(2 * self.patience, t.most_patience)
            self.start_search(h - self.choice)

    def _measure(self) -> tuple[Any, Floats, Any]:
        """Each weight's error, the power that those do not explain, and where the rival hears more."""
        h, (band, rest) = self.h, self.outputs[:_CORRECTED]
        sums = np.hstack([band @ self.carriers[: h + 1].conj().T, rest @ self.carriers[h + 1 :].conj().T])
        heard = abs(sums) ** 2 * 2 / self.block**2
        power = np.mean(band**2 + rest**2, axis=1) + _TINY
        explained = heard[:, : h + 1].max(axis=1) + heard[:, h + 1 : self.design.explaining].sum(axis=1)
        noise = np.maximum(power - explained, power * 2**self.t.least_unexplained) / self.split.high_gain**2

        gains = np.maximum(abs(self.gains), 0.12) * np.exp(1j * np.angle(self.gains))
        if not self.is_locked and self.rescues:
            gains[h] = self.open_split.response(self.nominal)[1, _BAND]
        self.shown = self.fade * self.weight
        return (
            2 / self.block * sums / gains + self.shown - self.weight,
            noise[:, None],
            heard[:, 0] > heard[:, h],
        )

    def _vet(self, size: Floats) -> tuple[Floats, Any]:
        padded, limits = np.pad(self.confidence, ((0, 0), (2, 2))), np.zeros(self.shape)
        company = np.max([padded[:, at : at + self.shape[1]] for at in (0, 1, 3, 4)], axis=0)
        for h in range(1, self.shape[1]):
            limits[:, h] = np.maximum(
                limits[:, h - 1] / 2**self.t.lone_fall, (size * (self.fade > 0))[:, h - 1]
            )
        is_small = size <= (limits + 1) * 2.0 ** (self.tones.lone_margin / OCTAVE)
        return company, is_small | (company > self.t.company_from)

    def _gauge(self, noise: Floats, squared: Floats) -> tuple[Floats, Floats, Any]:
        """The noise to assume for each weight, the variance expected of its error, and whether in a burst."""
        t, alive, is_first = self.t, self.is_alive, self.age < 2
        if is_first:
            self.floor, self.recent = (
                np.where(alive, np.minimum(it, noise), it) for it in (self.floor, self.recent)
            )
        self.floor = (
            self.floor * np.minimum((noise / self.floor) ** t.floor_follows, 2**t.floor_rise) ** alive
        )
        burst = np.where(alive, noise * 2**t.burst_colour * (noise > self.floor * 2**t.burst_from), _HUGE)
        most = np.where(alive, noise * 2 ** (t.first_colour if is_first else t.most_colour), _HUGE)
        seen = np.where(
            self.tones.order > 1, (self.split.high_gain / np.maximum(abs(self.gains), 0.12)) ** 2, 1
        )
        usual = np.minimum(self.noise, most)
        assumed = np.maximum(usual, burst) * seen
        variance = np.minimum(self.variance, np.maximum(squared, assumed) * 2**t.most_variance)

        centred = squared / 2**t.noise_centre
        excess = centred / np.clip(centred, np.maximum(variance, usual * seen), variance + assumed)
        follows = max(t.first_noise_follows / (min(self.age, 63) + 2), t.noise_follows) * alive
        step = np.clip(excess, 2**-t.most_noise_fall, 2**t.most_noise_rise) ** follows
        self.noise, self.variance = usual * step, variance * step
        return assumed, variance + assumed, burst > 0

    def _weigh(
        self, error: Any, size: Floats, squared: Floats, noise: Floats, expected: Floats
    ) -> tuple[Any, ...]:
        t = self.t
        surprise = error / np.sqrt(np.maximum(expected, squared / 256))
        change = t.drift_follows * (surprise * self.trend.conj()).real - t.drift_leak
        self.trend = t.trend_memory * self.trend + surprise
        has_jumped = abs(self.trend) ** 2 > 2**t.jump_from
        self.trend *= ~has_jumped
        before = np.maximum(self.variance, has_jumped * squared * 2**t.jump_margin)
        noise = np.maximum(noise, before * 2.0 ** (self.tones.least_noise / OCTAVE))
        gain = before / (before + noise)
        after = gain * noise
        self.drift = np.clip(self.drift * 2**change, after * 2**t.least_drift, after * 2**t.most_drift)
        self.variance = after + self.drift
        evidence = np.clip(np.log2(size / before), t.least_evidence, t.most_evidence)
        self.confidence = np.maximum(self.confidence + t.confidence_follows * (evidence - self.confidence), 0)
        self.confidence *= self.offset <= self.tones.most_offset / 2**COARSE_RATE_BITS
        return gain, size / (before + noise), has_jumped

    def _spins(self) -> Any:
        return abs(self.spin) > self.t.spin_from

    def _hasten(self, has_jumped: Any, is_burst: Any) -> Floats:
        """The least gain of a fundamental that was found stale."""
        t, h = self.t, slice(self.h, self.h + 1)
        self.quick += t.quick_mean_follows * (self.trend[:, h] - self.quick)
        self.spread += t.spread_follows * (abs(self.quick - self.slow) ** 2 - self.spread)
        self.slow += t.slow_mean_follows * (self.quick - self.slow)
        is_stale = abs(self.slow) ** 2 > (self.spread + 2**-14) * 2**t.stale_from
        self.quick, self.slow = (it * ~(is_stale | has_jumped) for it in (self.quick, self.slow))
        haste = np.where(is_stale, 2**t.first_haste, self.haste) * (
            ~has_jumped & self.is_alive & (self.fade[:, h] > 0)
        )
        self.haste = np.where(is_burst & (haste <= 2**t.least_haste), haste, haste * np.exp(-haste))
        return np.asarray(haste)

    def _adapt_rescue(self, has_jumped: Any, error: Any) -> None:
        t = self.t
        change = np.where(self.is_unusual[:, -1:], t.ratio_rise, t.ratio_leak * (t.first_ratio - self.ratio))
        self.ratio = np.clip(
            self.ratio + np.where(has_jumped, -t.ratio_fall, change), t.least_ratio, t.most_ratio
        )
        self.peak = np.maximum(self.peak * (1 - t.peak_leak), t.peak_margin * self.envelopes[1, :, -1:])
        along, across = (
            np.minimum(it**2 * 2**t.blend_colour / (self.peak**2 + _TINY), 4)
            for it in (error.real, error.imag)
        )
        self.blend = np.minimum(
            self.blend + t.blend_follows * (along - across - t.blend_bias - self.blend), t.most_blend
        )

    def _steer(self, error: Floats, information: Floats, reach: float) -> float:
        t, loop, limit = (
            self.t,
            self.phase_loop,
            min(2 * np.pi * self.p.range_hz / self.p.fs * self.block, 1.9),
        )
        widest = min(reach**t.reach_slope * 2**t.reach_at_noise, 2**t.most_reach)
        loop.variance, loop.rate_variance = np.maximum([loop.variance, loop.rate_variance], widest)
        rate_variance = loop.rate_variance[0]
        (step,), (rate_step,) = loop.follow(np.atleast_1d(error), np.atleast_1d(information))
        self.chirp += rate_step * min(loop.drift[0] / rate_variance, 1) * 2**t.chirp_gain
        rate = loop.rate[0] + self.chirp
        self.chirp, self.offset = (0, np.inf) if abs(rate) > limit else (self.chirp, abs(rate))
        loop.rate[0] = np.clip(rate, -limit, limit)
        self.phases[0] += step + rate_step / 2
        return float(step)

    def _follow_level(self, error: Floats, information: Floats) -> Floats:
        t, loop = self.t, self.level_loop
        shared_error, shared = _mean(error, np.minimum(information, 2**t.most_channel_say))
        shares = shared > information * 2**t.shared_level_from
        step, _ = loop.follow(np.where(shares, shared_error, error), np.where(shares, shared, information))
        loop.rate = np.clip(loop.rate, -0.1, 0.1) * (
            self.is_alive[:, 0] & (self.confidence[:, self.h] >= t.steers_from)
        )
        return np.asarray(np.clip(step, -0.375, 0.375)[:, None])


def reference(parameters: TrackParameters, counts: Floats, tuning: Tuning = TUNING) -> Floats:
    """Clean channels by samples."""
    x = np.asarray(counts, float)
    y, start, canceller = np.empty_like(x), 0, _Canceller(parameters, tuning, x[:, 0])
    while start < x.shape[1]:
        block = slice(start, start := start + canceller.block)
        y[:, block] = canceller.cancel(x[:, block])
        canceller.learn()
    return np.asarray(np.clip(y, -parameters.full_scale, parameters.full_scale - 1))
