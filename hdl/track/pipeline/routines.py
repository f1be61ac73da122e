"""The learner's program. Each routine adds the lag to the shared one of the same name.

See `model.track.learning.lag`. Here `shared.phase` is the phase at the next block's end.
"""

from __future__ import annotations

from unhum.hdl.track import learning, samples, search, weights
from unhum.hdl.track.processor.expressions import Value, Words
from unhum.hdl.track.processor.isa import Port
from unhum.hdl.track.processor.sequencer import Stage
from unhum.hdl.track.words import TrackRoutine
from unhum.model.track.formats import ERROR_BITS, FACTOR_BITS, LOG_BITS, RATE_BITS, UNIT_BITS


def _announce(r: TrackRoutine, phase: Value) -> None:
    shared = r.shared
    r.ports[Port.PHASE], r.ports[Port.STEP] = r.kept(phase), r.kept(shared.step.times(1))
    r.ports[Port.FREQUENCY] = r.kept(shared.step.times(1, r.parameters.frequency_shift))
    r.ports[Port.IS_LOCKED] = r.kept(shared.is_locked.times(1))


def open_shared(r: TrackRoutine) -> None:
    search.open_shared(r)
    _announce(r, r.kept(0))
    r.shared.phase = r.shared.step.times(r.candidate.block)


def open_tone(r: TrackRoutine) -> None:
    search.open_tone(r)
    r.weight.portion = 0


def steer(r: TrackRoutine) -> None:
    shared, lag, carrier = r.shared, r.design.lag, r.carriers[r.design.fundamental]
    carrier.cos, carrier.sin = samples.wave(r, shared.phase + shared.step.times(lag - 1))
    shared.was_locked, shared.lag_share, old_rate = shared.is_locked, r.candidate.lag_share, shared.rate
    learning.steer(r)
    _announce(r, shared.phase + shared.step.times(lag))
    shared.phase += shared.step.times(r.candidate.block)
    gained = (shared.rate - old_rate).times(r.candidate.lag_share, FACTOR_BITS + RATE_BITS - ERROR_BITS + 1)
    shared.behind = (shared.jump + gained).share(r.candidate.lag_share)


def _shown(weight: Words) -> tuple[Value, Value]:
    """Working this out again takes far less memory than keeping it."""
    return weight.re.times(weight.portion, UNIT_BITS), weight.im.times(weight.portion, UNIT_BITS)


def follow_level(r: TrackRoutine) -> None:
    learning.follow_level(r)
    shared, shift = r.shared, RATE_BITS + FACTOR_BITS - UNIT_BITS
    shared.was_re, shared.was_im = _shown(r.weights[r.design.fundamental])
    shared.grown = (1 << UNIT_BITS) + r.channel.rate.times(shared.lag_share, shift)


def move(r: TrackRoutine) -> None:
    shared, weight, (was_re, was_im) = r.shared, r.weight, _shown(r.weight)
    turn, was_re, was_im = weights.turn_for(r, shared.behind), r.kept(was_re), r.kept(was_im)
    weights.move(r)
    weight.portion = shared.grown.times(weight.fade, LOG_BITS)
    re, im = map(r.kept, _shown(weight))
    weight.used_re = re - weight.im.times(turn, UNIT_BITS) + (was_re - re).share(shared.lag_share)
    weight.used_im = im + weight.re.times(turn, UNIT_BITS) + (was_im - im).share(shared.lag_share)
    weight.shown_re, weight.shown_im = re, im


def hand_over(r: TrackRoutine) -> None:
    """The split's states are the pipeline's, so it is sent what to add to them."""
    learning.hand_over(r, dict.fromkeys(learning.SPLIT_STATES, 0))


STAGES = [
    Stage([search.reset]),
    Stage([search.reset_channel, search.reset_tone], each_channel=True),
    Stage([search.switch, open_shared]),
    Stage([search.open_channel, open_tone], each_channel=True),
    Stage([learning.begin]),
    Stage([learning.gauge, weights.learn, learning.conclude], each_channel=True),
    Stage([steer]),
    Stage(
        [follow_level, move, hand_over],
        each_channel=True,
        unless_branching=learning.begin,
        then=search.switch,
    ),
]
