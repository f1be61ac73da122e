"""How wide the pipelined `track` is, and how far its learning lags. Each is the least that will do."""

from __future__ import annotations

import math

from unhum.model.track.parameters import HIGHEST_LOW_ORDER, TrackParameters

LONGEST_WAIT = 64  # clocks
PLANNED_CLOCK_HZ = 62.5e6
_MOST_LAG = 0.91  # of a block


def lanes(p: TrackParameters) -> int:
    """The tones that the pipeline takes in a clock."""
    clocks = math.floor(PLANNED_CLOCK_HZ / max(p.all_rates) / p.channels)
    return math.ceil(len(p.tones) / min(max(clocks, 1), LONGEST_WAIT))


def clocks_for_tones(p: TrackParameters) -> int:
    """The clocks that a sample takes at least."""
    return math.ceil(len(p.tones) / lanes(p))


def learning_clocks(p: TrackParameters) -> int:
    """A bound on the learner's work after a block. It is stated here so that the model needs no program."""
    return 200 + p.channels * (260 + sum(390 if order <= HIGHEST_LOW_ORDER else 340 for order, _ in p.tones))


def lag_frames(p: TrackParameters, fs: float, block: int) -> int:
    """Enough for the stream to go on at the planned clock, and for no sample to wait over `LONGEST_WAIT`.

    At low rates a block has too few samples to spread the learning that thinly. Only the first aim is kept
    then, and where the learning fits between two frames there is no lag.
    """
    most = min(math.floor(_MOST_LAG * block), block - 2)
    in_real_time = max(math.floor(PLANNED_CLOCK_HZ / fs / p.channels), clocks_for_tones(p))
    clocks_a_sample = learning_clocks(p) / p.channels
    if math.ceil(clocks_a_sample / LONGEST_WAIT) > most:
        return min(math.floor(clocks_a_sample / in_real_time), most)
    return min(math.ceil(clocks_a_sample / min(in_real_time, LONGEST_WAIT)), most)
