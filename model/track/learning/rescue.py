"""The rescue: until the weights have caught up with a change, the split's resonator cancels what they leave.

`model._subtract` decides on it with each sample. This is what is done for it after each block.
"""

from __future__ import annotations

from unhum.model.arithmetic import clamp, times
from unhum.model.compiling import inner
from unhum.model.track.constants import MOST_SWAY
from unhum.model.track.design import Design
from unhum.model.track.formats import (
    CARRIER_BITS,
    ERROR_BITS,
    FACTOR_BITS,
    OCTAVE,
    WEIGHT_BITS,
    half,
    log_square,
    scale,
    share,
)
from unhum.model.track.state import Record


@inner
def threshold(design: Design, channel: Record) -> int:
    """The leftover's envelope is unusual above this."""
    over_full_scale = half(channel.recent + design.tuning.unusual_from) - WEIGHT_BITS * OCTAVE
    return scale(1 << design.signal_bits, min(over_full_scale, OCTAVE))


@inner
def adapt(
    design: Design, channel: Record, weights: Record, found: Record, unusual: int, is_calm: bool
) -> None:
    tuning, h = design.tuning, design.fundamental
    # A channel whose unusual leftovers turn out to be jumps is rescued sooner the next time.
    change = share(tuning.first_ratio - channel.ratio, tuning.ratio_leak)
    if channel.leftover_size > unusual:
        change = tuning.ratio_rise
    if found.has_jumped[h]:
        change = -tuning.ratio_fall
    channel.ratio = clamp(channel.ratio + change, tuning.least_ratio, tuning.most_ratio)
    rest = share(channel.rest_size, tuning.peak_margin)
    channel.peak = max(channel.peak - share(channel.peak, tuning.peak_leak), rest)

    # Noise errs as much across the weight as along it, so the difference is the level's own error.
    over_peak = half(found.strength[h] - log_square(channel.peak) + tuning.blend_colour)
    to_share = min(over_peak + (design.signal_bits - WEIGHT_BITS + FACTOR_BITS - ERROR_BITS) * OCTAVE, 0)
    along = clamp(scale(found.along[h], to_share), -MOST_SWAY, MOST_SWAY)
    across = clamp(scale(found.across[h], to_share), -MOST_SWAY, MOST_SWAY)
    sway = share(along, along) - share(across, across) if weights.fade[h] and is_calm else 0
    blend = channel.blend + share(sway - tuning.blend_bias - channel.blend, tuning.blend_follows)
    channel.blend = min(blend, tuning.most_blend)


@inner
def hand_over(
    design: Design, candidate: Record, channel: Record, re: int, im: int, cos: int, sin: int
) -> None:
    """Take out of the split's states what the fundamental's weight has just taken over.

    `re` and `im` are the change in that weight, and `cos` and `sin` its carrier at the last sample.
    """
    value = times(re, cos, CARRIER_BITS) + times(im, sin, CARRIER_BITS)
    late = times(re, sin, CARRIER_BITS) - times(im, cos, CARRIER_BITS)  # by a quarter of a cycle
    shift, it = FACTOR_BITS + WEIGHT_BITS - design.signal_bits, candidate
    channel.first -= times(value, it.first_re, shift) + times(late, it.first_im, shift)
    channel.second -= times(value, it.second_re, shift) + times(late, it.second_im, shift)
    channel.direct -= times(value, it.direct_re, shift) + times(late, it.direct_im, shift)
    channel.quadrature -= times(value, it.quadrature_re, shift) + times(late, it.quadrature_im, shift)
