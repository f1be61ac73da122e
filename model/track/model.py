"""The integer model of `track`: the work of each sample. `learning` has the rest, once a block."""

from __future__ import annotations

import numpy as np

from unhum.model.arithmetic import clamp, times
from unhum.model.base import Counts, Model
from unhum.model.compiling import inlined, inner
from unhum.model.track.constants import MOST_SCALED
from unhum.model.track.design import Design
from unhum.model.track.formats import (
    CARRIER_BITS,
    FACTOR_BITS,
    GAIN_BITS,
    LOG_BITS,
    OCTAVE,
    ONE,
    WEIGHT_BITS,
    scale,
    share,
)
from unhum.model.track.learning import rescue
from unhum.model.track.learning.lag import adopt, report
from unhum.model.track.learning.update import update
from unhum.model.track.oscillator import VECTOR, oscillate, padded, short_times
from unhum.model.track.parameters import HIGHEST_ORDER, TrackParameters
from unhum.model.track.state import Record, Records, State, Tables, records, start_search
from unhum.model.track.tuning import TUNING, Tuning

_COUPLING_BITS = 24
# Samples are taken a stretch at a time, in loops that the compiler can turn into vector code.
_STRETCH = 64
_STEPS = "hum left band rest leftover leftover_size rest_size is_called_for"
_WORK = [
    *((name, np.int64, (_STRETCH,)) for name in _STEPS.split()),
    *((name, np.int32, (HIGHEST_ORDER + 1, _STRETCH)) for name in ("cos", "sin")),  # the rival's order is 0
    ("scaled", np.int32, (2, _STRETCH)),
]


class TrackModel(Model[TrackParameters]):
    def __init__(self, parameters: TrackParameters, tuning: Tuning = TUNING) -> None:
        super().__init__(parameters)
        self.controls = {"bypass": 0}
        self._design, self._tables = Design.of(parameters, tuning), Tables.of(parameters, tuning)
        self._state = State.at_reset(self._design, parameters.channels)
        self._learner = (
            State.at_reset(self._design, parameters.channels) if parameters.pipelined else self._state
        )
        self._scratch = records(1, _WORK)

    def process(self, x: Counts) -> Counts:
        y = np.empty_like(x)
        _run(self._design, self._tables, self._state, self._learner, self._scratch, x, y)
        return x.copy() if self.controls["bypass"] else y

    def status(self) -> dict[str, Counts]:
        step = self._state.shared["step"][0] or self._tables.candidates["step"][0]
        frequency = times(int(step), 1, self.parameters.frequency_shift)
        return {
            "frequency": np.full(self.parameters.channels, frequency),
            "locked": self._state.channels["locked"].copy(),
            "level": self._state.channels["level"].copy(),
        }


@inlined
def _run(
    design: Design, tables: Tables, state: State, learner: State, scratch: Records, x: Counts, y: Counts
) -> None:
    shared, work, start = state.shared[0], scratch[0], 0
    if shared.is_fresh:
        start_search(design, tables, state, 0)
        start_search(design, tables, learner, 0)
    while start < x.shape[1]:
        # The update waits for the next sample, so that the status still belongs to the last one.
        if shared.frames_left == 0:
            if design.is_pipelined:
                report(design, tables, state, learner)
            update(design, tables, learner)
        if shared.until_due == 0:
            adopt(design, tables, state, learner)
        candidate, tones = tables.candidates[shared.choice], tables.tones[shared.choice]
        count = min(shared.frames_left, x.shape[1] - start, _STRETCH)
        if shared.until_due > 0:
            count = min(count, shared.until_due)
            shared.until_due -= count
        oscillate(design, tables, shared, work, count)
        for index, channel in enumerate(state.channels):
            given, cleaned = x[index, start : start + count], y[index, start : start + count]
            _synthesise(design, tones, state.weights[index], work, count)
            _split(design, shared, candidate, channel, given, work)
            _subtract(design, shared, channel, given, cleaned, work)
            _correlate(design, tones, channel, state.weights[index], work, count)
        shared.is_fresh, shared.frames_left, start = 0, shared.frames_left - count, start + count


@inner
def _synthesise(design: Design, tones: Record, weights: Record, work: Record, count: int) -> None:
    shift = CARRIER_BITS + WEIGHT_BITS - design.hum_bits
    for n in range(count):
        work.hum[n] = 0
    for h in range(design.fundamental, design.tones):
        re, im, order = weights.shown_re[h], weights.shown_im[h], np.uint8(tones.order[h])
        if re | im:
            for n in range(padded(count, VECTOR // 2)):
                work.hum[n] += times(re, work.cos[order, n], shift) + times(im, work.sin[order, n], shift)


@inner
def _split(
    design: Design, shared: Record, candidate: Record, channel: Record, x: Counts, work: Record
) -> None:
    """Split what the weights leave into the band and the rest, and size up the leftover fundamental."""
    most = 2 << design.hum_bits
    for n in range(len(x)):
        work.left[n] = clamp((x[n] << design.hum_shift) - work.hum[n], -most, most) << design.signal_shift
    coupling = candidate.coupling if shared.is_locked else design.open_coupling
    coupling <<= _COUPLING_BITS - design.coupling_bits  # a shift that is a constant is quicker
    first = -work.left[0] if shared.is_fresh else channel.first
    second, direct, quadrature = channel.second, channel.direct, channel.quadrature
    leftover_size, rest_size = channel.leftover_size, channel.rest_size
    for n in range(len(x)):
        high = first + work.left[n]
        first -= times(high, design.leak, GAIN_BITS)
        high += second
        second -= times(high, design.leak, GAIN_BITS)
        correction = times(high - direct, design.correction, GAIN_BITS)
        band = direct + correction
        quadrature += times(band, coupling, _COUPLING_BITS)
        direct = band + correction - times(quadrature, coupling, _COUPLING_BITS)
        leftover = share(band + correction, candidate.leftover_corrected)
        leftover += share(quadrature, candidate.leftover_quadrature)
        leftover_size += times(abs(leftover) - leftover_size, design.envelope, GAIN_BITS)
        rest_size += times(abs(high - band) - rest_size, design.envelope, GAIN_BITS)
        work.band[n], work.rest[n], work.leftover[n] = band, high - band, leftover
        work.leftover_size[n], work.rest_size[n] = leftover_size, rest_size
    channel.first, channel.second, channel.direct, channel.quadrature = first, second, direct, quadrature
    channel.leftover_size, channel.rest_size = leftover_size, rest_size


@inner
def _subtract(design: Design, shared: Record, channel: Record, x: Counts, y: Counts, work: Record) -> None:
    """The hum, and the leftover too where a rescue is called for. A flat stretch is a gap or a rail."""
    unusual = rescue.threshold(design, channel)
    ratio, peak, blend = channel.ratio, channel.peak, channel.blend
    for n in range(len(x)):
        rest = work.rest_size[n]
        tonal = min(max(share(rest, ratio), peak), share(rest, design.tuning.sure_ratio))
        work.is_called_for[n] = work.leftover_size[n] > max(unusual, tonal)
        y[n] = _cleaned(design, x[n], work.hum[n], work.leftover[n], max(blend, 0))

    longest_wait = 0 if shared.is_locked else times(design.wait_per_ratio, ratio, 2 * FACTOR_BITS)
    wait, previous, repeats = channel.wait, channel.previous, channel.repeats
    for n in range(len(x)):
        wait = wait - 1 if work.is_called_for[n] else longest_wait
        previous, repeats = x[n], repeats + 1 if x[n] == previous else 0
        if repeats >= design.flat_samples:
            y[n], channel.is_dead = x[n], 1
        elif wait < 0:
            y[n] = _cleaned(design, x[n], work.hum[n], work.leftover[n], ONE)
    channel.wait, channel.previous = max(wait, -1), previous
    channel.repeats = min(repeats, design.flat_samples)


@inner
def _cleaned(design: Design, x: int, hum: int, leftover: int, taken: int) -> int:
    removed = times(hum + times(leftover, taken, FACTOR_BITS + design.signal_shift), 1, design.hum_shift)
    return clamp(x - removed, -design.full_scale, design.full_scale - 1)


@inner
def _correlate(
    design: Design, tones: Record, channel: Record, weights: Record, work: Record, count: int
) -> None:
    """Add to the block's sums: the band for the fundamental and its rival, and the rest for the others."""
    shrink, power = channel.shrink, channel.power
    most = scale(MOST_SCALED << LOG_BITS, -shrink - LOG_BITS * OCTAVE)
    for n in range(np.uint8(count), np.uint8(padded(count))):
        work.scaled[0, n] = work.scaled[1, n] = 0
    for n in range(count):
        work.scaled[0, n] = band = scale(clamp(work.band[n], -most, most), shrink)
        work.scaled[1, n] = rest = scale(clamp(work.rest[n], -most, most), shrink)
        power += times(band, band, design.sum_shift) + times(rest, rest, design.sum_shift)
    channel.power = power
    for h in range(design.tones):
        part, order = np.uint8(h > design.fundamental), np.uint8(tones.order[h])
        re = im = np.int32(0)
        for n in range(padded(count)):
            re = np.add(re, short_times(work.scaled[part, n], work.cos[order, n], design.sum_shift))
            im = np.add(im, short_times(work.scaled[part, n], work.sin[order, n], design.sum_shift))
        weights.error_re[h] += re
        weights.error_im[h] += im
