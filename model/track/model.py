"""The integer model of `track`: the work of each sample. `update` has the learning, once a block."""

from __future__ import annotations

import numpy as np

from unhum.model.arithmetic import clamp, times
from unhum.model.base import Counts, Model
from unhum.model.compiling import inlined
from unhum.model.track.logarithms import OCTAVE
from unhum.model.track.parameters import HIGHEST_ORDER, PHASE_BITS, TrackParameters
from unhum.model.track.state import Design, Record, Records, State
from unhum.model.track.tuning import CARRIER_BITS, FILTERED_BITS, SINE
from unhum.model.track.update import update

_COS, _SIN, _COS_FILTERED, _SIN_FILTERED = range(4)


class TrackModel(Model[TrackParameters]):
    def __init__(self, parameters: TrackParameters) -> None:
        super().__init__(parameters)
        self.controls = {"bypass": 0}
        self._design = Design.of(parameters)
        self._state = State.at_reset(self._design, parameters.channels)

    def process(self, x: Counts) -> Counts:
        y, longest = np.empty_like(x), max(candidate.block for candidate in self.parameters.candidates)
        waves = np.empty((len(self.parameters.tones), 4, longest), np.int64)
        scratch, orders = np.empty((3, longest), np.int64), np.empty((HIGHEST_ORDER + 1, 2), np.int64)
        _run(self._design, self._state, x, y, waves, scratch, orders)
        return x.copy() if self.controls["bypass"] else y

    def status(self) -> dict[str, Counts]:
        frequency = times(int(self._state.shared["step"][0]), 1, self.parameters.frequency_shift)
        return {
            "frequency": np.full(self.parameters.channels, frequency),
            "locked": self._state.channels["locked"].copy(),
            "level": self._state.channels["level"].copy(),
        }


@inlined
def _run(
    design: Design, state: State, x: Counts, y: Counts, waves: Counts, scratch: Counts, orders: Counts
) -> None:
    shared, start = state.shared[0], 0
    while start < x.shape[1]:
        # The update waits for the next sample, so that the status still belongs to the last one.
        if shared.frames_left == 0:
            update(design, state)
        count = min(shared.frames_left, x.shape[1] - start)
        for n in range(count):
            _oscillate(design, shared, state.carriers, orders, waves, n)
        for index, channel in enumerate(state.channels):
            if shared.is_fresh:
                channel.previous = x[index, start]
            given, cleaned = x[index, start : start + count], y[index, start : start + count]
            _filter(design, channel, state.weights[index], waves, scratch, given, cleaned)
        shared.is_fresh, shared.frames_left, start = 0, shared.frames_left - count, start + count


@inlined
def _cosine(angle: int) -> int:
    """Of an angle that has 16 bits to the turn."""
    u = (1 << 14) - abs((angle + (1 << 15)) % (1 << 16) - (1 << 15))
    square, series = times(u, u, 14), SINE[0]
    for term in SINE[1:]:
        series = term + times(series, square, 14)
    return times(series, u, 24 + 14 - CARRIER_BITS)


@inlined
def _high_pass(step: int, first: int, second: int, leak: int) -> tuple[int, int]:
    """Two one-pole sections, fed with the input's step. The second's state is the output."""
    step -= times(first, leak, 15)
    return first + step, second - times(second, leak, 15) + step


@inlined
def _oscillate(
    design: Design, shared: Record, carriers: Records, orders: Counts, waves: Counts, n: int
) -> None:
    angle = times(shared.phase, 1, PHASE_BITS - 16)
    shared.phase = (shared.phase + shared.step) % (1 << PHASE_BITS)
    orders[1, 0], orders[1, 1] = _cosine(angle), _cosine(angle - (1 << 14))
    for row in range(len(design.factors)):
        order, one, other = design.factors[row, 0], design.factors[row, 1], design.factors[row, 2]
        a, b, c, d = orders[one, 0], orders[one, 1], orders[other, 0], orders[other, 1]
        orders[order, 0] = times(a, c, CARRIER_BITS) - times(b, d, CARRIER_BITS)
        orders[order, 1] = times(a, d, CARRIER_BITS) + times(b, c, CARRIER_BITS)

    # The carriers pass the same high-pass as the signal, so the weights need no correction for it.
    for h, it in enumerate(carriers):
        cos, sin = orders[design.tones[h].order, 0], orders[design.tones[h].order, 1]
        it.cos_first, it.cos_second = _high_pass(cos - it.cos, it.cos_first, it.cos_second, design.leak)
        it.sin_first, it.sin_second = _high_pass(sin - it.sin, it.sin_first, it.sin_second, design.leak)
        waves[h, _COS, n] = it.cos = cos
        waves[h, _SIN, n] = it.sin = sin
        waves[h, _COS_FILTERED, n] = it.cos_filtered = times(it.cos_second, 1, CARRIER_BITS - FILTERED_BITS)
        waves[h, _SIN_FILTERED, n] = it.sin_filtered = times(it.sin_second, 1, CARRIER_BITS - FILTERED_BITS)


@inlined
def _filter(
    design: Design, channel: Record, weights: Records, waves: Counts, scratch: Counts, x: Counts, y: Counts
) -> None:
    """Subtract the hum from one channel's stretch, and add its residual to the block's sums."""
    count, residual, hum, is_flat = len(x), scratch[0], scratch[1], scratch[2]
    previous, first, second, repeats = channel.previous, channel.first, channel.second, channel.repeats
    for n in range(count):
        first, second = _high_pass((x[n] - previous) << design.input_shift, first, second, design.leak)
        repeats = min(repeats + 1, design.flat_samples) if x[n] == previous else 0
        previous, residual[n], hum[n], is_flat[n] = x[n], second, 0, repeats == design.flat_samples
    channel.previous, channel.first, channel.second, channel.repeats = previous, first, second, repeats

    for h, weight in enumerate(weights):
        shown_re, shown_im = weight.shown_re, weight.shown_im
        # A hidden aliased weight must not take a share of another harmonic's hum.
        re, im = (shown_re, shown_im) if design.tones[h].aliased else (weight.re, weight.im)
        for n in range(count):
            hum[n] += times(shown_re, waves[h, _COS, n], CARRIER_BITS)
            hum[n] += times(shown_im, waves[h, _SIN, n], CARRIER_BITS)
            residual[n] -= times(re, waves[h, _COS_FILTERED, n], FILTERED_BITS)
            residual[n] -= times(im, waves[h, _SIN_FILTERED, n], FILTERED_BITS)

    power, is_dead, exponent = channel.power, channel.is_dead, -channel.shrink // OCTAVE
    for n in range(count):
        cleaned = clamp(
            x[n] - times(hum[n], 1, design.input_shift), -design.full_scale, design.full_scale - 1
        )
        y[n], is_dead = x[n] if is_flat[n] else cleaned, is_dead | is_flat[n]
        residual[n] = clamp(times(residual[n], 1, exponent), -32767, 32767)
        power += times(residual[n], residual[n], design.sum_shift)
    channel.power, channel.is_dead = power, is_dead

    for h, weight in enumerate(weights):
        re, im = weight.error_re, weight.error_im
        for n in range(count):
            re += times(residual[n], waves[h, _COS_FILTERED, n], design.sum_shift)
            im += times(residual[n], waves[h, _SIN_FILTERED, n], design.sum_shift)
        weight.error_re, weight.error_im = re, im
