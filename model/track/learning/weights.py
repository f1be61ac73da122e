"""What the model of `track` does with each weight after a block: a Kalman step, and whether to believe it.

The loops over tones have no branch that a comparison cannot replace, so that they compile to vector code.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from unhum.model.arithmetic import clamp, times
from unhum.model.compiling import inner
from unhum.model.track.constants import (
    AGREEMENT_SHIFT,
    DRIFT_SHIFT,
    FULL_SCALE,
    LEAST_SIZE,
    MOST_SPIN,
    MOST_SURPRISE,
    SUM_SHIFT,
    TO_UNIT,
)
from unhum.model.track.design import Design
from unhum.model.track.formats import (
    ERROR_BITS,
    FACTOR_BITS,
    GROWTH_BITS,
    LOG_BITS,
    NOTHING,
    OCTAVE,
    ONE,
    SPIN_BITS,
    SURPRISE_BITS,
    UNIT_BITS,
    half,
    log_add,
    log_square,
    scale,
    share,
)
from unhum.model.track.state import LANES, Record

NO_SAY = 2 * NOTHING  # too little to show in any sum


class Block(NamedTuple):
    """What a channel's weights have in common. Powers are logarithms."""

    noise: int  # what the weights' errors do not explain
    to_weight: int  # from a sum to a weight
    most_sum: int
    burst: int  # the least noise to assume
    most_noise: int
    noise_follows: int
    offset: int


@inner
def _lanes(design: Design) -> int:
    """The tones, and idle ones to fill the last vector."""
    return (design.tones + LANES - 1) & -LANES


@inner
def vet(design: Design, tones: Record, weights: Record, found: Record) -> None:
    """Hum has neighbouring harmonics, or falls with their order. A line that does neither is signal."""
    tuning, limit, last, last_but_one = design.tuning, 0, 0, 0
    for h in range(_lanes(design)):
        found.strength[h] = log_add(log_square(weights.re[h]), log_square(weights.im[h]))
    for h in range(design.tones):
        company = max(last, last_but_one, weights.confidence[h + 1], weights.confidence[h + 2])
        is_small = found.strength[h] <= limit + tones.lone_margin[h]
        found.company[h], found.is_trusted[h] = company, is_small | (company > tuning.company_from)
        limit = max(limit - tuning.lone_fall, found.strength[h] if weights.fade[h] else 0)
        last, last_but_one = weights.confidence[h], last


@inner
def learn(design: Design, block: Block, tones: Record, weights: Record, found: Record) -> None:
    for h in range(_lanes(design)):
        _measure(block, tones, weights, found, h)
    for h in range(_lanes(design)):
        _gauge_noise(design.tuning, block, tones, weights, found, h)
    for h in range(_lanes(design)):
        _weigh(design, block, tones, weights, found, h)
    for h in range(_lanes(design)):
        _resolve(design.tuning, tones, weights, found, h)


@inner
def _measure(block: Block, tones: Record, weights: Record, found: Record, h: int) -> None:
    """Turn the block's sums into the weight's error. They saw only the part of it that is shown."""
    a, b, c, d = weights.error_re[h], weights.error_im[h], tones.inverse_re[h], tones.inverse_im[h]
    re = clamp(times(a, c, SUM_SHIFT) + times(b, d, SUM_SHIFT), -block.most_sum, block.most_sum)
    im = clamp(times(b, c, SUM_SHIFT) - times(a, d, SUM_SHIFT), -block.most_sum, block.most_sum)
    weights.error_re[h] = re = scale(re, block.to_weight) + weights.shown_re[h] - weights.re[h]
    weights.error_im[h] = im = scale(im, block.to_weight) + weights.shown_im[h] - weights.im[h]
    found.error[h] = max(log_square(re), log_square(im))


@inner
def _gauge_noise(tuning: Any, block: Block, tones: Record, weights: Record, found: Record, h: int) -> None:
    """Settle on the noise to assume in this block, and learn the tone's usual noise from its error."""
    error, usual = found.error[h], min(weights.noise[h], block.most_noise)
    found.noise[h] = noise = max(usual, block.burst) + tones.log_inverse[h]
    variance = min(weights.variance[h], max(error, noise) + tuning.most_variance)
    found.expected[h] = expected = log_add(variance, noise)

    # An error that only a burst explains says nothing of the usual noise.
    centred = error - tuning.noise_centre
    excess = centred - clamp(centred, max(variance, usual + tones.log_inverse[h]), expected)
    step = share(clamp(excess, -tuning.most_noise_fall, tuning.most_noise_rise), block.noise_follows)
    weights.noise[h] = usual + step
    found.variance[h] = variance + step  # it was worked out from that noise


@inner
def _weigh(design: Design, block: Block, tones: Record, weights: Record, found: Record, h: int) -> None:
    tuning, size, error, noise = design.tuning, found.strength[h], found.error[h], found.noise[h]
    # Errors that keep their direction call for more drift, and if they are large too, the hum has jumped.
    to_surprise = SURPRISE_BITS * OCTAVE - half(max(found.expected[h], error - MOST_SURPRISE))
    re, im = scale(weights.error_re[h], to_surprise), scale(weights.error_im[h], to_surprise)
    trend_re, trend_im = weights.trend_re[h], weights.trend_im[h]
    agreement = times(trend_re, re, AGREEMENT_SHIFT) + times(trend_im, im, AGREEMENT_SHIFT)
    drift = weights.drift[h] - tuning.drift_leak + times(agreement, tuning.drift_follows, DRIFT_SHIFT)
    re, im = re + share(trend_re, tuning.trend_memory), im + share(trend_im, tuning.trend_memory)
    has_jumped = re * re + im * im > design.jump
    weights.trend_re[h], weights.trend_im[h] = 0 if has_jumped else re, 0 if has_jumped else im
    found.has_jumped[h] = has_jumped

    before = max(found.variance[h], error + tuning.jump_margin if has_jumped else NOTHING)
    found.reach[h] = size - min(noise, block.noise + tuning.reach_colour) + tones.alone[h]
    noise = max(noise, before + tones.least_noise[h])
    expected = log_add(before, noise)
    weights.gain[h] = gain = before - expected
    after = gain + noise
    weights.drift[h] = drift = clamp(drift, after + tuning.least_drift, after + tuning.most_drift)
    weights.variance[h] = log_add(after, drift)
    found.information[h] = size - expected + tones.say[h]

    evidence = clamp(size - before, tuning.least_evidence, tuning.most_evidence)
    confidence = weights.confidence[h] + share(evidence - weights.confidence[h], tuning.confidence_follows)
    weights.confidence[h] = confidence = 0 if block.offset > tones.most_offset[h] else max(confidence, 0)
    fade = clamp(confidence - tuning.shown_from, 0, OCTAVE)
    weights.fade[h] = fade if found.is_trusted[h] & (tones.order[h] > 0) else 0
    found.vote[h] = min(confidence, max(found.company[h], confidence + tones.alone[h])) + min(tones.say[h], 0)


@inner
def _resolve(tuning: Any, tones: Record, weights: Record, found: Record, h: int) -> None:
    """Split the error into its parts along and across the weight, relative to the weight."""
    size, error_re, error_im = found.strength[h], weights.error_re[h], weights.error_im[h]
    re, im = scale(weights.re[h], TO_UNIT - half(size)), scale(weights.im[h], TO_UNIT - half(size))
    relative = ERROR_BITS * OCTAVE - half(max(size, found.error[h] - tuning.most_relative_error, LEAST_SIZE))
    found.along[h] = scale(times(error_re, re, UNIT_BITS) + times(error_im, im, UNIT_BITS), relative)
    across = scale(times(error_re, im, UNIT_BITS) - times(error_im, re, UNIT_BITS), relative)
    found.across[h] = across
    steers = (
        (size - found.variance[h] >= tuning.steers_from) & (found.is_trusted[h] > 0) & (tones.say[h] >= 0)
    )
    found.information[h] = found.information[h] if steers else NO_SAY

    # A harmonic that keeps turning is a device's own tone. Its spin is applied once it is plain.
    spin = weights.spin[h]
    turned = scale(across, weights.gain[h] + (SPIN_BITS - ERROR_BITS) * OCTAVE)
    turned -= share(spin, tuning.spin_leak if _is_spinning(tuning, spin) else ONE)
    spin = clamp(spin + share(turned, tuning.spin_follows), -MOST_SPIN, MOST_SPIN)
    weights.spin[h] = spin if tones.order[h] > 1 else 0


@inner
def _is_spinning(tuning: Any, spin: int) -> bool:
    return bool(abs(spin) > tuning.spin_from << (SPIN_BITS - FACTOR_BITS))


@inner
def move(
    design: Design, tones: Record, weights: Record, rise: int, growth: int, phase_step: int, is_locked: int
) -> None:
    """Each weight follows the channel's level, and learns from what that and the phase left of its error."""
    for h in range(_lanes(design)):
        re, im, gain = weights.re[h], weights.im[h], weights.gain[h]
        turn = times(phase_step, tones.order[h], ERROR_BITS - UNIT_BITS)
        turn = clamp(turn, -(1 << UNIT_BITS), 1 << UNIT_BITS)
        error_re = weights.error_re[h] - times(re, rise, GROWTH_BITS) - times(im, turn, UNIT_BITS)
        error_im = weights.error_im[h] - times(im, rise, GROWTH_BITS) + times(re, turn, UNIT_BITS)
        re = clamp(re + times(re, growth, GROWTH_BITS) + scale(error_re, gain), -FULL_SCALE, FULL_SCALE)
        im = clamp(im + times(im, growth, GROWTH_BITS) + scale(error_im, gain), -FULL_SCALE, FULL_SCALE)
        spin = weights.spin[h] if _is_spinning(design.tuning, weights.spin[h]) else 0
        weights.re[h] = re = re + times(im, spin, SPIN_BITS)
        weights.im[h] = im = im - times(re, spin, SPIN_BITS)
        weights.fade[h] = fade = weights.fade[h] * is_locked
        weights.shown_re[h], weights.shown_im[h] = times(re, fade, LOG_BITS), times(im, fade, LOG_BITS)
        weights.error_re[h] = weights.error_im[h] = 0
