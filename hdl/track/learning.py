"""The routines of `track` that follow a reset, and the order of those that follow each block.

See `model.track.model`. Where there is a pipeline, it keeps the samples' own words, and adopts the rest.
"""

from __future__ import annotations

from typing import Any

from unhum.hdl.track import loops
from unhum.hdl.track.correcting import correct
from unhum.hdl.track.measuring import close_channel, measure, open_channel
from unhum.hdl.track.processor.expressions import Words
from unhum.hdl.track.processor.isa import Port
from unhum.hdl.track.processor.sequencer import Stage, Writer
from unhum.hdl.track.words import TrackRoutine
from unhum.model.track import state
from unhum.model.track.formats import NOTHING
from unhum.model.track.model import LENGTH_MIXES, TURNS_PER_RADIAN


def _clear(words: Words, *kinds: Any) -> None:
    for kind in kinds:
        for name, first in kind._field_defaults.items():
            setattr(words, name, first)


def reset_channel(r: TrackRoutine) -> None:
    channel = r.channel
    _clear(channel, state.Channel, state.Loop, *[state.Samples, state.Adopted] * (not r.design.is_pipelined))
    channel.drift = r.tuning.first_drift


def reset_tone(r: TrackRoutine) -> None:
    _clear(r.weight, state.Weight, *[state.Sums] * (not r.design.is_pipelined))


def reset(r: TrackRoutine) -> None:
    _clear(r.shared, state.Shared, state.Loop)
    _adopt(r)


def begin(r: TrackRoutine) -> None:
    shared = r.shared
    shared.phase_error = shared.poll = shared.frame = 0
    shared.phase_say = shared.spread = shared.reach = NOTHING


def steer(r: TrackRoutine) -> None:
    shared = r.shared
    loops.steer(r)
    fall = r.tuning.established_fall
    shared.established_fall = (shared.established_fall + r.select(shared.is_locked, -fall, 0)).at_least(fall)
    shared.was_locked, shared.is_locked, shared.old_share = shared.is_locked, False, r.clock.old_share
    if r.design.has_rival:
        switches = shared.poll < 0
        shared.was_locked &= ~switches
        shared.choice = (switches & ~shared.choice) | (~switches & shared.choice)
    _adopt(r)


def _adopt(r: TrackRoutine) -> None:
    """The oscillator's part."""
    design, shared = r.design, r.shared
    shared.step = step = r.clock.step + shared.rate.times(r.clock.step_per_rate, design.rate_shift)
    if design.is_pipelined:
        r.ports[Port.JUMP], r.ports[Port.STEP] = r.kept(shared.jump.times(TURNS_PER_RADIAN)), step
    else:
        shared.phase += shared.jump.times(TURNS_PER_RADIAN)
    if design.has_rival:
        step += r.select(shared.choice, r.clock.apart_step, 0)
    r.ports[Port.CHOICE] = shared.choice.sign
    r.ports[Port.FREQUENCY] = r.kept(step.times(1, r.parameters.frequency_shift))


def follow_level(r: TrackRoutine) -> None:
    shared, channel = r.shared, r.channel
    loops.follow_level(r)
    shared.reopens, shared.channel_is_locked = channel.reopens, channel.is_locked
    shared.nearby, shared.strongest, shared.locks = 0, 0, False
    shared.fundamental_re = shared.fundamental_im = 0


def adopt(r: TrackRoutine) -> None:
    """A channel's part."""
    shared, channel = r.shared, r.channel
    shared.is_locked |= shared.locks & ~(shared.poll < 0)
    channel.is_locked = channel.has_hum = shared.locks
    channel.locked = shared.locks & channel.is_alive
    channel.gain, channel.gain_slope = channel.start, channel.end - channel.start
    if not r.design.is_pipelined:  # only the chosen nominal's tones are shown, so they need one place each
        for one, other in zip(r.weights[: len(r.chosen)], r.weights[len(r.chosen) :], strict=False):
            one.shown_re, one.shown_im = one.shown_re + other.shown_re, one.shown_im + other.shown_im
    re, im = shared.fundamental_re.magnitude(), shared.fundamental_im.magnitude()
    longer, shorter = re.at_least(im), re.at_most(im)
    one, other = (longer.share(a) + shorter.share(b) for a, b in LENGTH_MIXES)
    channel.level = one.at_least(other).times(1, r.design.shown_bits + 1 - r.design.width)


def measure_high(r: TrackRoutine) -> None:
    measure(r)


def correct_high(r: TrackRoutine) -> None:
    correct(r)


RESET = [Stage([reset_channel, reset_tone], each_channel=True), Stage([reset])]


def stages(then: Writer, *, has_high: bool = False) -> list[Stage]:
    """Much is known beforehand about the high harmonics, so routines of their own are shorter."""
    return [
        Stage([begin]),
        Stage([open_channel, measure, *[measure_high] * has_high, close_channel], each_channel=True),
        Stage([steer]),
        Stage([follow_level, correct, *[correct_high] * has_high, adopt], each_channel=True, then=then),
    ]
