"""The routines of `track` that follow each block, around those for each tone.

See `model.track.learning`.
"""

from __future__ import annotations

from collections.abc import Mapping

from unhum.hdl.track.loops import follow, pool
from unhum.hdl.track.processor.expressions import Operand, Value
from unhum.hdl.track.processor.isa import Port
from unhum.hdl.track.samples import next_shrink, unusual
from unhum.hdl.track.words import FALSE, TRUE, TrackRoutine
from unhum.model.track import constants
from unhum.model.track.formats import (
    CARRIER_BITS,
    COARSE_RATE_BITS,
    ERROR_BITS,
    EVERYTHING,
    FACTOR_BITS,
    GROWTH_BITS,
    LOG_BITS,
    NOTHING,
    OCTAVE,
    RATE_BITS,
    WEIGHT_BITS,
)

SPLIT_STATES = ("first", "second", "direct", "quadrature")


def begin(r: TrackRoutine) -> None:
    shared = r.shared
    shared.phase_error = shared.level_error = 0
    shared.phase_information = shared.level_information = shared.reach = NOTHING
    shared.all_dead, shared.is_sure, shared.rival_leads = TRUE, FALSE, FALSE


def gauge(r: TrackRoutine) -> None:
    """What a channel's tones have in common."""
    design, tuning, shared, channel = r.design, r.tuning, r.shared, r.channel
    log_power = r.kept(channel.power.log_square())
    shared.noise = noise = _unexplained(r, log_power)
    if design.fundamental:
        weight, skew = r.weights[design.fundamental], r.candidate.skew
        # The samples took up a new lock only after the lag.
        with_lock = shared.was_locked.if_negative(0, skew.share(r.candidate.lag_share)) if design.lag else 0
        re, im, skew = weight.sum_re, weight.sum_im, shared.is_locked.if_negative(with_lock, skew)
        weight.sum_re, weight.sum_im = re + im.share(skew), im - re.share(skew)
    shared.is_unusual = unusual(r) - channel.leftover_size

    is_first, is_dead = shared.age - constants.YOUNGEST, r.kept(channel.is_dead.times(1))
    ceiling = is_first.if_negative(noise, EVERYTHING)
    floor, recent = ceiling.at_most(channel.floor), ceiling.at_most(channel.recent)
    floor += (noise - floor).share(tuning.floor_follows).at_most(tuning.floor_rise)
    burst = (floor + tuning.burst_from - noise).if_negative(noise + tuning.burst_colour, NOTHING)
    shared.burst = is_dead.if_negative(EVERYTHING, burst)
    most_noise = noise + is_first.if_negative(tuning.first_colour, tuning.most_colour)
    shared.most_noise = is_dead.if_negative(EVERYTHING, most_noise)
    at_first = r.kept(tuning.first_noise_follows).scaled(
        0 - (shared.age + constants.YOUNGEST).log_square().halved()
    )
    shared.noise_follows = is_dead.if_negative(0, at_first.at_least(tuning.noise_follows))

    shared.to_weight = design.sum_to_weight - channel.shrink
    shared.most_sum = r.kept(constants.FULL_SCALE).scaled(shared.to_weight.negated().at_most(0))
    if not design.is_pipelined:  # the samples cannot wait for this, so a pipeline works it out itself
        channel.shrink = next_shrink(r, log_power)
    channel.floor = is_dead.if_negative(channel.floor, floor)
    channel.recent = is_dead.if_negative(channel.recent, recent)
    shared.own_information = NOTHING
    shared.limit = shared.last = shared.last_but_one = shared.vote = shared.own_error = 0


def _unexplained(r: TrackRoutine, log_power: Value) -> Value:
    design, channel = r.design, r.channel
    to_normal = constants.NORMAL_BITS * OCTAVE - log_power.times(1, LOG_BITS + 2).times(OCTAVE)
    for_sums = to_normal - CARRIER_BITS * OCTAVE

    def with_tone(total: Operand, index: int) -> Value:
        weight = r.weights[index]
        re, im = r.kept(weight.sum_re.scaled(for_sums)), r.kept(weight.sum_im.scaled(for_sums))
        return total + re.times(re) + im.times(im)

    explained = with_tone(0, design.fundamental)
    if design.fundamental:  # the rival hears the same tone
        rival = with_tone(0, 0)
        r.shared.rival_is_larger, explained = explained - rival, explained.at_least(rival)
    for index in range(design.fundamental + 1, design.explaining):
        explained = with_tone(explained, index)
    total = r.kept(channel.power.scaled(to_normal).scaled(to_normal))
    left = (total - explained.share(r.candidate.explained)).at_least(total.scaled(r.tuning.least_unexplained))
    offset = r.candidate.log_mean + design.log_gain - (to_normal + channel.shrink).times(2)
    return offset + left.log_square().halved()


def conclude(r: TrackRoutine) -> None:
    """What a channel makes of its tones' findings."""
    tuning, shared, channel = r.tuning, r.shared, r.channel
    channel.level_error, channel.level_information = shared.own_error, shared.own_information
    say = shared.own_information.at_most(tuning.most_channel_say)
    shared.level_error, shared.level_information = pool(
        shared.level_error, shared.level_information, shared.own_error, say
    )
    _freshen(r)
    lately = shared.noise.at_most(shared.error + tuning.recent_most_over_error)
    channel.recent += (lately - channel.recent).share(channel.is_dead.if_negative(0, tuning.recent_follows))
    _adapt_rescue(r)

    doubt = (NOTHING - shared.burst).at_least(TRUE - shared.is_locked).if_negative(tuning.burst_doubt, 0)
    locks = (doubt + tuning.locks_from - shared.vote).at_least(TRUE - channel.is_dead)
    channel.locked = locks.if_negative(TRUE, FALSE)
    shared.all_dead = shared.all_dead.at_least(channel.is_dead)
    shared.is_sure = shared.is_sure.at_most(channel.locked)
    if r.design.fundamental:
        leads = shared.rival_is_larger.at_least(tuning.rival_from - r.weights[0].confidence)
        shared.rival_leads = shared.rival_leads.at_most(leads)


def _freshen(r: TrackRoutine) -> None:
    """Hasten a stale fundamental."""
    tuning, shared, channel, weight = r.tuning, r.shared, r.channel, r.weights[r.design.fundamental]
    quick_re = channel.quick_re + (weight.trend_re - channel.quick_re).share(tuning.quick_mean_follows)
    quick_im = channel.quick_im + (weight.trend_im - channel.quick_im).share(tuning.quick_mean_follows)
    re, im = quick_re - channel.slow_re, quick_im - channel.slow_im
    channel.spread += (re.times(re) + im.times(im) - channel.spread).share(tuning.spread_follows)
    re = channel.slow_re + re.share(tuning.slow_mean_follows)
    im = channel.slow_im + im.share(tuning.slow_mean_follows)
    is_stale = (
        channel.spread + constants.LEAST_SPREAD - (re.times(re) + im.times(im)).scaled(-tuning.stale_from)
    )

    rests = shared.has_jumped.at_most(channel.is_dead).at_most(weight.fade - 1)
    haste = rests.if_negative(NOTHING, is_stale.if_negative(tuning.first_haste, channel.haste))
    weight.gain = haste.at_least(weight.gain)
    falls = (tuning.least_haste - haste).at_most(shared.burst - (NOTHING + 1))
    channel.haste = haste - falls.if_negative(constants.MEAN_FALL, 0).scaled(haste)
    forgets = is_stale.at_most(shared.has_jumped)
    channel.quick_re, channel.quick_im = forgets.if_negative(0, quick_re), forgets.if_negative(0, quick_im)
    channel.slow_re, channel.slow_im = forgets.if_negative(0, re), forgets.if_negative(0, im)


def _adapt_rescue(r: TrackRoutine) -> None:
    design, tuning, shared, channel = r.design, r.tuning, r.shared, r.channel
    change = shared.is_unusual.if_negative(
        tuning.ratio_rise, (tuning.first_ratio - channel.ratio).share(tuning.ratio_leak)
    )
    ratio = channel.ratio + shared.has_jumped.if_negative(-tuning.ratio_fall, change)
    channel.ratio = ratio.clamped(tuning.least_ratio, tuning.most_ratio)
    peak = channel.peak - channel.peak.share(tuning.peak_leak)
    channel.peak = peak.at_least(channel.rest_size.share(tuning.peak_margin))

    over_peak = (shared.size + tuning.blend_colour - channel.peak.log_square()).halved()
    to_share = (over_peak + (design.signal_bits - WEIGHT_BITS + FACTOR_BITS - ERROR_BITS) * OCTAVE).at_most(0)
    most = constants.MOST_SWAY
    along, across = (it.scaled(to_share).clamped(-most, most) for it in (shared.along, shared.across))
    counts = (shared.burst - (NOTHING + 1)).at_least(r.weights[design.fundamental].fade.negated())
    sway = counts.if_negative(along.share(along) - across.share(across), 0)
    blend = channel.blend + (sway - tuning.blend_bias - channel.blend).share(tuning.blend_follows)
    channel.blend = blend.at_most(tuning.most_blend)


def steer(r: TrackRoutine) -> None:
    """Branches if the search must start afresh."""
    tuning, shared = r.tuning, r.shared
    shared.is_locked = shared.is_locked.at_most(shared.is_sure)
    is_alive = shared.all_dead - TRUE
    shared.age = (shared.age + is_alive).at_most(constants.OLDEST)
    shared.timer = shared.is_sure.if_negative(0, shared.timer + 1)
    patience = shared.is_sure.if_negative(tuning.most_patience, shared.patience)
    gives_up = (patience - shared.timer).at_most(shared.is_sure.if_negative(FALSE, shared.rival_leads))
    shared.patience = gives_up.if_negative(patience.times(2).at_most(tuning.most_patience), patience)
    shared.shows = gives_up.if_negative(FALSE, shared.is_locked)
    r.ports[Port.BRANCH] = gives_up

    reach = shared.is_sure.if_negative(NOTHING, shared.reach)
    widest = (tuning.reach_at_noise + reach.share(tuning.reach_slope)).at_most(tuning.most_reach)
    shared.variance = shared.variance.at_least(widest)
    shared.rate_variance = rate_variance = shared.rate_variance.at_least(widest)
    step, rate_step = follow(shared, tuning.phase, shared.phase_error, shared.phase_information)
    chirp = shared.chirp + rate_step.scaled((shared.drift - rate_variance).at_most(0) + tuning.chirp_gain)
    rate, most_rate = shared.rate + chirp, r.wide_constant(lambda it: it.most_rate)
    is_at_edge = most_rate - (distance := rate.magnitude())
    shared.chirp = is_at_edge.if_negative(0, chirp)
    shared.offset = is_at_edge.if_negative(constants.AT_EDGE, distance.times(1, RATE_BITS - COARSE_RATE_BITS))
    shared.rate = rate.clamped(most_rate.negated(), most_rate)
    shared.step = r.wide_constant(lambda it: it.step) + shared.rate.times(
        r.candidate.step_per_rate, r.design.rate_shift
    )
    shared.jump = step + rate_step.times(1, RATE_BITS - ERROR_BITS + 1)
    shared.phase += shared.jump.times(constants.TURNS_PER_RADIAN)
    shared.phase_step = step


def follow_level(r: TrackRoutine) -> None:
    tuning, shared, channel, weight = r.tuning, r.shared, r.channel, r.weights[r.design.fundamental]
    shares = channel.level_information + tuning.shared_level_from - shared.level_information
    error = shares.if_negative(shared.level_error, channel.level_error)
    information = shares.if_negative(shared.level_information, channel.level_information)
    step, _ = follow(channel, tuning.level, error, information)
    stops = (weight.confidence + -tuning.steers_from).at_most(channel.is_dead)
    channel.rate = stops.if_negative(
        0, channel.rate.clamped(-constants.MOST_LEVEL_RATE, constants.MOST_LEVEL_RATE)
    )
    shared.rise = step.times(1, ERROR_BITS - GROWTH_BITS).clamped(-constants.MOST_RISE, constants.MOST_RISE)
    shared.growth = shared.rise + channel.rate.times(1, RATE_BITS - GROWTH_BITS)


def hand_over(r: TrackRoutine, states: Mapping[str, Operand]) -> None:
    """The split's `states`, less what the fundamental's weight has taken over, go to the channel's words."""
    design, channel, candidate = r.design, r.channel, r.candidate
    weight, carrier = r.weights[design.fundamental], r.carriers[design.fundamental]
    re, im = weight.shown_re - r.shared.was_re, weight.shown_im - r.shared.was_im
    value = re.times(carrier.cos, CARRIER_BITS) + im.times(carrier.sin, CARRIER_BITS)
    late = re.times(carrier.sin, CARRIER_BITS) - im.times(carrier.cos, CARRIER_BITS)
    shift = FACTOR_BITS + WEIGHT_BITS - design.signal_bits
    for state, before in states.items():
        by_value, by_late = getattr(candidate, f"{state}_re"), getattr(candidate, f"{state}_im")
        setattr(channel, state, before - value.times(by_value, shift) - late.times(by_late, shift))

    re, im = weight.shown_re.magnitude(), weight.shown_im.magnitude()
    longer, shorter = re.at_least(im), re.at_most(im)
    one, other = (longer.share(a) + shorter.share(b) for a, b in constants.LENGTH_MIXES)
    channel.level = one.at_least(other).times(1, WEIGHT_BITS + design.hum_shift - design.hum_bits)
