"""What the model of `track` remembers, as NumPy records, and how a search starts."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.model.base import Counts
from unhum.model.compiling import inner
from unhum.model.track.constants import FIRST_SPREAD, MOST_EXPONENT, WAVE
from unhum.model.track.design import Candidate, Design, Tone, candidates_of, factors_of, tones_for
from unhum.model.track.formats import EVERYTHING, NOTHING, OCTAVE
from unhum.model.track.learning.loops import open_loop
from unhum.model.track.parameters import HIGHEST_ORDER, TrackParameters
from unhum.model.track.tuning import Tuning

Record = Any
Records = NDArray[np.void]

# A field with a value for each tone is an array of this length, so the compiler can take several at once.
LANES = 8
_TONES = HIGHEST_ORDER + 1 + LANES
_CACHE_LINE = 64
_LOOP = "variance slope rate_variance drift trend rate"
_OSCILLATOR = "phase step rival_phase cos sin chirp offset jump"
_SEARCH = "choice frames_left is_fresh age timer patience is_locked"
_LAG = "until_due was_locked has_restarted"  # `until_due` is negative while nothing is to be adopted
_SAMPLES = "previous repeats first second direct quadrature leftover_size rest_size power is_dead shrink"
_RESCUE = "wait ratio peak blend"
_STALE = "haste quick_re quick_im slow_re slow_im spread"
_BLOCKS = "floor recent level_error level_information locked level"
_WEIGHT = "re im shown_re shown_im error_re error_im variance drift trend_re trend_im noise confidence spin"
_DECIDED = "gain fade"
_FINDINGS = (
    "strength is_trusted company error noise variance expected has_jumped along across information vote reach"
)


class Tables(NamedTuple):
    """The constants that do not fit in a `Design`."""

    candidates: Records
    tones: Records  # by candidate
    factors: Counts
    wave: Counts

    @classmethod
    def of(cls, p: TrackParameters, tuning: Tuning) -> Tables:
        tones = _integers(len(p.nominals), " ".join(Tone._fields), _TONES)
        tones["most_offset"] = -1  # so that an idle tone is never believed
        for row, hz in zip(tones, p.nominals, strict=True):
            for name, values in zip(Tone._fields, np.transpose(tones_for(p, hz, tuning)), strict=True):
                row[name][: len(values)] = values
        candidates = _integers(len(p.nominals), " ".join(Candidate._fields))
        candidates[:] = candidates_of(p, tuning)
        return cls(
            candidates, tones, np.array(factors_of(p), np.int64).reshape(-1, 3), np.array(WAVE, np.int64)
        )


class State(NamedTuple):
    shared: Records  # just one
    channels: Records
    weights: Records  # by channel
    findings: Records  # just one: what an update found out about the weights of the channel in hand

    @classmethod
    def at_reset(cls, design: Design, channels: int) -> State:
        """Before the first search has started."""
        state = cls(
            _integers(1, f"{_LOOP} {_OSCILLATOR} {_SEARCH} {_LAG}"),
            _integers(channels, f"{_LOOP} {_SAMPLES} {_RESCUE} {_STALE} {_BLOCKS}"),
            _integers(channels, f"{_WEIGHT} {_DECIDED}", _TONES),
            _integers(1, _FINDINGS, _TONES),
        )
        state.shared["patience"], state.shared["is_fresh"] = design.tuning.first_patience, 1
        state.shared["until_due"] = -1
        state.channels["floor"] = state.channels["recent"] = state.weights["noise"] = EVERYTHING
        state.channels["shrink"] = -MOST_EXPONENT * OCTAVE
        state.channels["ratio"] = design.tuning.first_ratio
        state.channels["blend"] = -design.tuning.blend_bias
        return state


def records(count: int, fields: Iterable[tuple[str, type, tuple[int, ...]]]) -> Records:
    """Zeros that start at a line of the cache, which vector code is much quicker with."""
    dtype = np.dtype((np.record, np.dtype(list(fields), align=True)))
    space = np.zeros(count * dtype.itemsize + _CACHE_LINE, np.uint8)
    return space[-space.ctypes.data % _CACHE_LINE :][: count * dtype.itemsize].view(dtype)


def _integers(count: int, names: str, *each: int) -> Records:
    return records(count, ((name, np.int64, each) for name in names.split()))


@inner
def start_search(design: Design, tables: Tables, state: State, choice: int) -> None:
    """Tune to a candidate, and forget the hum. What is known of the noise stays."""
    shared, candidate = state.shared[0], tables.candidates[choice]
    shared.choice, shared.step, shared.frames_left = choice, candidate.step, candidate.block
    shared.chirp = shared.offset = shared.timer = shared.is_locked = 0
    open_loop(shared, design.tuning.phase)
    for index, channel in enumerate(state.channels):
        open_loop(channel, design.tuning.level)
        channel.power, channel.is_dead, channel.haste = candidate.least_power, 0, NOTHING
        channel.quick_re = channel.quick_im = channel.slow_re = channel.slow_im = 0
        channel.spread, channel.locked, channel.level = FIRST_SPREAD, 0, 0
        weights = state.weights[index]
        for h in range(design.tones):
            weights.re[h] = weights.im[h] = weights.shown_re[h] = weights.shown_im[h] = 0
            weights.error_re[h] = weights.error_im[h] = weights.trend_re[h] = weights.trend_im[h] = 0
            weights.confidence[h] = weights.spin[h] = weights.fade[h] = 0
            weights.variance[h], weights.drift[h] = EVERYTHING, NOTHING
