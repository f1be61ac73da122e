"""Learning beside the samples, under `pipelined`.

The learner has a state of its own, and moves it as if there were no lag. The samples `report` to it at a
block's end, and `adopt` what it has learnt `design.lag` frames into the next. Until then they run on the
old weights and the old oscillator, which the learner allows for when it measures that block.
"""

from __future__ import annotations

from unhum.model.arithmetic import clamp, times
from unhum.model.compiling import inner
from unhum.model.track.design import Design
from unhum.model.track.formats import (
    ERROR_BITS,
    FACTOR_BITS,
    LOG_BITS,
    RATE_BITS,
    UNIT_BITS,
    share,
)
from unhum.model.track.learning import rescue
from unhum.model.track.learning.update import level_of, next_shrink
from unhum.model.track.state import Record, State, Tables


@inner
def report(design: Design, tables: Tables, samples: State, learner: State) -> None:
    shared, candidate = samples.shared[0], tables.candidates[samples.shared[0].choice]
    learner.shared[0].phase, shared.frames_left, shared.until_due = shared.phase, candidate.block, design.lag
    for index, channel in enumerate(samples.channels):
        told, sums, copy = learner.channels[index], samples.weights[index], learner.weights[index]
        told.power, told.shrink, told.is_dead = channel.power, channel.shrink, channel.is_dead
        told.leftover_size, told.rest_size = channel.leftover_size, channel.rest_size
        channel.shrink = next_shrink(candidate, channel)
        channel.power, channel.is_dead = candidate.least_power, 0
        for h in range(design.tones):
            copy.error_re[h], copy.error_im[h] = sums.error_re[h], sums.error_im[h]
            sums.error_re[h] = sums.error_im[h] = 0


@inner
def adopt(design: Design, tables: Tables, samples: State, learner: State) -> None:
    shared, learnt = samples.shared[0], learner.shared[0]
    candidate, first = tables.candidates[shared.choice], design.fundamental
    # How far the old oscillator has been behind the new one, in the mean over the whole block.
    gained = times(learnt.rate - shared.rate, candidate.lag_share, FACTOR_BITS + RATE_BITS - ERROR_BITS + 1)
    behind = share(learnt.jump + gained, candidate.lag_share)
    for index, channel in enumerate(samples.channels):
        told, weights = learner.channels[index], samples.weights[index]
        was_re, was_im = weights.shown_re[first], weights.shown_im[first]
        _show(design, candidate, tables.tones[shared.choice], weights, learner.weights[index], told, behind)
        re, im = weights.shown_re[first], weights.shown_im[first]
        rescue.hand_over(design, candidate, channel, re - was_re, im - was_im, shared.cos, shared.sin)
        channel.ratio, channel.peak, channel.blend = told.ratio, told.peak, told.blend
        channel.recent, channel.locked, channel.level = told.recent, told.locked, level_of(design, re, im)

    learnt.was_locked = shared.is_locked
    shared.phase = learnt.phase + design.lag * learnt.step
    shared.step, shared.rate = learnt.step, learnt.rate
    shared.choice, shared.is_locked, shared.until_due = learnt.choice, learnt.is_locked, -1
    if learnt.has_restarted:
        _begin_afresh(design, tables, samples, learner)


@inner
def _show(
    design: Design,
    candidate: Record,
    tones: Record,
    shown: Record,
    learnt: Record,
    channel: Record,
    behind: int,
) -> None:
    """The samples get the new weights. The learner keeps what they will have used in the mean."""
    lag = candidate.lag_share
    grown = (1 << UNIT_BITS) + times(channel.rate, lag, RATE_BITS + FACTOR_BITS - UNIT_BITS)
    for h in range(design.tones):
        portion = times(grown, learnt.fade[h], LOG_BITS)
        re, im = times(learnt.re[h], portion, UNIT_BITS), times(learnt.im[h], portion, UNIT_BITS)
        turn = clamp(times(behind, tones.order[h], ERROR_BITS - UNIT_BITS), -(1 << UNIT_BITS), 1 << UNIT_BITS)
        learnt.shown_re[h] = re + share(shown.shown_re[h] - re, lag) - times(learnt.im[h], turn, UNIT_BITS)
        learnt.shown_im[h] = im + share(shown.shown_im[h] - im, lag) + times(learnt.re[h], turn, UNIT_BITS)
        shown.shown_re[h], shown.shown_im[h] = re, im


@inner
def _begin_afresh(design: Design, tables: Tables, samples: State, learner: State) -> None:
    """The frames so far belong to a search that has been given up, so a new block starts here."""
    shared, candidate = samples.shared[0], tables.candidates[samples.shared[0].choice]
    shared.phase, shared.frames_left, learner.shared[0].has_restarted = 0, candidate.block, 0
    for index, channel in enumerate(samples.channels):
        channel.power, channel.is_dead = candidate.least_power, 0
        sums, learnt = samples.weights[index], learner.weights[index]
        for h in range(design.tones):
            sums.error_re[h] = sums.error_im[h] = learnt.shown_re[h] = learnt.shown_im[h] = 0
