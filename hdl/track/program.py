"""The routines of `track` that start a search and filter samples.

A condition is true when its word is negative. State is grouped as in `model.track.state`.
"""

from __future__ import annotations

from collections.abc import Callable

from unhum.hdl.track.expressions import Operand, Routine, Value, Words
from unhum.hdl.track.isa import Port
from unhum.model.track import TrackParameters, tuning
from unhum.model.track.logarithms import OCTAVE
from unhum.model.track.parameters import PHASE_BITS, Candidate
from unhum.model.track.tuning import CARRIER_BITS, FILTERED_BITS


class TrackRoutine(Routine):
    def __init__(self, parameters: TrackParameters) -> None:
        super().__init__()
        self.parameters = parameters
        self.shared = Words(self, "shared", per_channel=False)
        self.channel = Words(self, "channel", per_channel=True)
        orders = [tone.order for tone in parameters.tones]
        self.carriers = [Words(self, f"carrier{order}", per_channel=False) for order in orders]
        self.weights = [Words(self, f"weight{order}", per_channel=True) for order in orders]

    def of_candidate(self, pick: Callable[[Candidate], int]) -> Value:
        first, second = map(pick, self.parameters.candidates)
        return self.kept(first) if first == second else self.shared.choice.if_negative(second, first)


def reset(r: TrackRoutine) -> None:
    r.shared.choice, r.shared.patience = -1, tuning.FIRST_PATIENCE


def _open_loop(loop: Words, settings: tuning.Loop) -> None:
    loop.variance, loop.slope = settings.most_variance, settings.first_slope
    loop.rate_variance, loop.drift = settings.first_rate_variance, settings.first_drift
    loop.trend = loop.rate = 0


def open_shared(r: TrackRoutine) -> None:
    shared = r.shared
    shared.choice = -1 - shared.choice
    shared.step = r.of_candidate(lambda candidate: candidate.step)
    shared.block = r.of_candidate(lambda candidate: candidate.block)
    shared.frames_left = shared.block - 1
    shared.chirp = shared.edge = shared.phase = shared.timer = 0
    shared.fresh = -2
    _open_loop(shared, tuning.PHASE_LOOP)
    for carrier in r.carriers:
        carrier.cos = (1 << CARRIER_BITS) - 1
        carrier.sin = carrier.cos_first = carrier.cos_second = carrier.sin_first = carrier.sin_second = 0


def open_channel(r: TrackRoutine) -> None:
    channel = r.channel
    channel.previous = channel.first = channel.second = channel.dead = 0
    channel.fade = channel.level_and_lock = 0
    channel.until_flat, channel.power = r.parameters.flat_samples - 1, r.shared.block
    channel.shrink, channel.floor = -tuning.FIRST_SHRINK * OCTAVE, -1
    _open_loop(channel, tuning.GAIN_LOOP)
    for weight in r.weights:
        weight.re = weight.im = weight.shown_re = weight.shown_im = weight.error_re = weight.error_im = 0
        weight.drift = weight.trend_re = weight.trend_im = weight.confidence = 0
        weight.variance, weight.colour = tuning.UNKNOWN, tuning.FIRST_COLOUR


def _cosine(r: Routine, angle: Value) -> Value:
    """The multiplier reads only 16 bits of its factor, which wraps the angle."""
    quarter = r.kept(1 << 14)
    u = (quarter + r.kept(1).times(angle)).at_most(quarter - r.kept(1).times(angle))
    square, series = u.times(u, 14), r.kept(tuning.SINE[0])
    for term in tuning.SINE[1:]:
        series = term + series.times(square, 14)
    return r.kept(series.times(u, 24 + 14 - CARRIER_BITS))


def _high_pass(step: Value, first: Value, second: Value, leak: int) -> tuple[Value, Value]:
    kept = second - second.times(leak, 15)
    step -= first.times(leak, 15)
    return first + step, kept + step


def frame(r: TrackRoutine) -> None:
    """Advance the oscillator. Branches if this frame ends a block."""
    p, shared = r.parameters, r.shared
    angle = r.kept(shared.phase.times(1, PHASE_BITS - 16))
    r.ports[Port.FREQUENCY] = r.kept(shared.step.times(1, p.frequency_shift))
    shared.phase += shared.step
    shared.fresh = (shared.fresh + 1).at_most(0)
    r.ports[Port.BRANCH] = shared.frames_left = shared.frames_left - 1

    waves = {1: (_cosine(r, angle), _cosine(r, angle - (1 << 14)))}
    for order, one, other in p.factors:
        (a, b), (c, d) = waves[one], waves[other]
        real = a.times(c, CARRIER_BITS) - b.times(d, CARRIER_BITS)
        waves[order] = real, a.times(d, CARRIER_BITS) + b.times(c, CARRIER_BITS)
    for tone, it in zip(p.tones, r.carriers, strict=True):
        cos, sin = waves[tone.order]
        it.cos_first, it.cos_second = _high_pass(cos - it.cos, it.cos_first, it.cos_second, p.leak)
        it.sin_first, it.sin_second = _high_pass(sin - it.sin, it.sin_first, it.sin_second, p.leak)
        it.cos_filtered = it.cos_second.times(1, CARRIER_BITS - FILTERED_BITS)
        it.sin_filtered = it.sin_second.times(1, CARRIER_BITS - FILTERED_BITS)
        it.cos, it.sin = cos, sin


def sample(r: TrackRoutine) -> None:
    p, channel = r.parameters, r.channel
    x = r.sample()
    step = r.shared.fresh.if_negative(0, x) - r.shared.fresh.if_negative(0, channel.previous)
    channel.previous = x
    channel.first, channel.second = _high_pass(step, channel.first, channel.second, p.leak)
    is_repeat = (step - 1).at_least(-1 - step)
    channel.until_flat = is_repeat.if_negative((channel.until_flat - 1).at_least(-1), p.flat_samples - 1)
    channel.dead = channel.dead.at_most(channel.until_flat)

    hum: Operand = 0
    predicted: Operand = 0
    for tone, carrier, weight in zip(p.tones, r.carriers, r.weights, strict=True):
        hum += weight.shown_re.times(carrier.cos, CARRIER_BITS)
        hum += weight.shown_im.times(carrier.sin, CARRIER_BITS)
        re, im = (weight.shown_re, weight.shown_im) if tone.aliased else (weight.re, weight.im)
        predicted += re.times(carrier.cos_filtered, FILTERED_BITS)
        predicted += im.times(carrier.sin_filtered, FILTERED_BITS)

    removed = channel.until_flat.if_negative(0, r.kept(hum).times(1, p.input_shift))
    cleaned = r.kept(x.times(1, p.input_shift)) - removed
    r.ports[Port.CLEANED] = cleaned.clamped(-p.full_scale, p.full_scale - 1)
    r.ports[Port.LEVEL_AND_LOCK] = channel.level_and_lock

    residual = (channel.second - predicted).scaled(channel.shrink).clamped(-32767, 32767)
    channel.power += residual.times(residual, p.sum_shift)
    for carrier, weight in zip(r.carriers, r.weights, strict=True):
        weight.error_re += residual.times(carrier.cos_filtered, p.sum_shift)
        weight.error_im += residual.times(carrier.sin_filtered, p.sum_shift)
