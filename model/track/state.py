"""What the model of `track` remembers, as NumPy records, and how a search starts."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.model.base import Counts
from unhum.model.compiling import inlined
from unhum.model.track import tuning
from unhum.model.track.logarithms import OCTAVE
from unhum.model.track.parameters import Candidate, Harmonic, TrackParameters

Record = Any
Records = NDArray[np.void]

_LOOP = "variance slope rate_variance drift trend rate"
_SHARED = f"{_LOOP} chirp at_edge choice phase step frames_left is_fresh timer patience"
_CARRIER = "cos sin cos_first sin_first cos_second sin_second cos_filtered sin_filtered norm inverse is_blind"
_CHANNEL = f"{_LOOP} previous first second repeats is_dead shrink power floor gain_step fade level locked"
_WEIGHT = "re im shown_re shown_im error_re error_im variance drift trend_re trend_im colour confidence"
_UPDATE = "gain fade along across reach information"


class Design(NamedTuple):
    """The parameters, in a form that compiled code can take."""

    tones: Records
    candidates: Records
    factors: Counts
    full_scale: int
    input_shift: int
    sum_shift: int
    rate_shift: int
    leak: int
    flat_samples: int
    patience_growth: int

    @classmethod
    def of(cls, p: TrackParameters) -> Design:
        tones = np.array(p.tones, _integers(" ".join(Harmonic._fields)))
        candidates = np.array(p.candidates, _integers(" ".join(Candidate._fields)))
        numbers = (getattr(p, name) for name in cls._fields[3:])
        return cls(tones, candidates, np.array(p.factors, np.int64).reshape(-1, 3), *numbers)


class State(NamedTuple):
    shared: Records  # just one
    carriers: Records  # by harmonic
    channels: Records
    weights: Records  # by channel and harmonic

    @classmethod
    def at_reset(cls, design: Design, channels: int) -> State:
        harmonics = len(design.tones)
        state = cls(
            np.zeros(1, _integers(_SHARED)),
            np.zeros(harmonics, _integers(_CARRIER)),
            np.zeros(channels, _integers(_CHANNEL)),
            np.zeros((channels, harmonics), _integers(f"{_WEIGHT} {_UPDATE}")),
        )
        state.shared["patience"] = tuning.FIRST_PATIENCE
        start_search(design, state, 0)
        return state


def _integers(names: str) -> np.dtype[Any]:
    """As `np.record`, whose fields are attributes outside compiled code too."""
    return np.dtype((np.record, np.dtype([(name, np.int64) for name in names.split()], align=True)))


@inlined
def _open_loop(loop: Record, settings: tuning.Loop) -> None:
    loop.variance, loop.slope = settings.most_variance, settings.first_slope
    loop.rate_variance, loop.drift = settings.first_rate_variance, settings.first_drift


@inlined
def start_search(design: Design, state: State, choice: int) -> None:
    """Forget everything but the patience, and tune to a candidate."""
    shared, candidate = state.shared[0], design.candidates[choice]
    patience = shared.patience
    state.shared.view(np.int64)[:] = 0
    state.carriers.view(np.int64)[:] = 0
    state.channels.view(np.int64)[:] = 0
    state.weights.view(np.int64)[:] = 0

    shared.patience, shared.choice, shared.is_fresh = patience, choice, 1
    shared.step, shared.frames_left = candidate.step, candidate.block
    _open_loop(shared, tuning.PHASE_LOOP)
    for carrier in state.carriers:
        carrier.cos = (1 << tuning.CARRIER_BITS) - 1
    for index, channel in enumerate(state.channels):
        channel.shrink, channel.power, channel.floor = -tuning.FIRST_SHRINK * OCTAVE, candidate.block, -1
        _open_loop(channel, tuning.GAIN_LOOP)
        for weight in state.weights[index]:
            weight.variance, weight.colour = tuning.UNKNOWN, tuning.FIRST_COLOUR
