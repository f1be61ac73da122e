"""The first pass of the learning: what a window says about each weight of a channel, and about them all."""

from __future__ import annotations

from unhum.model.arithmetic import clamp, times
from unhum.model.compiling import inner
from unhum.model.track.design import Design
from unhum.model.track.formats import (
    ERROR_BITS,
    NOTHING,
    OCTAVE,
    UNIT_BITS,
    UNMEASURED,
    half,
    log_add,
    log_power,
    log_square,
    scale,
    share,
)
from unhum.model.track.loops import pool
from unhum.model.track.parameters import HIGHEST_LOW_ORDER
from unhum.model.track.records import Record, Records

COARSE_BITS = 3  # that a measurement lacks until it is known to fit
LEAST_SIZE = 12 * OCTAVE  # of a weight that an error is divided by
TO_UNIT = round((UNIT_BITS - 0.12) * OCTAVE)  # less the mean excess of a logarithm and its inverse


@inner
def measure_channel(
    design: Design, clock: Record, shared: Record, channel: Record, tones: Records, weights: Records
) -> None:
    live = channel.live + channel.was_live
    channel.was_live, channel.live, channel.is_alive = channel.live, 0, 2 * live >= clock.block
    # Blanked samples are missing from the sums.
    to_whole = min(half(clock.log_window - log_square(live)), OCTAVE) if channel.is_alive else NOTHING
    # Many of them also spread what is left to all the harmonics.
    missing, envelope = 2 * clock.block - live, log_square(channel.envelope)
    leak = envelope + log_square(4 * missing) - clock.log_window if 3 * missing > clock.block else NOTHING
    for h in range(design.tones):
        tone, weight = tones[h], weights[h]
        _measure(design, tone, weight, to_whole)
        least = clock.least_noise if tone.is_first else max(clock.least_noise, leak + tone.log_inverse)
        weight.change, weight.envelope = max(weight.change, least), envelope + tone.log_inverse
        _estimate_noise(design, shared, channel, tone, weight)
        _count_repeats(design, shared, tone, weight)
    has_jumped = _detect_jump(design, channel, tones, weights)
    _discriminate(design, shared, channel, tones, weights, channel.is_alive and not has_jumped)
    if design.has_rival:
        _vote(design, shared, channel, tones, weights)


@inner
def _measure(design: Design, tone: Record, weight: Record, to_whole: int) -> None:
    """The powers of the hum that is left in the output, of its change, of the error, and of the whole."""
    shift = design.error_shift + COARSE_BITS - design.report_shift
    most = 2 << design.weight_bits - COARSE_BITS
    a, b = times(weight.falling_re, 1, design.report_shift), times(weight.falling_im, 1, design.report_shift)
    weight.falling_re, weight.falling_im = weight.rising_re, weight.rising_im
    weight.rising_re = weight.rising_im = 0
    re = times(a, tone.inverse_re, shift) + times(b, tone.inverse_im, shift)
    im = times(b, tone.inverse_re, shift) - times(a, tone.inverse_im, shift)
    re = scale(clamp(re, -most, most), to_whole + COARSE_BITS * OCTAVE)
    im = scale(clamp(im, -most, most), to_whole + COARSE_BITS * OCTAVE)
    weight.left, most, finer = log_power(re, im), 2 << design.shown_bits, design.finer_bits
    re = clamp(weight.used_re + times(re, 1, finer), -most, most)
    im = clamp(weight.used_im + times(im, 1, finer), -most, most)
    weight.change = log_power(re - weight.measured_re << finer, im - weight.measured_im << finer)
    weight.measured_re, weight.measured_im = re, im
    weight.error_re, weight.error_im = (re << finer) - weight.re, (im << finer) - weight.im
    weight.error = log_power(weight.error_re, weight.error_im)
    weight.whole = max(log_square(re << finer), log_square(im << finer))


@inner
def _estimate_noise(design: Design, shared: Record, channel: Record, tone: Record, weight: Record) -> None:
    """From the change between windows, which steady hum does not enter."""
    tuning, change, weight.now = design.tuning, weight.change, UNMEASURED
    if channel.is_alive:
        noise = min(weight.noise, max(weight.left, change, weight.envelope + 2 * OCTAVE))
        weight.noise = noise + share(change - noise, tuning.noise_follows)
        weight.now, weight.unsteadiness = max(weight.noise, change + tuning.change_noise), max(change, noise)
    # The loops' own errors are no outliers.
    common = weight.power + max(channel.variance, shared.variance + tone.log_order)
    weight.usual = max(weight.now, common if weight.fade else NOTHING)


@inner
def _count_repeats(design: Design, shared: Record, tone: Record, weight: Record) -> None:
    """A fundamental that is still sought may rotate, if it is most of the signal."""
    is_sought = tone.is_first and not (shared.is_locked and tone.is_own) and weight.left > weight.envelope
    repeats = weight.left > weight.change + (0 if is_sought else design.tuning.repeats_from)
    weight.repeats = clamp(weight.repeats + (2 if repeats else -design.tuning.lapse), 0, tone.wait)


@inner
def _detect_jump(design: Design, channel: Record, tones: Records, weights: Records) -> bool:
    """A jump is an error that stands still, and only where hum is established."""
    tuning, jump, noise, established, is_new = design.tuning, NOTHING, NOTHING, 0, False
    for h in range(design.tones):
        tone, weight = tones[h], weights[h]
        if tone.steers:
            is_known = weight.whole < weight.established + tuning.most_jump
            established = max(established, weight.established * tone.shows_jumps)
            if is_known and tone.shows_jumps:
                jump, noise = max(jump, weight.error), max(noise, weight.unsteadiness)
            elif not is_known and weight.error > weight.noise + tuning.outlier_from:
                noise = max(noise, weight.error + tuning.foreign_margin)
            is_new |= tone.is_low != 0 and weight.repeats == tone.wait and weight.fade == 0
    counts = channel.is_alive and jump > established + tuning.least_jump
    evidence = max(channel.evidence + jump - noise - tuning.jump_from, 0) if counts else 0
    has_jumped: bool = evidence > tuning.jump_evidence
    channel.evidence, channel.reopens = 0 if has_jumped else evidence, has_jumped or is_new
    return has_jumped


@inner
def assumed_noise(design: Design, weight: Record, variance: int) -> int:
    """An error far beyond what is expected counts as noise."""
    excess: int = weight.error - design.tuning.outlier_from
    return excess if excess > max(variance, weight.usual) else weight.now


@inner
def _discriminate(
    design: Design, shared: Record, channel: Record, tones: Records, weights: Records, counts: bool
) -> None:
    """The errors along the weights are one of level, and those across them one of phase."""
    tuning, level, phase, level_information, phase_information = design.tuning, 0, 0, NOTHING, NOTHING
    for h in range(design.tones):
        tone, weight = tones[h], weights[h]
        pulls = not shared.is_locked and tone.is_first and weight.repeats == tone.wait
        is_clear = pulls or weight.power > weight.variance + tuning.shown_from
        if not (is_clear and tone.steers and (weight.fade or tone.is_low)):
            continue
        reach = tuning.reach_at_noise + share(weight.power - weight.noise, tuning.reach_slope)
        shared.reach = max(shared.reach, tuning.pull_reach if pulls else min(reach, tuning.most_reach))
        information = weight.power - log_add(weight.variance, assumed_noise(design, weight, weight.variance))
        to_unit = TO_UNIT - half(weight.power)
        re, im = scale(weight.re, to_unit), scale(weight.im, to_unit)
        relative = ERROR_BITS * OCTAVE - half(max(weight.power, weight.error, LEAST_SIZE))
        along = times(weight.error_re, re, UNIT_BITS) + times(weight.error_im, im, UNIT_BITS)
        across = times(weight.error_re, im, UNIT_BITS) - times(weight.error_im, re, UNIT_BITS)
        along, across = scale(along, relative), scale(across, relative - half(tone.log_order))
        level, level_information = pool(level, level_information, along, information)
        phase, phase_information = pool(phase, phase_information, across, information + tone.log_order)
    channel.level_error, channel.level_information = level, level_information if counts else NOTHING
    if counts and phase_information > NOTHING:
        # No channel has much more say than the usual one, however sure of itself it is.
        say = min(phase_information, shared.usual_say + tuning.most_say)
        shared.phase_error, shared.phase_say = pool(shared.phase_error, shared.phase_say, phase, say)
        shared.spread = log_add(shared.spread, 2 * say - phase_information)
        shared.usual_say += share(phase_information - shared.usual_say, tuning.noise_follows)


@inner
def _vote(design: Design, shared: Record, channel: Record, tones: Records, weights: Records) -> None:
    """For a nominal frequency: once for a line, and twice for more. A locked channel stays loyal."""
    tuning, own_lines, rival_lines, own, rival = design.tuning, 0, 0, 0, 0
    for h in range(min(design.tones, 2 * HIGHEST_LOW_ORDER)):
        tone, weight = tones[h], weights[h]
        is_line = weight.power > weight.variance + tuning.locks_from or weight.repeats > tuning.doubt_from
        size = weight.whole - 3 * tone.log_order if is_line else 0
        if tone.is_low and tone.is_own:
            own_lines, own = own_lines + is_line, max(own, size, weight.established)
        elif tone.is_low:
            rival_lines, rival = rival_lines + is_line, max(rival, size)
    defects = rival > own and not channel.is_locked
    shared.poll += -min(rival_lines, 2) if defects else clamp(own_lines, channel.is_locked, 2)
