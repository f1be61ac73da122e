"""`track` in floating point: the equations of docs/track.md, in their letters. It is slow.

It takes from the design only the block's length, the corners and each tone's role. Samples are in counts.
Arrays are channels by tones, and those of a channel alone are columns.
"""

from __future__ import annotations

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from unhum.model.base import Floats
from unhum.model.track.design import Clock, Design, tones_of
from unhum.model.track.formats import OCTAVE
from unhum.model.track.parameters import TrackParameters
from unhum.model.track.tuning import TUNING, Tuning

_TINY, _HUGE = 1e-18, 1e24


def _power(z: Any) -> Any:
    return abs(z) ** 2 + _TINY


def _mean(values: Any, information: Any) -> tuple[Any, Any]:
    total = information.sum(-1, keepdims=True) + _TINY
    return (values * information).sum(-1, keepdims=True) / total, total


class _Loop:
    """A Kalman filter of a value and its rate, whose covariance is `slope * P`. It adapts its own drift."""

    def __init__(self, t: Tuning, count: int) -> None:
        self.t, (self.rate, self.trend) = t, np.zeros((2, count, 1))
        self.P, self.P_rate, self.slope, self.Q = np.zeros((4, count, 1)) + _TINY
        self.slope[:], self.Q[:] = 0.5, 2**t.first_drift

    def follow(self, error: Any, information: Any, least: float, most: float) -> tuple[Any, Any]:
        t, error, expected = self.t, np.clip(error, -1, 1), self.P + 1 / information
        K = self.P / expected
        steps = K * error, K * self.slope * error
        u = error / np.sqrt(np.maximum(expected, error**2 / 2**t.outlier_from))
        leak = np.clip(self.slope, 2**t.trend_leak, 0.5)
        agreement = u * (self.trend - t.overlap * np.sqrt(2 * leak) * u)
        self.Q = np.clip(self.Q * 2 ** (t.loop_follows * agreement), 2**least, 2**most)
        self.trend += np.sqrt(2 * leak) * u - leak * self.trend
        after = K / information
        P = after * (1 + self.slope) ** 2 + self.P_rate
        self.slope = np.where(P < 0.5, (after * self.slope * (1 + self.slope) + self.P_rate) / P, self.slope)
        self.P_rate = np.where(P < 0.5, self.P_rate * after / P + self.Q, self.P_rate)
        self.P = np.minimum(P, 0.5)
        return steps


class _Residual:
    """One channel's high-pass and blanking."""

    def __init__(self, p: TrackParameters, t: Tuning) -> None:
        self.t, self.design, self.clock = t, Design.of(p, t), Clock(p, p.fs, t)
        self.first, self.second, self.envelope, self.until_quiet, self.until_buzz = np.nan, 0.0, 0.0, 2, -1

    def blank(self, left: float, is_held: bool) -> float:
        """NaN for a sample that is blanked."""
        if math.isnan(self.first) and not is_held:
            self.first = left
        high, limit = left - self.first - self.second, self.t.impulse_from * self.envelope + 1
        is_impulse = abs(high) > limit and not is_held
        is_blanked = is_held or (self.until_buzz >= 0 and (is_impulse or self.until_quiet > self.clock.tail))
        self.until_buzz = self.clock.buzz if self.until_quiet < 0 else self.until_buzz - 1
        self.until_quiet = self.clock.cycle if is_impulse else self.until_quiet - 1
        if not is_held:
            self.envelope += (min(abs(high), limit) - self.envelope) / 2**self.design.envelope_shift
        if is_blanked:
            return np.nan
        self.first += (self.second + high) / 2**self.design.high_pass_shift
        self.second += high / 2**self.design.high_pass_shift
        return high


class _Canceller:
    def __init__(self, p: TrackParameters, t: Tuning) -> None:
        self.p, self.t, self.N, shape = p, t, Clock(p, p.fs, t).block, (p.channels, len(p.tones))
        self.residuals = [_Residual(p, t) for _ in range(p.channels)]
        self.w, self.z, self.used, self.trend, self.rising = np.zeros((5, *shape), complex)
        self.P, self.R = np.full((2, *shape), _HUGE)
        self.Q, self.repeats, self.established, self.fade = np.zeros((4, *shape))
        self.start, self.end, self.evidence, self.live, self.last = np.zeros((5, p.channels, 1))
        self.is_locked, self.any_is_locked = np.zeros((p.channels, 1), bool), False
        self.phase_loop, self.level_loop = _Loop(t, 1), _Loop(t, p.channels)
        self.phases, self.chirp, self.usual_say = np.zeros(len(p.nominals)), 0.0, _HUGE
        self.established_fall, self.most_slew = 1.0, 2**t.most_slew * (self.N / p.fs * 55 / 2) ** 2
        self._choose(0)

    def _choose(self, choice: int) -> None:
        self.choice, self.sides = choice, [choice if side is None else side for _, side in self.p.tones]
        tones = [vars(it) for it in tones_of(self.p, self.p.fs, choice, self.t)]
        self.tone = tone = SimpleNamespace(**{key: np.array([it[key] for it in tones]) for key in tones[0]})
        z = np.exp(2j * np.pi * tone.order * np.array(self.p.nominals)[self.sides] / self.p.fs)
        high_pass = ((z - 1) / (z - 1 + 2.0 ** -self.residuals[0].design.high_pass_shift)) ** 2
        on_image = tone.is_aliased & (abs(np.angle(-z)) < 4 * np.pi / self.p.fs)
        self.inverse = z * (tone.inverse_re | tone.inverse_im != 0) / (high_pass + _TINY) / (1 + on_image)

    def subtract(self, x: Floats, is_flat: Any, hold: Any) -> Floats:
        n = np.arange(x.shape[1])
        steps = 2 * np.pi * np.array(self.p.nominals) / self.p.fs + self.phase_loop.rate[0] / self.N
        theta, self.ramp = self.phases[:, None] + np.outer(steps, n), (n + 0.5) / self.N
        self.phases += steps * self.N
        self.carriers = np.exp(1j * np.c_[self.tone.order] * theta[self.sides])
        gain = self.start + (self.end - self.start) * self.ramp
        left = x - (1 + gain) * (self.fade * self.w @ self.carriers).real
        rows = zip(self.residuals, left.tolist(), (hold | (is_flat & self.is_locked)).tolist(), strict=True)
        self.r = np.array([list(map(it.blank, row, held)) for it, row, held in rows])
        return np.where(is_flat, x, left)

    def learn(self) -> None:
        left, change = self._measure()
        envelope = _power(np.c_[[it.envelope for it in self.residuals]] * self.inverse)
        leak = envelope * (4 * self.missing) ** 2 * ~self.tone.is_first * (self.missing > 1 / 6)
        change = np.maximum(change, leak)
        unsteadiness = self._estimate_noise(left, change, envelope)
        self._count_repeats(left, change, envelope)
        has_jumped = self._detect_jump(unsteadiness)
        level, phase, reach = self._discriminate(self.is_alive & ~has_jumped)
        poll = self._vote()
        turn, behind = self._steer(phase[0], phase[1], reach)
        self.established_fall -= self.t.established_fall * self.any_is_locked
        if poll < 0:
            self._choose(1 - self.choice)
        rise, rate, mean_gain = self._follow_level(*level)
        shown, (K, P, doubt) = self.fade * self.w * (1 + rise + rate), self._weigh()
        size, established = _power(self.w), self.established
        is_known = (self.fade > 0) | (size < np.minimum(self.R, 2 * established)) & (size > established / 2)
        self._correct(K, rise + 1j * np.clip(turn * self.tone.order, -1, 1), rate)
        self._adapt_drift(K, P)
        self._establish(*self._confirm(np.maximum(P, doubt), is_known, self.any_is_locked and poll >= 0))
        self.any_is_locked = bool(self.is_locked.any()) and poll >= 0
        behind = np.clip(behind * self.tone.order, -1, 1)
        self.used = (self.fade * self.w + shown) / 2 * (1 + mean_gain) - 1j * self.w * behind

    def _measure(self) -> tuple[Any, Any]:
        live, r = np.isfinite(self.r).sum(1, keepdims=True), np.nan_to_num(self.r)
        r, self.last = np.hstack([self.last, r[:, :-1]]), r[:, -1:]
        total, self.live, self.is_alive = live + self.live, live, live + self.live >= self.N / 2
        self.missing = 1 - total / (2 * self.N)
        sums = self.rising + (1 - self.ramp) * r @ self.carriers.conj().T
        self.rising = self.ramp * r @ self.carriers.conj().T
        m = 4 * sums / np.maximum(total, self.N) * self.inverse * self.is_alive
        change = np.maximum(_power(self.used + m - self.z), 1 / (3 * self.N))
        self.z, self.e = self.used + m, self.used + m - self.w
        return _power(m), change

    def _estimate_noise(self, left: Any, change: Any, envelope: Any) -> Any:
        t, R = self.t, np.minimum(self.R, np.max([left, change, 4 * envelope], axis=0))
        self.R = np.where(self.is_alive, R * (change / R) ** t.noise_follows, self.R)
        self.now = np.where(self.is_alive, np.maximum(self.R, change * 2**t.change_noise), _HUGE**2)
        common = _power(self.w) * np.maximum(self.level_loop.P, self.phase_loop.P * self.tone.order**2)
        self.usual = np.maximum(self.now, common * (self.fade > 0))
        return np.maximum(change, R)

    def _assumed_noise(self, P: Any) -> Any:
        excess = _power(self.e) / 2**self.t.outlier_from
        return np.where(excess > np.maximum(P, self.usual), excess, self.now)

    def _count_repeats(self, left: Any, change: Any, envelope: Any) -> None:
        is_sought = self.tone.is_first & ~(self.tone.is_own & self.any_is_locked) & (left > envelope)
        repeats = left > change * np.where(is_sought, 1, 2**self.t.repeats_from)
        self.repeats = np.clip(self.repeats + np.where(repeats, 1, -self.t.lapse), 0, self.tone.wait / 2)
        self.has_lasted = self.repeats == self.tone.wait / 2

    def _detect_jump(self, unsteadiness: Any) -> Any:
        t, tone, error = self.t, self.tone, _power(self.e)
        is_known, counts = _power(self.z) < self.established * 2**t.most_jump, tone.shows_jumps
        foreign = error * 2**t.foreign_margin * (tone.steers & (error > self.R * 2**t.outlier_from))
        noises = np.where(is_known, unsteadiness * counts, foreign)
        parts = error * is_known * counts, noises, self.established * counts
        jump, noise, established = np.max(parts, axis=2, keepdims=True) + _TINY
        evidence = np.maximum(self.evidence + np.log2(jump / noise) - t.jump_from, 0)
        evidence *= self.is_alive & (jump > established * 2**t.least_jump)
        has_jumped = evidence > t.jump_evidence
        is_new = tone.steers & tone.is_low & self.has_lasted & (self.fade == 0)
        self.evidence, self.reopens = evidence * ~has_jumped, has_jumped | is_new.any(1, keepdims=True)
        return has_jumped

    def _discriminate(self, counts: Any) -> tuple[Any, Any, float]:
        t, tone, size = self.t, self.tone, _power(self.w)
        pulls = tone.is_first & self.has_lasted & ~self.any_is_locked
        steers = tone.steers & (tone.is_low | (self.fade > 0)) & (pulls | (size > self.P * 2**t.shown_from))
        reach = np.minimum(2**t.reach_at_noise * (size / self.R) ** t.reach_slope, 2**t.most_reach)
        information = steers * counts * size / (self.P + self._assumed_noise(self.P))
        relative = self.e * self.w.conj() / np.sqrt(size * np.maximum(size, _power(self.e)))
        phases, informations = _mean(relative.imag / tone.order, information * tone.order**2)
        says = np.full(len(phases), _TINY)
        for channel in np.flatnonzero(informations > 2 * _TINY):
            says[channel] = min(informations[channel, 0], self.usual_say * 2**t.most_say)
            self.usual_say *= (informations[channel, 0] / self.usual_say) ** t.noise_follows
        phase = _mean(phases.T, says)[0], says.sum() ** 2 / (says**2 / informations.T).sum()
        reach = steers * np.where(pulls, 2**t.pull_reach, reach)
        return _mean(relative.real, information), phase, reach.max()

    def _vote(self) -> int:
        t, own, rival = self.t, self.tone.is_low & self.tone.is_own, self.tone.is_low & ~self.tone.is_own
        is_line = (_power(self.w) > self.P * 2**t.locks_from) | (self.repeats > t.doubt_from)
        size, is_locked = is_line * _power(self.z) / self.tone.order**6, self.is_locked[:, 0]
        defects = ((size * rival).max(1) > (np.maximum(size, self.established) * own).max(1)) & ~is_locked
        votes = np.where(defects, -(is_line & rival).sum(1), np.maximum((is_line & own).sum(1), is_locked))
        return int(np.clip(votes, -2, 2).sum())

    def _steer(self, error: Any, information: float, reach: float) -> tuple[float, float]:
        t, loop, is_locked, P_rate = self.t, self.phase_loop, self.any_is_locked, self.phase_loop.P_rate
        least = t.least_phase_drift if is_locked else t.first_drift
        turn, step = loop.follow(error, information, least, t.most_phase_drift)
        chirp = self.chirp * (1 - t.leak) + step * np.minimum(loop.Q / P_rate, 1) * 2**t.chirp_gain
        self.chirp = chirp * is_locked
        if is_locked:
            slew = np.maximum(self.most_slew, np.sqrt(P_rate) * 2**t.unsettled_slew)
            step = np.clip(step + self.chirp, -slew, slew)
        else:
            step = step - loop.rate * t.leak * (information < 1e-9)
            loop.P_rate, loop.slope = np.maximum(loop.P_rate, reach), np.full((1, 1), 0.5)
            loop.P = np.clip(loop.P, loop.P_rate, 4 * loop.P_rate)
        most = min(2 * np.pi * self.p.range_hz / self.p.fs * self.N, 1.9)
        step = np.clip(loop.rate + step, -most, most) - loop.rate
        loop.rate += step
        self.phases += (turn + step).item()
        return turn.item(), (turn / 2 + step / 3).item()

    def _follow_level(self, error: Any, information: Any) -> tuple[Any, Any, Any]:
        loop = self.level_loop
        rise, step = loop.follow(error, information, -40, self.t.most_level_drift)
        damped = loop.rate * (1 - np.minimum(loop.P * 2**self.t.damping, 1))
        rise, loop.rate = np.clip(rise, -0.24, 0.24), np.clip(damped + step, -0.125, 0.125)
        before, self.start = self.start - rise - loop.rate, np.clip(self.end - rise - loop.rate, -0.24, 0.24)
        self.end = loop.rate
        return rise, loop.rate, (before + 4 * self.start + self.end) / 6

    def _weigh(self) -> tuple[Any, Any, Any]:
        t, tone, error = self.t, self.tone, _power(self.e)
        reopened = self.reopens * tone.steers * np.maximum(self.established * 2**t.most_jump, self.R)
        P = np.maximum(self.P, np.where(self.has_lasted, error, np.minimum(error, reopened)))
        R = np.maximum(self._assumed_noise(P), tone.is_aliased * np.minimum(P, error) * 2**t.aliased_noise)
        K = P / (P + R)
        doubt = error * (1 - K) ** 2 / 4 * (self.repeats > t.doubt_from)
        return K * (self.is_locked | ~tone.is_aliased), K * R, doubt

    def _correct(self, K: Any, common: Any, rate: Any) -> None:
        lead = K * 2**self.t.trend_lead * np.sqrt(self.R) * self.trend
        self.z = self.z + self.w * (rate - 1j * common.imag)
        self.w = self.w * (1 + common.real + rate) + K * (self.e - common * self.w + lead)

    def _adapt_drift(self, K: Any, P: Any) -> None:
        t, u = self.t, self.is_alive * self.e / np.sqrt(np.max([self.P, self.R, _power(self.e)], axis=0))
        agreement = (u * (self.trend - t.overlap * u).conj()).real
        self.trend += u - np.maximum(K, 2**t.trend_leak) * self.trend
        Q = self.Q * 2 ** (t.drift_follows * agreement - t.drift_leak)
        self.Q = np.clip(Q, self.R * 2**t.least_drift, P)
        self.P = np.minimum(P + np.maximum(self.Q, _power(K * self.e) * 2**t.step_variance), _HUGE)

    def _confirm(self, P: Any, is_known: Any, was_locked: bool) -> tuple[Any, Any]:
        t, tone, size = self.t, self.tone, _power(self.w)
        coasting = 2**t.coasting / (self.phase_loop.P * tone.order**2)
        confidence = np.where(is_known, np.minimum(size / P, coasting), size / P)
        at_first = 2**t.shown_from if was_locked else np.where(tone.is_low, 2**t.locks_from, np.inf)
        is_shown = tone.is_own & (confidence > np.where(is_known, 1, at_first))
        nearby, strongest = np.full((2, len(size)), _TINY)
        for h, margin in enumerate(tone.lone_margin / OCTAVE):
            is_lone = (size[:, h] > nearby * 2**margin) & (P[:, h] > strongest / 2**t.steady_from)
            is_shown[:, h] &= ~is_lone | (margin > 60)
            shown = size[:, h] * is_shown[:, h]
            nearby = np.maximum(nearby / 2 ** (t.lone_fall * tone.is_own[h]), shown)
            strongest = np.maximum(strongest, shown)
        needed = np.where(self.is_locked & (self.phase_loop.P < 0.5), 0, t.locks_from)
        locks = is_shown & tone.is_low & (confidence > 2**needed)
        self.is_locked = locks.any(1, keepdims=True)
        return is_shown, confidence

    def _establish(self, is_shown: Any, confidence: Any) -> None:
        t, size = self.t, _power(self.w)
        slowly = np.maximum(self.established * 2**t.established_rise, self.R * 2**t.over_noise)
        most = np.where(self.has_lasted, np.inf, slowly)
        least = self.established / 2 ** max(self.established_fall, t.established_fall)
        self.established = np.maximum(np.minimum(size * is_shown, most), least)
        bound = np.sqrt(self.established * 2**t.most_jump / size)
        self.fade = is_shown * np.minimum(1 - 1 / confidence, bound)


def reference(
    parameters: TrackParameters, counts: Floats, tuning: Tuning = TUNING, hold: Any = False
) -> Floats:
    """Clean channels by samples. It has no lag, whichever form the parameters ask for."""
    x = np.asarray(counts, float)
    n, hold, y = np.arange(x.shape[1]), np.broadcast_to(hold, x.shape), np.empty_like(x)
    flat_for = n - np.maximum.accumulate(n * (np.diff(x, prepend=np.nan) != 0), axis=1)
    canceller, cycle = _Canceller(parameters, tuning), Clock(parameters, parameters.fs).cycle
    for start in range(0, x.shape[1], canceller.N):
        block = slice(start, start + canceller.N)
        y[:, block] = canceller.subtract(x[:, block], flat_for[:, block] > cycle, hold[:, block])
        canceller.learn()
    return np.asarray(np.clip(y, -parameters.full_scale, parameters.full_scale - 1))
