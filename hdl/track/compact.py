"""The program of the compact core, in which one processor filters the samples and, between blocks, learns.

Each routine here adds what the samples need to the shared one of the same name.
"""

from __future__ import annotations

from unhum.hdl.track import learning, samples, search, weights
from unhum.hdl.track.processor.sequencer import Stage
from unhum.hdl.track.words import FALSE, TRUE, TrackRoutine
from unhum.model.track.constants import MOST_EXPONENT
from unhum.model.track.formats import LOG_BITS, OCTAVE


def reset(r: TrackRoutine) -> None:
    search.reset(r)
    r.shared.fresh, r.shared.phase = 2 * TRUE, 0
    if r.design.fundamental:
        r.shared.rival_phase = 0


def reset_channel(r: TrackRoutine) -> None:
    search.reset_channel(r)
    channel = r.channel
    channel.previous = channel.first = channel.second = channel.direct = channel.quadrature = 0
    channel.leftover_size = channel.rest_size = channel.wait = 0
    channel.until_flat, channel.shrink = r.design.flat_samples - 1, -MOST_EXPONENT * OCTAVE


def open_shared(r: TrackRoutine) -> None:
    search.open_shared(r)
    r.shared.frames_left = r.candidate.block - 1


def open_channel(r: TrackRoutine) -> None:
    search.open_channel(r)
    r.channel.power, r.channel.is_dead = r.candidate.least_power, FALSE


def steer(r: TrackRoutine) -> None:
    learning.steer(r)
    r.shared.frames_left = r.candidate.block - 1


def follow_level(r: TrackRoutine) -> None:
    learning.follow_level(r)
    weight = r.weights[r.design.fundamental]
    r.shared.was_re, r.shared.was_im = weight.shown_re, weight.shown_im


def move(r: TrackRoutine) -> None:
    weights.move(r)
    weight = r.weight
    weight.shown_re, weight.shown_im = (it.times(weight.fade, LOG_BITS) for it in (weight.re, weight.im))
    weight.sum_re = weight.sum_im = 0


def hand_over(r: TrackRoutine) -> None:
    learning.hand_over(r, {name: getattr(r.channel, name) for name in learning.SPLIT_STATES})
    r.channel.power, r.channel.is_dead = r.candidate.least_power, FALSE


# A stage runs its routines once, or once for each channel.
RESET = [Stage([reset]), Stage([reset_channel, search.reset_tone], each_channel=True)]
SEARCH = [Stage([search.switch, open_shared]), Stage([open_channel, search.open_tone], each_channel=True)]
FRAME = [Stage([samples.frame]), Stage([samples.sample], each_channel=True, unless_branching=samples.frame)]
LEARNING = [
    Stage([learning.begin]),
    Stage([learning.gauge, weights.learn, learning.conclude], each_channel=True),
    Stage([steer]),
    Stage(
        [follow_level, move, hand_over], each_channel=True, unless_branching=samples.frame, then=search.switch
    ),
]
STAGES = [*RESET, *SEARCH, *FRAME, *LEARNING]  # in the order in which they run
