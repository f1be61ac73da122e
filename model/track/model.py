"""The integer model of `track`: the work of each sample, and the order of the learning after a block."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from unhum.model.arithmetic import clamp, times
from unhum.model.base import Counts, Model
from unhum.model.compiling import inlined, inner
from unhum.model.track.correcting import correct_channel
from unhum.model.track.design import Design
from unhum.model.track.formats import CARRIER_BITS, ERROR_BITS, GAIN_BITS, NOTHING, ONE, PHASE_BITS, share
from unhum.model.track.loops import steer
from unhum.model.track.measuring import measure_channel
from unhum.model.track.oscillator import oscillate, padded
from unhum.model.track.parameters import TrackParameters
from unhum.model.track.records import STRETCH, Record, Records, State
from unhum.model.track.tuning import TUNING, Tuning

Marks = NDArray[np.bool_]
TURNS_PER_RADIAN = round(2 ** (PHASE_BITS - ERROR_BITS) / (2 * np.pi))
# The length of a vector is within 1 % of the larger of these two mixes of its longer and its shorter part.
LENGTH_MIXES = ((round(0.9904 * ONE), round(0.197 * ONE)), (round(0.8395 * ONE), round(0.561 * ONE)))


class TrackModel(Model[TrackParameters]):
    def __init__(self, parameters: TrackParameters, tuning: Tuning = TUNING) -> None:
        super().__init__(parameters)
        self.controls = dict.fromkeys(("bypass", "hold")[: 1 + parameters.hold], 0)
        self._design, self._state = Design.of(parameters, tuning), State.at_reset(parameters, tuning)

    def process(self, x: Counts) -> Counts:
        y = np.empty_like(x)
        hold = np.full(x.shape, self.controls.get("hold", 0), bool)
        _run(self._design, self._state, x, hold, y)
        np.copyto(y, x, where=np.asarray(self.controls["bypass"], bool))
        return y

    def status(self) -> dict[str, Counts]:
        shared, channels = self._state.shared[0], self._state.channels
        step = shared["step"] + shared["adopted_choice"] * self._state.clock[0]["apart_step"]
        return {
            "frequency": np.full(len(channels), times(int(step), 1, self.parameters.frequency_shift)),
            "locked": channels["locked"].copy(),
            "level": channels["level"].copy(),
        }


@inlined
def _run(design: Design, state: State, x: Counts, hold: Marks, y: Counts) -> None:
    shared, clock, work, start = state.shared[0], state.clock[0], state.work[0], 0
    while start < x.shape[1]:
        # The learning waits for the next sample, so that the status still belongs to the last one.
        if shared.frame == clock.block:
            _learn(design, state)
            shared.frame, shared.until_adopted = 0, clock.lag
        if shared.until_adopted == 0:
            _adopt(design, state)
        count = min(clock.block - shared.frame, x.shape[1] - start, STRETCH)
        if shared.until_adopted > 0:
            count = min(count, shared.until_adopted)
        oscillate(design, state, count)
        for index, channel in enumerate(state.channels):
            span = slice(start, start + count)
            _synthesise(design, channel, state.weights[index], work, count)
            _subtract(design, state, channel, x[index, span], hold[index, span], y[index, span])
            _correlate(design, state.weights[index], work, count)
        shared.frame, start = shared.frame + count, start + count
        shared.until_adopted = max(shared.until_adopted - count, -1)


@inner
def _synthesise(design: Design, channel: Record, weights: Records, work: Record, count: int) -> None:
    shift, most = CARRIER_BITS + design.shown_bits - design.hum_bits, 5 << design.hum_bits - 2
    for n in range(padded(count)):
        work.hum[n] = 0
    for h in range(design.tones):
        re, im = weights[h].shown_re << 32 >> 32, weights[h].shown_im << 32 >> 32  # quicker to multiply
        if re | im:
            for n in range(padded(count)):
                work.hum[n] += times(re, work.cos[h, n], shift) + times(im, work.sin[h, n], shift)
    for n in range(count):
        hum = clamp(work.hum[n], -most, most)
        gain = channel.gain + times(channel.gain_slope, work.gain_ramp[n], CARRIER_BITS)
        work.hum[n] = hum + times(hum, gain, GAIN_BITS)


@inner
def _subtract(design: Design, state: State, it: Record, x: Counts, hold: Marks, y: Counts) -> None:
    """Take the hum away, and make the residual: what is left, high-passed, and zero where it is blanked."""
    clock, work = state.clock[0], state.work[0]
    to_hum, to_signal = design.hum_bits + 1 - design.width, design.signal_bits - design.hum_bits
    full_scale, most = 1 << design.width - 1, 2 << design.residual_bits
    first, second, envelope, residual, live = it.first, it.second, it.envelope, it.residual, it.live
    previous, until_flat, until_quiet, until_buzz = it.previous, it.until_flat, it.until_quiet, it.until_buzz
    for n in range(len(x)):
        work.falling[n] = residual
        # Hum cannot stand still for a cycle. Where there was hum, that is a gap or a rail.
        previous, until_flat = x[n], max(until_flat - 1, -1) if x[n] == previous else clock.cycle
        is_flat = until_flat < 0
        y[n] = x[n] if is_flat else clamp(x[n] - times(work.hum[n], 1, to_hum), -full_scale, full_scale - 1)
        is_held = hold[n] or (is_flat and it.has_hum)

        if it.fresh:
            first, it.fresh = x[n] << to_hum + to_signal, -int(is_held)
        high = ((x[n] << to_hum) - work.hum[n] << to_signal) - first - second
        limit = share(envelope, design.tuning.impulse_from) + (1 << to_hum + to_signal)
        is_impulse = abs(high) > limit and not is_held
        is_blanked = is_held or (until_buzz >= 0 and (is_impulse or until_quiet > clock.tail))
        until_buzz = clock.buzz if until_quiet < 0 else max(until_buzz - 1, -1)
        until_quiet = clock.cycle if is_impulse else max(until_quiet - 1, -1)
        if not is_held:
            envelope += times(min(abs(high), limit) - envelope, 1, design.envelope_shift)
        if is_blanked:
            residual = 0
        else:
            first += times(second + high, 1, design.high_pass_shift)
            second += times(high, 1, design.high_pass_shift)
            residual = clamp(times(high, 1, design.signal_bits - design.residual_bits), -most, most - 1)
            live += 1
    it.first, it.second, it.envelope, it.residual, it.live = first, second, envelope, residual, live
    it.previous, it.until_flat, it.until_quiet, it.until_buzz = previous, until_flat, until_quiet, until_buzz


@inner
def _correlate(design: Design, weights: Records, work: Record, count: int) -> None:
    """Two triangular windows overlap in each block, and share its residuals."""
    for n in range(count):
        work.rising[n] = times(work.falling[n], work.ramp[n], CARRIER_BITS)
        work.falling[n] -= work.rising[n]
    for n in range(np.uint8(count), np.uint8(padded(count))):
        work.rising[n] = work.falling[n] = 0
    # Each product is rounded. Masking its low bits is quicker than shifting them out.
    shift, half, mask = design.sum_shift, 1 << design.sum_shift - 1, -1 << design.sum_shift
    for h, weight in enumerate(weights):
        a = b = c = d = 0
        for n in range(padded(count)):
            falling, rising = np.int64(work.falling[n]), np.int64(work.rising[n])
            a += falling * work.cos[h, n] + half & mask
            b += falling * work.sin[h, n] + half & mask
            c += rising * work.cos[h, n] + half & mask
            d += rising * work.sin[h, n] + half & mask
        weight.falling_re += a >> shift
        weight.falling_im += b >> shift
        weight.rising_re += c >> shift
        weight.rising_im += d >> shift


@inner
def _learn(design: Design, state: State) -> None:
    shared, clock = state.shared[0], state.clock[0]
    shared.phase_error = shared.poll = 0
    shared.phase_say = shared.spread = shared.reach = NOTHING
    for index, channel in enumerate(state.channels):
        measure_channel(design, clock, shared, channel, state.tones[shared.choice], state.weights[index])
    steer(design, clock, shared)
    # What is established at the start may be a burst. It is forgotten quickly until hum has lasted a while.
    fall = design.tuning.established_fall
    shared.established_fall = max(shared.established_fall - fall * shared.is_locked, fall)
    shared.choice ^= shared.poll < 0
    shared.was_locked, shared.is_locked = shared.is_locked and shared.poll >= 0, 0
    for index, channel in enumerate(state.channels):
        correct_channel(design, clock, shared, channel, state.tones[shared.choice], state.weights[index])
        # A nominal that has just been chosen gets a block of search, or its frequency would count as known.
        shared.is_locked |= channel.is_locked and shared.poll >= 0


@inner
def _adopt(design: Design, state: State) -> None:
    """At once in the compact core, and after the lag in a pipeline."""
    shared, clock = state.shared[0], state.clock[0]
    shared.phase += shared.jump * TURNS_PER_RADIAN
    shared.step = clock.step + times(shared.rate, clock.step_per_rate, design.rate_shift)
    shared.adopted_choice, shared.until_adopted = shared.choice, -1
    for index, channel in enumerate(state.channels):
        for weight in state.weights[index]:
            weight.shown_re, weight.shown_im = weight.next_re, weight.next_im
        channel.has_hum, channel.locked = channel.is_locked, channel.is_locked and channel.is_alive
        channel.gain, channel.gain_slope = channel.start, channel.end - channel.start
        fundamental = state.weights[index, shared.choice * design.low_tones]
        re, im, length = abs(fundamental.shown_re), abs(fundamental.shown_im), 0
        for longer, shorter in LENGTH_MIXES:
            length = max(length, share(max(re, im), longer) + share(min(re, im), shorter))
        channel.level = times(length, 1, design.shown_bits + 1 - design.width)
