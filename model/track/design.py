"""The integer constants of `track`, which the model and the core share."""

from __future__ import annotations

import cmath
import functools
import math
from collections import namedtuple
from typing import Any, NamedTuple, get_args, get_type_hints

from unhum.model.track.formats import (
    CARRIER_BITS,
    EVERYTHING,
    OCTAVE,
    ONE,
    PHASE_BITS,
    RATE_BITS,
    UNIT_BITS,
    octaves,
)
from unhum.model.track.pace import lag_frames
from unhum.model.track.parameters import HIGHEST_LOW_ORDER, USUAL_REACH, TrackParameters
from unhum.model.track.tuning import TUNING, Tuning

_GUARD_HZ = 2  # a harmonic this near the Nyquist frequency lies on its own image
_USUAL_OFFSET_HZ = 0.5
_BLIND = 0.2  # the high-pass's response to an alias, below which it is left alone
_CLEAR_OF_IMAGE = 1.3  # cycles a block, from which a window passes a twentieth at most
_USUAL_BLOCK_SECONDS = 2 / 55
_MOST_RATE = 1.9  # radians a block
_LONG_CYCLE = 1.1  # holds a whole cycle at any frequency in the range

FixedTuning = namedtuple("FixedTuning", Tuning._fields)  # type: ignore[misc]
_UNITS = [get_args(hint)[1] for hint in get_type_hints(Tuning, include_extras=True).values()]


class Design(NamedTuple):
    """What all rates have in common. A format's `bits` are those of full scale."""

    tuning: Any
    width: int
    word_bits: int
    weight_bits: int
    shown_bits: int
    hum_bits: int
    signal_bits: int  # of the high-pass
    residual_bits: int
    sum_bits: int  # of the whole word
    sum_shift: int  # dropped from each term of a window's sums
    error_shift: int  # from those sums times a tone's inverse to a weight
    high_pass_shift: int  # the pole of each section is 1 - 2**-shift
    envelope_shift: int
    ramp_shift: int
    rate_shift: int
    tones: int
    low_tones: int  # that each nominal has for itself
    has_rival: bool
    is_pipelined: bool

    @classmethod
    @functools.lru_cache(maxsize=16)
    def of(cls, p: TrackParameters, tuning: Tuning = TUNING) -> Design:
        blocks, bits = [block_of(p, fs) for fs in p.all_rates], max(p.width, 16) - 1
        middle = 2 * math.pi * _middle_hz(p) / math.sqrt(min(p.all_rates) * max(p.all_rates))
        high_pass, envelope = (
            max(round(-math.log2(1 - math.exp(-corner * middle))), 1)
            for corner in (tuning.high_pass_corner, tuning.envelope_corner)
        )
        # The high-pass must move below a sample's last bit, and five envelopes can reach 15 full scales.
        word_bits = max(bits + high_pass + 5, 32)
        hum_bits = min(bits + 5, word_bits - 1 - max((3 * len(p.orders)).bit_length(), 5))
        weight_bits, sum_bits = min(bits + 9, 28), min(bits + 10, word_bits - 2)
        longest = (max(blocks) - 1).bit_length()
        scales = {"octaves": OCTAVE, "factor": ONE, "blocks": OCTAVE}
        return cls(
            tuning=FixedTuning(*(round(it * scales[unit]) for it, unit in zip(tuning, _UNITS, strict=True))),
            width=p.width,
            word_bits=word_bits,
            weight_bits=weight_bits,
            shown_bits=bits + 2,
            hum_bits=hum_bits,
            signal_bits=max(bits + high_pass, hum_bits),
            residual_bits=bits + 1,
            sum_bits=sum_bits + 2,
            sum_shift=bits + 1 + CARRIER_BITS + longest - sum_bits,
            error_shift=sum_bits - weight_bits + 10 - (longest - (min(blocks) - 1).bit_length()),
            high_pass_shift=high_pass,
            envelope_shift=envelope,
            ramp_shift=min(blocks).bit_length() - 1,
            rate_shift=min(blocks).bit_length() + 12,
            tones=len(p.tones),
            low_tones=sum(side == 0 for _, side in p.tones),
            has_rival=len(p.nominals) > 1,
            is_pipelined=bool(p.pipelined),
        )


class Clock(NamedTuple):
    """What depends on the rate. Times are in frames."""

    step: int  # of the first nominal's phase
    apart_step: int  # what the second nominal's has more
    most_rate: int  # of the oscillator, away from nominal, with UNIT_BITS
    most_slew: int  # of that rate in a block, as a logarithm
    step_per_rate: int
    block: int
    log_window: int
    ramp_step: int
    cycle: int  # these three are values of the counters in `state.Samples`
    tail: int
    buzz: int
    least_noise: int
    lag: int  # from a block's end until the samples have what was learnt from it
    # The samples of the next window run on old settings at first. These are shares of that window.
    old_share: int
    older_share: int
    old_moment: int  # the same, each weighted by its time from the window's start, in blocks
    lead: int  # blocks from the middle of the last window until the samples have what was learnt
    # The gain goes in straight lines through one value in each block. Each has a share in the window's mean.
    before_share: int
    start_share: int
    end_share: int
    rate_share: int

    @classmethod
    @functools.lru_cache(maxsize=64)
    def of(cls, p: TrackParameters, fs: float, tuning: Tuning = TUNING) -> Clock:
        design, block, cycle = Design.of(p, tuning), block_of(p, fs), fs / p.nominals[0]
        long_cycle, lag = max(round(_LONG_CYCLE * cycle), 3), lag_frames(p, fs, block) if p.pipelined else 0
        late = (lag + 1) / block  # a residual is correlated with the next frame
        shares = {
            "old_share": 1 - (1 - late) ** 2 / 2,
            "older_share": late**2 / 2,
            "old_moment": 1 / 3 + late - late**3 / 3,
            "lead": 1 + lag / block,
            "before_share": (1 + 3 * late + 3 * late**2 - 2 * late**3) / 6,
            "start_share": (4 - 6 * late**2 + 3 * late**3) / 6,
            "end_share": (1 - late) ** 3 / 6,
            "rate_share": -(late**3) / 6,
        }
        return cls(
            step=round(p.nominals[0] / fs * 2**PHASE_BITS),
            apart_step=round((p.nominals[-1] - p.nominals[0]) / fs * 2**PHASE_BITS),
            most_rate=round(min(2 * math.pi * p.range_hz / fs * block, _MOST_RATE) * 2**UNIT_BITS),
            most_slew=octaves(min(tuning.most_slew + 2 * math.log2(block / fs / _USUAL_BLOCK_SECONDS), 0)),
            step_per_rate=round(2 ** (PHASE_BITS - RATE_BITS + design.rate_shift) / (2 * math.pi * block)),
            block=block,
            log_window=_log_square(2 * block),
            ramp_step=(1 << CARRIER_BITS - 1 + design.ramp_shift) // block,
            cycle=long_cycle - 1,
            tail=long_cycle - 1 - math.floor(tuning.impulse_tail * cycle),
            buzz=round(tuning.buzz_from * cycle) - 1,
            # What rounding to whole counts leaves in a window's measurement.
            least_noise=octaves(2 * (design.weight_bits - p.width + 1) - math.log2(3 * block)),
            lag=lag,
            **{name: round(share * ONE) for name, share in shares.items()},
        )


class Tone(NamedTuple):
    """What is fixed about one weight, at one rate and while one nominal is chosen."""

    order: int
    log_order: int  # of its square
    inverse_re: int  # from a window's sums to a weight. Zero for a tone that cannot be measured
    inverse_im: int
    log_inverse: int  # from the envelope's square to the power of a tone that would explain it
    is_aliased: bool
    is_own: bool  # it belongs to the chosen nominal
    is_low: bool  # it can lock and vote, and needs no larger harmonic below it
    steers: bool
    is_sharp: bool  # its image hardly leaks in, so its error stands still after a jump
    wait: int
    lone_margin: int


@functools.lru_cache(maxsize=64)
def tones_of(p: TrackParameters, fs: float, choice: int, tuning: Tuning = TUNING) -> list[Tone]:
    design, block = Design.of(p, tuning), block_of(p, fs)
    to_weight = design.weight_bits - design.residual_bits + design.sum_shift - CARRIER_BITS

    def tone(order: int, side: int | None) -> Tone:
        hz = p.nominals[choice if side is None else side]
        z, lands = cmath.exp(2j * math.pi * order * hz / fs), abs(math.remainder(order * hz, fs))
        response = ((z - 1) / (z - 1 + 2.0**-design.high_pass_shift)) ** 2
        is_own = side in (None, choice)
        is_aliased = order > 1 and order * (hz + _USUAL_OFFSET_HZ) >= fs / 2 - _GUARD_HZ
        is_apart = abs(response) > _BLIND and abs(lands - hz) > p.range_hz
        is_wanted = fs == max(p.all_rates) or order <= max(USUAL_REACH * fs / p.nominals[0], 3)
        is_measured = not is_aliased or (is_own and is_apart and is_wanted)
        # On its own image, a tone is measured at up to twice its size.
        copies = 2 if is_aliased and lands > fs / 2 - _GUARD_HZ else 1
        inverse = z / response / copies if is_measured else 0j
        scaled = inverse * 2 ** (1 + to_weight + design.error_shift) / block
        is_low = order <= HIGHEST_LOW_ORDER and not is_aliased
        return Tone(
            order=order,
            log_order=octaves(2 * math.log2(order)),
            inverse_re=round(scaled.real),
            inverse_im=round(scaled.imag),
            log_inverse=octaves(2 * (design.weight_bits - design.signal_bits + math.log2(abs(inverse) or 1))),
            is_aliased=is_aliased,
            is_own=is_own,
            is_low=is_low,
            is_sharp=order == 1 or (fs - 2 * lands) * block / fs > _CLEAR_OF_IMAGE,
            steers=is_own and not is_aliased,
            wait=design.tuning.wait if order == 1 else design.tuning.harmonic_wait * (1 + is_aliased),
            lone_margin=EVERYTHING
            if is_low or not isinstance(p.harmonics, int)
            else design.tuning.lone_margin,
        )

    return [tone(*it) for it in p.tones]


def factors_of(p: TrackParameters, choice: int) -> list[tuple[int, int, int]]:
    """Each carrier above the first as the product of two below it: three places, in working order.

    A tone's place is its index. Carriers that are only needed as factors come after the tones.
    """
    places = {(order, choice if side is None else side): at for at, (order, side) in enumerate(p.tones)}
    known: dict[int, tuple[int, int, int]] = {}

    def need(order: int, side: int) -> int:
        at = places.setdefault((order, side), len(places))
        if order > 1 and at not in known:
            known[at] = at, need(order // 2, side), need(order - order // 2, side)
        return at

    for tone in list(places):
        need(*tone)
    return list(known.values())


def block_of(p: TrackParameters, fs: float) -> int:
    """Two cycles and eight samples at least, and enough to tell the fundamental from its image."""
    apart = min(0.6 * fs / (fs - 2 * p.nominals[-1]), 8 * fs / p.nominals[-1])
    return round(max(2 * fs / _middle_hz(p), 8, apart))


def _middle_hz(p: TrackParameters) -> float:
    """All the usual mains share their constants, so that `auto` can change over at any time."""
    return 55.0 if 45 <= p.nominals[0] <= 65 else p.nominals[0]


def _log_square(count: int) -> int:
    """As `formats.log_square`, which would have to be compiled first."""
    place = count.bit_length() - 1
    return 2 * OCTAVE * (place - 1) + ((count | 1) * 2 * OCTAVE >> place)
