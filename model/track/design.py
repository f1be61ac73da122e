"""The integer constants of `track`, which the model and the core share."""

from __future__ import annotations

import cmath
import functools
import math
from collections import namedtuple
from typing import Any, NamedTuple, get_args, get_type_hints

from unhum.model.track.formats import CARRIER_BITS, EVERYTHING, OCTAVE, ONE, PHASE_BITS, RATE_BITS, UNIT_BITS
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
    shown_bits: int  # also of what is measured
    finer_bits: int  # that a weight has more
    hum_bits: int
    signal_bits: int  # of the high-pass
    residual_bits: int
    sum_bits: int  # of the whole word
    sum_shift: int  # dropped from each term of a window's sums
    report_shift: int  # dropped from the sums on their way to a pipeline's learner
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
        scales = {"octaves": OCTAVE, "factor": ONE, "blocks": 2}
        return cls(
            tuning=FixedTuning(*(round(it * scales[unit]) for it, unit in zip(tuning, _UNITS, strict=True))),
            width=p.width,
            word_bits=word_bits,
            weight_bits=weight_bits,
            shown_bits=bits + 2,
            finer_bits=weight_bits - bits - 2,
            hum_bits=hum_bits,
            signal_bits=max(bits + high_pass, hum_bits),
            residual_bits=bits + 1,
            sum_bits=sum_bits + 2,
            sum_shift=bits + 1 + CARRIER_BITS + longest - sum_bits,
            report_shift=sum_bits - bits - 5 if p.pipelined else 0,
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


class Clock:
    """What depends on the rate. Times are in frames."""

    def __init__(self, p: TrackParameters, fs: float, tuning: Tuning = TUNING) -> None:
        design, block, cycle = Design.of(p, tuning), block_of(p, fs), fs / p.nominals[0]
        self.step = round(p.nominals[0] / fs * 2**PHASE_BITS)  # of the first nominal's phase
        self.apart_step = round((p.nominals[-1] - p.nominals[0]) / fs * 2**PHASE_BITS)
        # The oscillator's rate is what it gains on the nominal in a block.
        self.most_rate = round(min(2 * math.pi * p.range_hz / fs * block, _MOST_RATE) * 2**UNIT_BITS)
        self.most_slew = _octaves(min(tuning.most_slew + 2 * math.log2(block / fs / _USUAL_BLOCK_SECONDS), 0))
        self.step_per_rate = round(2 ** (PHASE_BITS - RATE_BITS + design.rate_shift) / (2 * math.pi * block))
        self.block, self.log_window = block, _log_square(2 * block)
        self.ramp_step = (1 << CARRIER_BITS - 1 + design.ramp_shift) // block
        # These three are values of the counters in `state.Samples`.
        self.cycle = max(round(_LONG_CYCLE * cycle), 3) - 1
        self.tail = self.cycle - math.floor(tuning.impulse_tail * cycle)
        self.buzz = round(tuning.buzz_from * cycle) - 1
        # What rounding leaves in a measurement: that of the samples, and its own.
        rounding = 4.0 ** (design.shown_bits + 1 - p.width) / (3 * block) + 1 / 6
        self.least_noise = _octaves(2 * design.finer_bits + math.log2(rounding))
        self.lag = lag_frames(p, fs, block) if p.pipelined else 0
        self.lead = _factor(1 + self.lag / block)  # blocks from the last window's middle to the lag's end
        # So the next window runs on old settings at first. A residual is correlated with the next frame.
        late = (self.lag + 1) / block
        self.old_share, self.older_share = _factor(1 - (1 - late) ** 2 / 2), _factor(late**2 / 2)
        self.old_moment = _factor(1 / 3 + late - late**3 / 3)  # weighted by the time in the window
        # The gain goes in straight lines through one value in each block. These are their shares in its mean.
        self.before_share = _factor((1 + 3 * late + 3 * late**2 - 2 * late**3) / 6)
        self.start_share = _factor((4 - 6 * late**2 + 3 * late**3) / 6)
        self.end_share, self.rate_share = _factor((1 - late) ** 3 / 6), _factor(-(late**3) / 6)


class Tone:
    """What is fixed about one weight, at one rate and while one nominal is chosen."""

    def __init__(self, p: TrackParameters, fs: float, tuning: Tuning, at: int, choice: int) -> None:
        design, block, (order, side) = Design.of(p, tuning), block_of(p, fs), p.tones[at]
        hz = p.nominals[choice if side is None else side]
        z, lands = cmath.exp(2j * math.pi * order * hz / fs), abs(math.remainder(order * hz, fs))
        self.order, self.log_order = order, _octaves(2 * math.log2(order))  # of its square
        self.is_first = order == 1
        self.is_own = side in (None, choice)  # it belongs to the chosen nominal
        self.is_aliased = order > 1 and order * (hz + _USUAL_OFFSET_HZ) >= fs / 2 - _GUARD_HZ
        self.is_low = order <= HIGHEST_LOW_ORDER and not self.is_aliased  # it can lock and vote
        self.steers = self.is_own and not self.is_aliased
        # Its image hardly leaks in, so its error stands still after a jump.
        self.shows_jumps = self.steers and (order == 1 or (fs - 2 * lands) * block / fs > _CLEAR_OF_IMAGE)
        self.wait = design.tuning.wait if order == 1 else design.tuning.harmonic_wait * (1 + self.is_aliased)
        is_exempt = self.is_low or not isinstance(p.harmonics, int)
        self.lone_margin = EVERYTHING if is_exempt else design.tuning.lone_margin

        response = ((z - 1) / (z - 1 + 2.0**-design.high_pass_shift)) ** 2
        is_apart = abs(response) > _BLIND and abs(lands - hz) > p.range_hz
        is_wanted = fs == max(p.all_rates) or order <= max(USUAL_REACH * fs / p.nominals[0], 3)
        is_measured = not self.is_aliased or (self.is_own and is_apart and is_wanted)
        # On its own image, a tone is measured at up to twice its size.
        inverse = is_measured * z / (response or 1) / (1 + (self.is_aliased and lands > fs / 2 - _GUARD_HZ))
        # From the envelope's square to the power of a tone that would explain it, and from sums to a weight.
        bits = design.weight_bits - design.signal_bits
        self.log_inverse = _octaves(2 * (bits + math.log2(abs(inverse) or 1)))
        bits = design.weight_bits - design.residual_bits + design.sum_shift - CARRIER_BITS
        inverse *= 2 ** (1 + bits + design.error_shift) / block
        self.inverse_re, self.inverse_im = round(inverse.real), round(inverse.imag)


@functools.lru_cache(maxsize=64)
def tones_of(p: TrackParameters, fs: float, choice: int, tuning: Tuning = TUNING) -> list[Tone]:
    return [Tone(p, fs, tuning, at, choice) for at in range(len(p.tones))]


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


def _octaves(count: float) -> int:
    return round(count * OCTAVE)


def _factor(value: float) -> int:
    return round(value * ONE)


def _log_square(count: int) -> int:
    """As `formats.log_square`, which would have to be compiled first."""
    place = count.bit_length() - 1
    return 2 * OCTAVE * (place - 1) + ((count | 1) * 2 * OCTAVE >> place)
