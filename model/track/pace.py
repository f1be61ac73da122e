"""How far the learning of the pipelined `track` lags. Lag costs depth, so it is the least that will do."""

from __future__ import annotations

import math

from unhum.model.track.parameters import TrackParameters

LANES = 2  # tones that the pipeline takes in a clock
LONGEST_WAIT = 64  # clocks
PLANNED_CLOCK_HZ = 62.5e6
_MOST_LAG = 0.9  # of a block


def clocks_for_tones(p: TrackParameters) -> int:
    """The clocks that a sample takes at least."""
    return math.ceil(_tones(p) / LANES)


def learning_clocks(p: TrackParameters) -> int:
    """A bound on the learner's work after a block. It is stated here so that the model needs no program."""
    return 500 + p.channels * (440 + 310 * _tones(p))


def lag_frames(p: TrackParameters, block: int) -> int:
    """Enough for the stream to go on at the planned clock, and for no sample to wait over `LONGEST_WAIT`.

    At low rates a block has too few samples to spread the learning that thinly. Only the first aim is kept
    then, and where the learning fits between two frames there is no lag.
    """
    most = min(math.floor(_MOST_LAG * block), block - 2)
    in_real_time = max(math.floor(PLANNED_CLOCK_HZ / p.fs / p.channels), clocks_for_tones(p))
    clocks_a_sample = learning_clocks(p) / p.channels
    if math.ceil(clocks_a_sample / LONGEST_WAIT) > most:
        return min(math.floor(clocks_a_sample / in_real_time), most)
    return min(math.ceil(clocks_a_sample / min(in_real_time, LONGEST_WAIT)), most)


def _tones(p: TrackParameters) -> int:
    return len(p.nominals) - 1 + len(p.orders)
