"""What `track` does after each block, and how the samples take that up."""

from __future__ import annotations

from unhum.model.arithmetic import times
from unhum.model.compiling import inner
from unhum.model.track.correcting import correct_channel
from unhum.model.track.design import Design
from unhum.model.track.formats import LENGTH_MIXES, LOG_BITS, NOTHING, TURNS_PER_RADIAN, share
from unhum.model.track.loops import steer
from unhum.model.track.measuring import measure_channel
from unhum.model.track.records import State


@inner
def learn(design: Design, state: State) -> None:
    shared, clock = state.shared[0], state.clock[0]
    shared.phase_error = shared.poll = 0
    shared.phase_say = shared.spread = shared.reach = NOTHING
    for index, channel in enumerate(state.channels):
        measure_channel(design, clock, shared, channel, state.tones[shared.choice], state.weights[index])
    steer(design, clock, shared)
    shared.choice ^= shared.poll < 0
    shared.was_locked, shared.is_locked = shared.is_locked and shared.poll >= 0, 0
    for index, channel in enumerate(state.channels):
        correct_channel(design, clock, shared, channel, state.tones[shared.choice], state.weights[index])
        shared.is_locked |= channel.is_locked


@inner
def adopt(design: Design, state: State) -> None:
    """At once in the compact core, and after the lag in a pipeline."""
    shared, clock = state.shared[0], state.clock[0]
    shared.phase += shared.jump * TURNS_PER_RADIAN
    shared.step = clock.step + times(shared.rate, clock.step_per_rate, design.rate_shift)
    shared.adopted_choice, shared.until_adopted = shared.choice, -1
    shift = LOG_BITS + design.weight_bits - design.shown_bits
    for index, channel in enumerate(state.channels):
        for weight in state.weights[index]:
            weight.shown_re, weight.shown_im = (
                times(weight.re, weight.fade, shift),
                times(weight.im, weight.fade, shift),
            )
        channel.gain, channel.gain_slope = channel.start, channel.end - channel.start
        fundamental = state.weights[index, shared.choice * design.low_tones]
        re, im, length = abs(fundamental.shown_re), abs(fundamental.shown_im), 0
        for longer, shorter in LENGTH_MIXES:
            length = max(length, share(max(re, im), longer) + share(min(re, im), shorter))
        channel.locked, channel.level = (
            channel.is_locked,
            times(length, 1, design.shown_bits + 1 - design.width),
        )
