"""The work of `track` on each sample. See `model.track.model`.

It is written once: `r` is a routine of the compact core, or has the wires of the pipeline in the same places.
"""

from __future__ import annotations

from typing import Any

from unhum.model.track.formats import CARRIER_BITS, FACTOR_BITS, GAIN_BITS


def tone_of(r: Any, weight: Any, carrier: Any) -> list[Any]:
    """The two terms of one tone of the hum."""
    shift = CARRIER_BITS + r.design.shown_bits - r.design.hum_bits
    return [weight.shown_re.times(carrier.cos, shift), weight.shown_im.times(carrier.sin, shift)]


def synthesise(r: Any, tones: Any) -> Any:
    """The hum, from the sum of its tones."""
    most = 3 << r.design.hum_bits - 1
    hum = tones.clamped(-most, most)
    return hum + hum.times(
        r.channel.gain + r.channel.gain_slope.times(r.shared.gain_ramp, CARRIER_BITS), GAIN_BITS
    )


def subtract(r: Any, x: Any, hum: Any, is_flat: Any = None) -> Any:
    """`x` has the format of the hum, and the result is in counts."""
    to_hum, full_scale = r.design.hum_bits + 1 - r.design.width, 1 << r.design.width - 1
    counts = x.times(1, to_hum)
    cleaned = (counts - hum.times(1, to_hum)).clamped(-full_scale, full_scale - 1)
    return cleaned if is_flat is None else r.select(is_flat, counts, cleaned)


def find_flat(r: Any, x: Any) -> Any:
    """Hum cannot stand still for a cycle."""
    channel = r.channel
    channel.flat_for = r.select(
        (x - channel.previous).magnitude() < 1, (channel.flat_for + 1).at_most(r.clock.cycle), 0
    )
    channel.previous = x
    return channel.flat_for > r.clock.cycle - 1


def blank(r: Any, x: Any, hum: Any, is_held: Any) -> None:
    """Make the residual: what is left, high-passed, and zero for an impulse or a held sample."""
    design, clock, channel = r.design, r.clock, r.channel
    to_signal = 1 << design.signal_bits - design.hum_bits
    first = r.select(r.shared.was_fresh, x.times(to_signal, 0), channel.first)
    high = x.times(to_signal, 0) - (first + channel.second) - hum.times(to_signal, 0)
    size = high.magnitude()
    limit = channel.envelope.times(r.tuning.impulse_from, FACTOR_BITS) + (
        1 << design.signal_bits + 1 - design.width
    )
    is_impulse = size > limit
    may_blank = channel.until_buzz > 0
    is_blanked = is_held | (may_blank & (channel.quiet_for < clock.tail)) | (may_blank & is_impulse)
    channel.until_buzz = r.select(
        channel.quiet_for < clock.cycle, (channel.until_buzz - 1).at_least(0), clock.buzz
    )
    quiet_for = (channel.quiet_for + 1).at_most(clock.cycle)
    channel.quiet_for = r.select(is_impulse, r.select(is_held, quiet_for, 0), quiet_for)
    follows = r.select(is_held, 0, 1)
    channel.envelope += (size.at_most(limit) - channel.envelope).times(follows, design.envelope_shift)

    channel.first = r.select(
        is_blanked, first, first + (channel.second + high).times(1, design.high_pass_shift)
    )
    channel.second = r.select(
        is_blanked, channel.second, channel.second + high.times(1, design.high_pass_shift)
    )
    most = 2 << design.residual_bits
    residual = high.times(1, design.signal_bits - design.residual_bits).clamped(-most, most - 1)
    channel.residual = r.select(is_blanked, 0, residual)
    channel.live = r.select(is_blanked, channel.live, channel.live + 1)


def split(r: Any) -> tuple[Any, Any]:
    """The last sample's residual, shared between the falling and the rising window."""
    rising = r.kept(r.channel.residual.times(r.shared.ramp, CARRIER_BITS))
    return r.channel.residual - rising, rising


def correlate(r: Any, weight: Any, carrier: Any, falling: Any, rising: Any) -> None:
    shift = r.design.sum_shift
    weight.falling_re += falling.times(carrier.cos, shift)
    weight.falling_im += falling.times(carrier.sin, shift)
    weight.rising_re += rising.times(carrier.cos, shift)
    weight.rising_im += rising.times(carrier.sin, shift)
