"""The work of `track` on each sample. See `model.track.model`.

It is written once: `r` is a routine of the compact core, or has the wires of the pipeline in the same places.
"""

from __future__ import annotations

from typing import Any

from unhum.model.track.formats import CARRIER_BITS, FACTOR_BITS, GAIN_BITS, ONE


def tone_of(r: Any, weight: Any, carrier: Any) -> list[Any]:
    """The two terms of one tone of the hum."""
    shift = CARRIER_BITS + r.design.shown_bits - r.design.hum_bits
    return [weight.shown_re.times(carrier.cos, shift), weight.shown_im.times(carrier.sin, shift)]


def synthesise(r: Any, tones: Any) -> Any:
    """The hum, from the sum of its tones."""
    most = 5 << r.design.hum_bits - 2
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
    change, channel.previous = x - channel.previous, x
    channel.until_flat = r.select(
        change.at_most(-change) < 0, r.clock.cycle, _counted_down(channel.until_flat)
    )
    return channel.until_flat < 0


def _counted_down(counter: Any) -> Any:
    return (counter + -1).at_least(-1)


def blank(r: Any, x: Any, hum: Any, is_held: Any) -> None:
    """Make the residual: what is left, high-passed, and zero for an impulse or a held sample."""
    design, clock, channel = r.design, r.clock, r.channel
    to_signal = 1 << design.signal_bits - design.hum_bits
    x = r.kept(x.times(to_signal, 0))
    first = r.select(channel.fresh < 0, x, channel.first)
    channel.fresh = r.select(is_held, channel.fresh, 0)
    high = x - (channel.second + first) - hum.times(to_signal, 0)
    size, count = high.magnitude(), 1 << design.signal_bits + 1 - design.width
    # In two parts, since a pipeline then needs no multiplier for a factor of five.
    limit = channel.envelope + count + channel.envelope.times(r.tuning.impulse_from - ONE, FACTOR_BITS)
    is_impulse = size > limit
    follows = r.select(is_held, 0, 1)
    if_impulse = r.select(channel.until_buzz < 0, follows, 0)
    is_kept = r.select(is_impulse | (channel.until_quiet > clock.tail), if_impulse, follows)
    channel.until_buzz = r.select(channel.until_quiet < 0, clock.buzz, _counted_down(channel.until_buzz))
    until_quiet = _counted_down(channel.until_quiet)
    channel.until_quiet = r.select(is_impulse, r.select(is_held, until_quiet, clock.cycle), until_quiet)
    channel.envelope += (size.at_most(limit) - channel.envelope).times(follows, design.envelope_shift)

    channel.first = first + (channel.second + high).times(is_kept, design.high_pass_shift)
    channel.second += high.times(is_kept, design.high_pass_shift)
    most = 2 << design.residual_bits
    channel.residual = high.times(is_kept, design.signal_bits - design.residual_bits).clamped(-most, most - 1)
    channel.live += is_kept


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
