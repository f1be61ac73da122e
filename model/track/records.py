"""The model's state and tables, as the NumPy records that compiled code can take."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.model.base import Counts
from unhum.model.track import state
from unhum.model.track.design import Clock, Design, factors_of, tones_of
from unhum.model.track.formats import OCTAVE
from unhum.model.track.parameters import TrackParameters
from unhum.model.track.tuning import Tuning

Record = Any
Records = NDArray[np.void]

STRETCH = 64  # samples are taken this many at a time, in loops that the compiler can turn into vector code
_MOST_CARRIERS = 72
_CACHE_LINE = 64
# What one step of the learning leaves for a later one.
_FOR_ALL = "phase_error phase_say spread reach poll turn behind was_locked adopted_choice until_adopted"
_FOR_CHANNEL = "rise level_rate mean_gain"
_FOR_WEIGHT = "power whole left change envelope error error_re error_im now usual unsteadiness"
_FOR_WEIGHT += " is_known next_re next_im"


class State(NamedTuple):
    clock: Records  # just one
    tones: Records  # by choice
    factors: Counts
    shared: Records  # just one
    channels: Records
    weights: Records  # by channel
    work: Records  # just one

    @classmethod
    def at_reset(cls, p: TrackParameters, tuning: Tuning) -> State:
        choices = range(len(p.nominals))
        clock = _table([Clock(p, p.fs, tuning)])
        tones = np.array([_table(tones_of(p, p.fs, choice, tuning)) for choice in choices])
        shared = _records((1,), state.Shared, state.Loop, more=_FOR_ALL)
        kinds = state.Samples, state.Adopted, state.Channel, state.Loop
        channels = _records((p.channels,), *kinds, more=_FOR_CHANNEL)
        weights = _records((p.channels, len(p.tones)), state.Sums, state.Weight, more=_FOR_WEIGHT)
        shared["step"], shared["until_adopted"] = clock["step"], -1
        channels["drift"] = Design.of(p, tuning).tuning.first_drift
        weights["power"] = OCTAVE  # the `log_power` of zero
        work = [
            *((name, np.int64, (STRETCH,)) for name in ("hum", "ramp", "gain_ramp")),
            *((name, np.int32, (STRETCH,)) for name in ("rising", "falling")),
            *((name, np.int32, (_MOST_CARRIERS, STRETCH)) for name in ("cos", "sin")),
        ]
        factors = np.array([np.array(factors_of(p, it), np.int64).reshape(-1, 3) for it in choices])
        return cls(clock, tones, factors, shared, channels, weights, _aligned(work))


def _table(rows: list[Any]) -> Records:
    return np.array([tuple(vars(it).values()) for it in rows], _dtype(vars(rows[0])))


def _records(shape: tuple[int, ...], *kinds: Any, more: str = "") -> Records:
    firsts = {name: it for kind in kinds for name, it in kind._field_defaults.items()}
    firsts |= dict.fromkeys(more.split(), 0)
    return np.full(shape, np.array(tuple(firsts.values()), _dtype(firsts)))


def _dtype(names: Iterable[str]) -> Any:
    return np.dtype((np.record, [(name, np.int64) for name in names]), align=True)


def _aligned(fields: Iterable[tuple[str, type, tuple[int, ...]]]) -> Records:
    """One record that starts at a line of the cache, which vector code is much quicker with."""
    dtype = np.dtype((np.record, np.dtype(list(fields), align=True)))
    space = np.zeros(dtype.itemsize + _CACHE_LINE, np.uint8)
    return space[-space.ctypes.data % _CACHE_LINE :][: dtype.itemsize].view(dtype)
