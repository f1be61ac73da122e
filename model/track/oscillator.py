"""The oscillator of the model of `track`: each tone's carriers, for a stretch of frames.

The compact core works out each fundamental's by a series, and the others as products. The pipeline has no
time to wait for that, and looks each one up in a table.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from unhum.model.arithmetic import times
from unhum.model.base import Counts
from unhum.model.compiling import inner
from unhum.model.track.design import Design
from unhum.model.track.formats import CARRIER_BITS, PHASE_BITS
from unhum.model.track.records import Record, State

ANGLE_BITS = 16  # of a turn, on its way into a cosine
FINE_ANGLE_BITS = 22  # the same, before it is multiplied by an order
QUARTER = 1 << (ANGLE_BITS - 2)  # of a turn
# sin(pi u / 2) over u, in powers of u squared from the highest, and just short of full scale.
SINE_BITS, _PEAK = 24, 0.99975
SINE = tuple(round(_PEAK * 2**SINE_BITS * term) for term in (-0.0043331, 0.0794343, -0.6458928, 1.5707910))
BETWEEN_BITS = 7  # of an angle, between two entries of the table
WAVE = np.rint(_PEAK * 2**CARRIER_BITS * np.cos(np.arange(512) * np.pi / 256)).astype(np.int64)


@inner
def oscillate(design: Design, state: State, count: int) -> None:
    """Fill the carriers and the ramps, and advance the phases."""
    shared, clock, work = state.shared[0], state.clock[0], state.work[0]
    both_low = design.low_tones << design.has_rival
    for h in range(design.tones):
        order = state.tones[0, h].order
        is_second = h >= design.low_tones if h < both_low else shared.adopted_choice > 0
        phase, step = shared.phase + is_second * shared.apart, shared.step + is_second * clock.apart_step
        if design.is_pipelined:
            _look_up(phase, step, order, work.cos[h], work.sin[h], count)
        elif order == 1:
            _series(phase, step, work.cos[h], work.sin[h], count)
    if not design.is_pipelined:
        _multiply(state.factors[shared.adopted_choice], work, count)
    since = (shared.frame - clock.lag) % clock.block
    for n in range(count):
        work.ramp[n] = times(2 * (shared.frame + n) + 1, clock.ramp_step, design.ramp_shift)
        work.gain_ramp[n] = times(2 * (since + n) + 1, clock.ramp_step, design.ramp_shift)
    shared.phase = (shared.phase + count * shared.step) % (1 << PHASE_BITS)
    shared.apart = (shared.apart + count * clock.apart_step) % (1 << PHASE_BITS)


@inner
def _series(phase: int, step: int, cos: Counts, sin: Counts, count: int) -> None:
    for n in range(padded(count)):
        angle = times(phase + n * step, 1, PHASE_BITS - ANGLE_BITS)
        cos[n], sin[n] = _cosine(angle), _cosine(angle - QUARTER)


@inner
def _cosine(angle: int) -> int:
    u = QUARTER - abs((angle + 2 * QUARTER) % (4 * QUARTER) - 2 * QUARTER)
    square, series = times(u, u, ANGLE_BITS - 2), SINE[0]
    for term in SINE[1:]:
        series = term + times(series, square, ANGLE_BITS - 2)
    return times(series, u, SINE_BITS + ANGLE_BITS - 2 - CARRIER_BITS)


@inner
def _multiply(factors: Counts, work: Record, count: int) -> None:
    for row in range(len(factors)):
        # An unsigned index needs no test for being negative.
        at, one, other = np.uint8(factors[row, 0]), np.uint8(factors[row, 1]), np.uint8(factors[row, 2])
        for n in range(padded(count)):
            a, b, c, d = work.cos[one, n], work.sin[one, n], work.cos[other, n], work.sin[other, n]
            work.cos[at, n] = np.subtract(_short_times(a, c), _short_times(b, d))
            work.sin[at, n] = np.add(_short_times(a, d), _short_times(b, c))


@inner
def _short_times(one: Any, other: Any) -> Any:
    """`times` of two carriers in 32 bits, of which the compiler can take twice as many at once."""
    rounded = np.add(np.multiply(one, other), np.int32(1 << CARRIER_BITS - 1))
    return np.right_shift(rounded, np.int32(CARRIER_BITS))


@inner
def _look_up(phase: int, step: int, order: int, cos: Counts, sin: Counts, count: int) -> None:
    for n in range(count):
        fine = (phase + n * step) >> (PHASE_BITS - FINE_ANGLE_BITS)
        angle = fine * order >> (FINE_ANGLE_BITS - ANGLE_BITS)
        cos[n], sin[n] = _interpolate(angle), _interpolate(angle - QUARTER)


@inner
def _interpolate(angle: int) -> int:
    at, fraction = divmod(angle, 1 << BETWEEN_BITS)
    value, following = WAVE[at % len(WAVE)], WAVE[(at + 1) % len(WAVE)]
    return int(value + times(following - value, fraction, BETWEEN_BITS))


@inner
def padded(count: int) -> int:
    """Up to a whole number of what the compiler takes at once."""
    return (count + 7) & -8
