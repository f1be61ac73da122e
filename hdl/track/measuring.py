"""The first pass of the learning, as instructions. See `model.track.measuring`."""

from __future__ import annotations

from unhum.hdl.track.loops import pool
from unhum.hdl.track.processor.expressions import Value
from unhum.hdl.track.words import TrackRoutine
from unhum.model.track.formats import (
    COARSE_BITS,
    ERROR_BITS,
    LEAST_SIZE,
    NOTHING,
    OCTAVE,
    TO_UNIT,
    UNIT_BITS,
    UNMEASURED,
)


def log_power(re: Value, im: Value) -> Value:
    return re.log_square().log_add(im.log_square())


def open_channel(r: TrackRoutine) -> None:
    """What a channel's tones have in common."""
    shared, channel, clock = r.shared, r.channel, r.clock
    live = channel.live + channel.was_live
    shared.is_alive, channel.was_live = live.times(2) >= clock.block, channel.live
    channel.is_alive = shared.is_alive
    to_whole = (clock.log_window - live.log_square()).halved().at_most(OCTAVE)
    shared.to_whole = r.select(shared.is_alive, to_whole, NOTHING) + COARSE_BITS * OCTAVE
    shared.envelope, shared.level_variance = channel.envelope.log_square(), channel.variance
    missing = clock.block.times(2) - live
    leak = shared.envelope + missing.times(4).log_square() - clock.log_window
    shared.leak = r.select(missing.times(3) > clock.block, leak, NOTHING)
    shared.least_noise = clock.least_noise
    shared.jump_size = shared.jump_noise = shared.level_information = shared.phase_information = NOTHING
    shared.established = shared.level = shared.phase_of_channel = 0
    shared.is_new = False
    if r.design.has_rival:
        shared.own_lines = shared.rival_lines = shared.own = shared.rival = 0
    if not r.design.is_pipelined:
        channel.live = 0


def measure(r: TrackRoutine) -> None:
    weight = r.weight
    size, envelope = log_power(weight.re, weight.im), r.shared.envelope + r.tone.log_inverse
    left, change = _measure(r)
    error_re, error_im = weight.measured_re - weight.re, weight.measured_im - weight.im
    weight.error = log_power(error_re, error_im)
    measured_size = weight.measured_re.log_square().at_least(weight.measured_im.log_square())
    unsteadiness = _estimate_noise(r, size, left, change, envelope)
    _count_repeats(r, left, change, envelope)
    _detect_jump(r, measured_size, unsteadiness)
    _discriminate(r, size, error_re, error_im)
    if r.design.has_rival:
        _vote(r, size, measured_size)


def _measure(r: TrackRoutine) -> tuple[Value, Value]:
    design, weight, tone = r.design, r.weight, r.tone
    shift, most = design.error_shift + COARSE_BITS, 2 << design.weight_bits - COARSE_BITS
    re = weight.falling_re.times(tone.inverse_re, shift) + weight.falling_im.times(tone.inverse_im, shift)
    im = weight.falling_im.times(tone.inverse_re, shift) - weight.falling_re.times(tone.inverse_im, shift)
    if not design.is_pipelined:
        weight.falling_re, weight.falling_im = weight.rising_re, weight.rising_im
        weight.rising_re = weight.rising_im = 0
    re, im = (r.kept(it.clamped(-most, most).scaled(r.shared.to_whole)) for it in (re, im))
    left, most = log_power(re, im), 2 << design.weight_bits
    re, im = (weight.used_re + re).clamped(-most, most), (weight.used_im + im).clamped(-most, most)
    least = r.select(tone.order < 2, NOTHING, r.shared.leak + tone.log_inverse).at_least(r.shared.least_noise)
    change = log_power(re - weight.measured_re, im - weight.measured_im).at_least(least)
    weight.measured_re, weight.measured_im = re, im
    return left, change


def _estimate_noise(r: TrackRoutine, size: Value, left: Value, change: Value, envelope: Value) -> Value:
    """Gives how unsteady the measurement is."""
    tuning, shared, weight = r.tuning, r.shared, r.weight
    noise = left.at_least(envelope + 2 * OCTAVE).at_least(change).at_most(weight.noise)
    followed = noise + (change - noise).share(tuning.noise_follows)
    weight.noise = r.select(shared.is_alive, followed, weight.noise)
    weight.now = followed.at_least(r.select(shared.is_alive, change + tuning.change_noise, UNMEASURED))
    common = size + shared.level_variance.at_least(shared.variance + r.tone.log_order)
    weight.usual = weight.now.at_least(r.select(weight.fade > 0, common, NOTHING))
    return change.at_least(noise)


def _count_repeats(r: TrackRoutine, left: Value, change: Value, envelope: Value) -> None:
    tuning, weight, tone = r.tuning, r.weight, r.tone
    is_sought = (tone.order < 2) & ~(r.shared.is_locked & tone.is_own) & (left > envelope)
    repeats = left > change + r.select(is_sought, 0, tuning.repeats_from)
    more, fewer = (weight.repeats + OCTAVE).at_most(tone.wait), (weight.repeats + -tuning.lapse).at_least(0)
    weight.repeats = r.select(repeats, more, fewer)


def _detect_jump(r: TrackRoutine, measured_size: Value, unsteadiness: Value) -> None:
    tuning, shared, weight, tone = r.tuning, r.shared, r.weight, r.tone
    counts = tone.steers & tone.is_sharp
    shared.established = shared.established.at_least(r.select(counts, weight.established, 0))
    is_known = measured_size < weight.established + tuning.most_jump
    is_foreign = tone.steers & (weight.error > weight.noise + tuning.outlier_from)
    shared.jump_size = shared.jump_size.at_least(r.select(is_known & counts, weight.error, NOTHING))
    foreign = r.select(is_foreign, weight.error + tuning.foreign_margin, NOTHING)
    noise = r.select(is_known, r.select(counts, unsteadiness, NOTHING), foreign)
    shared.jump_noise = shared.jump_noise.at_least(noise)
    shared.is_new |= tone.steers & tone.is_low & (weight.fade < 1) & (weight.repeats > tone.wait - 1)


def assumed_noise(r: TrackRoutine, variance: Value) -> Value:
    excess = r.weight.error - r.tuning.outlier_from
    return r.select(excess > variance.at_least(r.weight.usual), excess, r.weight.now)


def _discriminate(r: TrackRoutine, size: Value, error_re: Value, error_im: Value) -> None:
    tuning, shared, weight, tone = r.tuning, r.shared, r.weight, r.tone
    pulls = ~shared.is_locked & (tone.order < 2) & (weight.repeats > tone.wait - 1)
    is_clear = (size > weight.variance + tuning.shown_from) | pulls
    counts = tone.steers & ((weight.fade > 0) | tone.is_low) & is_clear
    reach = (tuning.reach_at_noise + (size - weight.noise).share(tuning.reach_slope)).at_most(
        tuning.most_reach
    )
    shared.reach = shared.reach.at_least(r.select(counts, r.select(pulls, tuning.pull_reach, reach), NOTHING))
    information = r.select(counts, size, 3 * NOTHING) - weight.variance.log_add(
        assumed_noise(r, weight.variance)
    )

    to_unit = TO_UNIT - size.halved()
    re, im = r.kept(weight.re.scaled(to_unit)), r.kept(weight.im.scaled(to_unit))
    relative = ERROR_BITS * OCTAVE - size.at_least(LEAST_SIZE).at_least(weight.error).halved()
    along = (error_re.times(re, UNIT_BITS) + error_im.times(im, UNIT_BITS)).scaled(relative)
    cross = error_re.times(im, UNIT_BITS) - error_im.times(re, UNIT_BITS)
    across = cross.scaled(relative - tone.log_order.halved())
    shared.level, shared.level_information = pool(shared.level, shared.level_information, along, information)
    shared.phase_of_channel, shared.phase_information = pool(
        shared.phase_of_channel, shared.phase_information, across, information + tone.log_order
    )


def _vote(r: TrackRoutine, size: Value, measured_size: Value) -> None:
    tuning, shared, weight, tone = r.tuning, r.shared, r.weight, r.tone
    is_line = (size > weight.variance + tuning.locks_from) | (weight.repeats > tuning.doubt_from)
    own, rival = r.select(tone.is_low & tone.is_own, 1, 0), r.select(tone.is_low & ~tone.is_own, 1, 0)
    lines, size = r.select(is_line, 1, 0), r.select(is_line, measured_size - tone.log_order.times(3), 0)
    shared.own_lines += lines.times(own)
    shared.rival_lines += lines.times(rival)
    shared.own = shared.own.at_least(size.at_least(weight.established).times(own))
    shared.rival = shared.rival.at_least(size.times(rival))


def close_channel(r: TrackRoutine) -> None:
    """What a channel makes of its tones' findings."""
    tuning, shared, channel = r.tuning, r.shared, r.channel
    counts = shared.is_alive & (shared.jump_size > shared.established + tuning.least_jump)
    evidence = (channel.evidence + shared.jump_size - (shared.jump_noise + tuning.jump_from)).at_least(0)
    evidence = r.select(counts, evidence, 0)
    has_jumped = evidence > tuning.jump_evidence
    channel.evidence, channel.reopens = r.select(has_jumped, 0, evidence), has_jumped | shared.is_new

    counts = shared.is_alive & ~has_jumped
    channel.level_error, channel.level_information = (
        shared.level,
        r.select(counts, shared.level_information, NOTHING),
    )
    counts &= shared.phase_information > NOTHING
    say = r.select(counts, shared.phase_information.at_most(shared.usual_say + tuning.most_say), 3 * NOTHING)
    shared.phase_error, shared.phase_say = pool(
        shared.phase_error, shared.phase_say, shared.phase_of_channel, say
    )
    shared.spread = shared.spread.log_add(say.times(2) - shared.phase_information)
    follows = r.select(counts, tuning.noise_follows, 0)
    shared.usual_say += (shared.phase_information - shared.usual_say).share(follows)

    if r.design.has_rival:
        defects = (shared.rival > shared.own) & ~channel.is_locked
        loyal = shared.own_lines.clamped(r.select(channel.is_locked, 1, 0), 2)
        shared.poll += r.select(defects, (-shared.rival_lines).at_least(-2), loyal)
