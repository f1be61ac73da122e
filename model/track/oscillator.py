"""The carriers of `track`: a cosine and a sine for each tone.

The compact core works out the fundamental's once a frame, by a series, and the others as products. The
pipeline has no time to wait for that, and looks each one up in a table.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from unhum.model.arithmetic import times
from unhum.model.base import Counts
from unhum.model.compiling import inner
from unhum.model.track.constants import BETWEEN_BITS, QUARTER, SINE, SINE_BITS
from unhum.model.track.design import Design
from unhum.model.track.formats import ANGLE_BITS, CARRIER_BITS, FINE_ANGLE_BITS, PHASE_BITS
from unhum.model.track.state import Record, Tables

VECTOR = 16  # samples that the compiler can take at once


@inner
def _cosine(angle: int) -> int:
    u = QUARTER - abs((angle + 2 * QUARTER) % (4 * QUARTER) - 2 * QUARTER)
    square, series = times(u, u, ANGLE_BITS - 2), SINE[0]
    for term in SINE[1:]:
        series = term + times(series, square, ANGLE_BITS - 2)
    return times(series, u, SINE_BITS + ANGLE_BITS - 2 - CARRIER_BITS)


@inner
def _wave(phase: int, step: int, cos: Counts, sin: Counts, count: int) -> None:
    for n in range(count):
        angle = times(phase + n * step, 1, PHASE_BITS - ANGLE_BITS)
        cos[n], sin[n] = _cosine(angle), _cosine(angle - QUARTER)


@inner
def short_times(one: Any, other: Any, bits: int) -> Any:
    """`times` in 32 bits, of which the compiler can take twice as many at once."""
    return np.right_shift(np.add(np.multiply(one, other), np.int32((1 << bits) >> 1)), np.int32(bits))


@inner
def oscillate(design: Design, tables: Tables, shared: Record, work: Record, count: int) -> None:
    """Fill `work.cos` and `work.sin`, by order, and advance the phases."""
    rival_step = tables.candidates[shared.choice].rival_step
    _wave(shared.phase, shared.step, work.cos[1], work.sin[1], count)
    shared.cos, shared.sin = work.cos[1, count - 1], work.sin[1, count - 1]
    if design.is_pipelined:
        for order in tables.tones[shared.choice].order[: design.tones]:
            phase, step = (shared.phase, shared.step) if order else (shared.rival_phase, rival_step)
            _look_up(tables.wave, phase, step, max(order, 1), work.cos[order], work.sin[order], count)
    else:
        if design.fundamental:
            _wave(shared.rival_phase, rival_step, work.cos[0], work.sin[0], count)
        _multiply(tables.factors, work, count)
    shared.phase = (shared.phase + count * shared.step) % (1 << PHASE_BITS)
    shared.rival_phase = (shared.rival_phase + count * rival_step) % (1 << PHASE_BITS)


@inner
def _look_up(wave: Counts, phase: int, step: int, order: int, cos: Counts, sin: Counts, count: int) -> None:
    for n in range(count):
        angle = ((phase + n * step) >> (PHASE_BITS - FINE_ANGLE_BITS)) * order >> (
            FINE_ANGLE_BITS - ANGLE_BITS
        )
        cos[n], sin[n] = _interpolate(wave, angle), _interpolate(wave, angle - QUARTER)


@inner
def _interpolate(wave: Counts, angle: int) -> int:
    at, fraction = divmod(angle, 1 << BETWEEN_BITS)
    value, following = wave[at & (len(wave) - 1)], wave[(at + 1) & (len(wave) - 1)]
    return int(value + times(following - value, fraction, BETWEEN_BITS))


@inner
def _multiply(factors: Counts, work: Record, count: int) -> None:
    for row in range(len(factors)):
        # An unsigned index needs no test for being negative.
        order, one, other = np.uint8(factors[row, 0]), np.uint8(factors[row, 1]), np.uint8(factors[row, 2])
        for n in range(padded(count)):
            a, b, c, d = work.cos[one, n], work.sin[one, n], work.cos[other, n], work.sin[other, n]
            work.cos[order, n] = np.subtract(short_times(a, c, CARRIER_BITS), short_times(b, d, CARRIER_BITS))
            work.sin[order, n] = np.add(short_times(a, d, CARRIER_BITS), short_times(b, c, CARRIER_BITS))


@inner
def padded(count: int, lanes: int = VECTOR) -> int:
    return (count + lanes - 1) & -lanes
