"""The first pass of the learning, as instructions. See `model.track.measuring`."""

from __future__ import annotations

from unhum.hdl.track.loops import pool
from unhum.hdl.track.processor.expressions import Value
from unhum.hdl.track.words import TrackRoutine
from unhum.model.track.formats import ERROR_BITS, NOTHING, OCTAVE, UNIT_BITS, UNMEASURED
from unhum.model.track.measuring import COARSE_BITS, LEAST_SIZE, TO_UNIT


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
    left, change, re, im = _measure(r)
    error_re, error_im = re - weight.re, im - weight.im
    weight.error, whole = log_power(error_re, error_im), re.log_square().at_least(im.log_square())
    unsteadiness = _estimate_noise(r, size, left, change, envelope)
    _count_repeats(r, left, change, envelope)
    _detect_jump(r, whole, unsteadiness)
    _discriminate(r, size, error_re, error_im)
    if r.design.has_rival and 0 in r.tones:
        _vote(r, size, whole)


def _measure(r: TrackRoutine) -> tuple[Value, Value, Value, Value]:
    """Gives the powers of what is left and of its change, and the whole in the format of a weight."""
    design, weight, tone = r.design, r.weight, r.tone
    shift, most = (
        design.error_shift + COARSE_BITS - design.report_shift,
        2 << design.weight_bits - COARSE_BITS,
    )
    re = weight.falling_re.times(tone.inverse_re, shift) + weight.falling_im.times(tone.inverse_im, shift)
    im = weight.falling_im.times(tone.inverse_re, shift) - weight.falling_re.times(tone.inverse_im, shift)
    if not design.is_pipelined:
        weight.falling_re, weight.falling_im = weight.rising_re, weight.rising_im
        weight.rising_re = weight.rising_im = 0
    re, im = (r.kept(it.clamped(-most, most).scaled(r.shared.to_whole)) for it in (re, im))
    left, most, finer = log_power(re, im), 2 << design.shown_bits, 1 << design.finer_bits
    last_re, last_im = r.kept(weight.measured_re.times(finer)), r.kept(weight.measured_im.times(finer))
    weight.measured_re = (weight.used_re + re.times(1, design.finer_bits)).clamped(-most, most)
    weight.measured_im = (weight.used_im + im.times(1, design.finer_bits)).clamped(-most, most)
    re, im = r.kept(weight.measured_re.times(finer)), r.kept(weight.measured_im.times(finer))
    least = r.select(tone.is_first, NOTHING, r.shared.leak + tone.log_inverse).at_least(r.shared.least_noise)
    return left, log_power(re - last_re, im - last_im).at_least(least), re, im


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
    is_sought = tone.is_first & ~(r.shared.is_locked & tone.is_own) & (left > envelope)
    repeats = left > change + r.select(is_sought, 0, tuning.repeats_from)
    more, fewer = (weight.repeats + 2).at_most(tone.wait), (weight.repeats + -tuning.lapse).at_least(0)
    weight.repeats = r.select(repeats, more, fewer)


def _detect_jump(r: TrackRoutine, whole: Value, unsteadiness: Value) -> None:
    tuning, shared, weight, tone = r.tuning, r.shared, r.weight, r.tone
    counts = tone.shows_jumps
    shared.established = shared.established.at_least(r.select(counts, weight.established, 0))
    is_known = whole < weight.established + tuning.most_jump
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
    pulls = ~shared.is_locked & tone.is_first & (weight.repeats > tone.wait - 1)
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


def _vote(r: TrackRoutine, size: Value, whole: Value) -> None:
    tuning, shared, weight, tone = r.tuning, r.shared, r.weight, r.tone
    is_line = (size > weight.variance + tuning.locks_from) | (weight.repeats > tuning.doubt_from)
    own, rival = r.select(tone.is_low & tone.is_own, 1, 0), r.select(tone.is_low & ~tone.is_own, 1, 0)
    lines, size = r.select(is_line, 1, 0), r.select(is_line, whole - tone.log_order.times(3), 0)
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
