"""The routines of `track` that follow a reset, and that start a search. See `model.track.state`."""

from __future__ import annotations

from typing import Any

from unhum.hdl.track.processor.expressions import Words
from unhum.hdl.track.processor.isa import Port
from unhum.hdl.track.words import FALSE, TRUE, TrackRoutine
from unhum.model.track import constants
from unhum.model.track.formats import EVERYTHING, NOTHING


def reset(r: TrackRoutine) -> None:
    shared = r.shared
    shared.choice, shared.patience, shared.age = TRUE, r.tuning.first_patience, 0


def reset_channel(r: TrackRoutine) -> None:
    channel = r.channel
    channel.peak = 0
    channel.floor = channel.recent = EVERYTHING
    channel.ratio, channel.blend = r.tuning.first_ratio, -r.tuning.blend_bias
    r.weights[-1].confidence = r.weights[-2].confidence = 0


def reset_tone(r: TrackRoutine) -> None:
    r.weight.noise = EVERYTHING


def switch(r: TrackRoutine) -> None:
    r.shared.choice = TRUE - r.shared.choice
    r.ports[Port.CHOICE] = r.shared.choice if r.design.fundamental else r.kept(FALSE)


def _open_loop(loop: Words, settings: Any) -> None:
    loop.variance = loop.rate_variance = settings.first_rate_variance
    loop.slope, loop.drift, loop.trend, loop.rate = settings.first_slope, settings.first_drift, 0, 0


def open_shared(r: TrackRoutine) -> None:
    shared = r.shared
    shared.step = r.wide_constant(lambda it: it.step)
    shared.chirp = shared.offset = shared.timer = 0
    shared.is_locked = FALSE
    _open_loop(shared, r.tuning.phase)


def open_channel(r: TrackRoutine) -> None:
    channel = r.channel
    channel.haste = NOTHING
    channel.quick_re = channel.quick_im = channel.slow_re = channel.slow_im = 0
    channel.spread, channel.locked, channel.level = constants.FIRST_SPREAD, FALSE, 0
    _open_loop(channel, r.tuning.level)


def open_tone(r: TrackRoutine) -> None:
    weight = r.weight
    weight.re = weight.im = weight.shown_re = weight.shown_im = weight.error_re = weight.error_im = 0
    weight.trend_re = weight.trend_im = weight.confidence = weight.spin = weight.fade = 0
    weight.variance, weight.drift = EVERYTHING, NOTHING
