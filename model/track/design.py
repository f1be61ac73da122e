"""The integer constants of `track`, which the model and the core share."""

from __future__ import annotations

import cmath
import functools
import math
from collections import namedtuple
from typing import Any, NamedTuple, get_args, get_type_hints

import numpy as np

from unhum.model.track.constants import SUM_SHIFT
from unhum.model.track.formats import (
    CARRIER_BITS,
    COARSE_RATE_BITS,
    EVERYTHING,
    FACTOR_BITS,
    GAIN_BITS,
    NOTHING,
    OCTAVE,
    ONE,
    PHASE_BITS,
    RATE_BITS,
    SURPRISE_BITS,
    WEIGHT_BITS,
    octaves,
)
from unhum.model.track.pace import lag_frames
from unhum.model.track.parameters import TrackParameters
from unhum.model.track.split import Split
from unhum.model.track.tuning import TUNING, Loop, Tuning

_GUARD_HZ = 2  # a harmonic that can come this near the Nyquist frequency is beside its own image
_USUAL_OFFSET_HZ = 0.5
_HIGHEST_LOW_ORDER = 3  # higher ones alone could confuse 50 Hz with 60 Hz
_BLIND = 0.12  # the split's response to an alias, below which it is left alone
_MOST_EXPLAINED = 0.36  # of a block's degrees of freedom. The others must tell its noise
_MOST_FACTOR = 7.99
_MOST_RATE = 1.9  # radians a block
_RESCUES_FROM = 2.8  # samples a cycle
_HEADROOM_BITS = 5  # of the split's states, over full scale
# These multiply the rest's envelope, which the high-pass enlarges at low rates.
_OVER_REST = (
    "sure_ratio",
    "first_ratio",
    "least_ratio",
    "most_ratio",
    "ratio_fall",
    "ratio_rise",
    "peak_margin",
)

FixedLoop = namedtuple("FixedLoop", Loop._fields)  # type: ignore[misc]
FixedTuning = namedtuple("FixedTuning", Tuning._fields)  # type: ignore[misc]
_HINTS = {kind: get_type_hints(kind, include_extras=True).values() for kind in (Loop, Tuning)}


class Tone(NamedTuple):
    """What is fixed about one weight: a harmonic's, or the rival's, which listens at the other nominal."""

    order: int  # zero for the rival, which the oscillator does not turn
    log_order: int
    inverse_re: int  # from a block's sums to the error in the weight
    inverse_im: int
    log_inverse: int  # the same for noise
    least_noise: int  # over the variance
    most_offset: int  # the oscillator's coarse rate, beyond which the tone is not believed
    say: int  # in steering and locking
    alone: int  # zero if it can lock without company
    lone_margin: int


class Candidate(NamedTuple):
    """A nominal frequency to search around."""

    step: int  # of the phase, per sample
    rival_step: int
    block: int  # samples between updates
    lag_share: int  # of a block
    most_rate: int
    step_per_rate: int
    least_power: int  # what rounding may drop from a block's sum of squares
    log_mean: int  # from a block's sum of squares to their mean
    explained: int  # from the square of a tone's sums to its part of that sum
    coupling: int
    skew: int  # the tangent of the angle by which the fundamental lags with `open_coupling`
    leftover_corrected: int  # from the resonator's states to the fundamental that is left
    leftover_quadrature: int
    # What each state of the split holds for a fundamental, by that tone's value and its quadrature.
    first_re: int
    first_im: int
    second_re: int
    second_im: int
    direct_re: int
    direct_im: int
    quadrature_re: int
    quadrature_im: int


class Design(NamedTuple):
    """Shifts are between formats: `hum_shift` from counts to hum, `signal_shift` from there to the split."""

    tuning: Any
    full_scale: int
    word_bits: int
    signal_bits: int
    hum_bits: int
    hum_shift: int
    signal_shift: int
    sum_shift: int  # dropped from each term of a block's sums, which then cannot outgrow one whole term
    rate_shift: int
    coupling_bits: int
    open_coupling: int  # while either nominal may be the one
    leak: int
    correction: int
    envelope: int
    jump: int  # the square of a trend
    sum_to_weight: int  # a logarithm, for a block that was not scaled
    log_gain: int  # from a power in the split to one in weights
    flat_samples: int  # repeats that make a gap or a rail: hum cannot stand still for a cycle
    wait_per_ratio: int  # samples, with FACTOR_BITS after the point
    fundamental: int  # its place among the tones, after the rival if there is one
    tones: int
    explaining: int  # the tones before this place count as explaining part of a block's power
    is_pipelined: bool
    lag: int  # frames from a block's end until the samples have what was learnt from it

    @classmethod
    @functools.lru_cache(maxsize=16)
    def of(cls, p: TrackParameters, tuning: Tuning = TUNING) -> Design:
        split, blocks = _split(p, tuning), [_block(p.fs, hz) for hz in p.nominals]
        # Below the last bit of a sample, the slowest state must still move.
        signal_bits = max(p.width - 1 + math.floor(-math.log2(split.leak)), 31 - _HEADROOM_BITS)
        word_bits, has_rival = signal_bits + _HEADROOM_BITS + 1, len(p.nominals) - 1
        hum_bits = word_bits - 1 - (2 * len(p.orders) + 2**_HEADROOM_BITS).bit_length()
        coupling_bits = GAIN_BITS - 1 - math.floor(math.log2(split.coupling(_radians(p, p.nominals[-1]))))
        unaliased = sum(not _is_aliased(p, order, p.nominals[-1]) for order in p.orders)
        return cls(
            tuning=fixed(
                tuning._replace(**{name: getattr(tuning, name) / split.high_gain for name in _OVER_REST})
            ),
            full_scale=p.full_scale,
            word_bits=word_bits,
            signal_bits=signal_bits,
            hum_bits=hum_bits,
            hum_shift=hum_bits + 1 - p.width,
            signal_shift=signal_bits - hum_bits,
            sum_shift=(max(blocks) - 1).bit_length(),
            rate_shift=min(blocks).bit_length() + 12,
            coupling_bits=coupling_bits,
            open_coupling=math.floor(split.coupling(_middle(p)) * 2**coupling_bits),
            leak=round(split.leak * 2**GAIN_BITS),
            correction=round(split.correction * 2**GAIN_BITS),
            envelope=round(split.envelope * 2**GAIN_BITS),
            jump=round(2 ** (2 * SURPRISE_BITS + tuning.jump_from)),
            # An inverse is half its value, so that a response down to an eighth fits.
            sum_to_weight=octaves(WEIGHT_BITS - signal_bits + SUM_SHIFT + 1 - FACTOR_BITS - CARRIER_BITS),
            log_gain=octaves(2 * (WEIGHT_BITS - signal_bits - math.log2(split.high_gain))),
            flat_samples=max(round(p.fs / p.nominals[0]), 3),
            wait_per_ratio=round(tuning.search_wait * split.high_gain * 2 * math.pi / _middle(p) * ONE),
            fundamental=has_rival,
            tones=has_rival + len(p.orders),
            explaining=has_rival + min(unaliased, math.floor(_MOST_EXPLAINED * min(blocks) / 2)),
            is_pipelined=bool(p.pipelined),
            lag=lag_frames(p, min(blocks)) if p.pipelined else 0,
        )


@functools.lru_cache(maxsize=16)
def fixed(tuning: Tuning | Loop) -> Any:
    """The same fields as integers, each in the format of its unit."""
    scales = {"octaves": OCTAVE, "factor": ONE, "blocks": 1}
    values: list[Any] = list(tuning)
    for at, hint in enumerate(_HINTS[type(tuning)]):
        values[at] = fixed(values[at]) if hint is Loop else round(values[at] * scales[get_args(hint)[1]])
    return (FixedLoop if isinstance(tuning, Loop) else FixedTuning)(*values)


@functools.lru_cache(maxsize=16)
def candidates_of(p: TrackParameters, tuning: Tuning = TUNING) -> list[Candidate]:
    design, split, found = Design.of(p, tuning), _split(p, tuning), []
    for hz, rival_hz in zip(p.nominals, reversed(p.nominals), strict=True):
        block, centre = _block(p.fs, hz), _radians(p, hz)
        response = split.response(centre, centre)
        mixed = np.array([response.corrected, response.quadrature])
        corrected, quadrature = np.linalg.solve([mixed.real, mixed.imag], [1, 0])
        for_rescue = {
            "skew": (response.band / split.response(centre, _middle(p)).band).imag,
            "leftover_corrected": corrected,
            "leftover_quadrature": quadrature,
        }
        for name in ("first", "second", "direct", "quadrature"):
            state = getattr(response, name)
            for_rescue |= {f"{name}_re": state.real, f"{name}_im": -state.imag}
        rescues = p.fs >= _RESCUES_FROM * hz  # nearer its image, the resonator cannot tell a tone's phase
        found.append(
            Candidate(
                step=round(hz / p.fs * 2**PHASE_BITS),
                rival_step=round(rival_hz / p.fs * 2**PHASE_BITS),
                block=block,
                lag_share=round(design.lag / block * ONE),
                most_rate=round(min(_radians(p, p.range_hz) * block, _MOST_RATE) * 2**RATE_BITS),
                step_per_rate=round(
                    2 ** (PHASE_BITS - RATE_BITS + design.rate_shift) / (2 * math.pi * block)
                ),
                least_power=block // 4 + 1,
                log_mean=octaves(design.sum_shift - math.log2(block)),
                explained=round(2 ** (design.sum_shift + 1) / block * ONE),
                coupling=math.floor(split.coupling(centre) * 2**design.coupling_bits),
                **{name: round(float(factor) * ONE) * rescues for name, factor in for_rescue.items()},
            )
        )
    return found


@functools.lru_cache(maxsize=16)
def tones_for(p: TrackParameters, hz: float, tuning: Tuning = TUNING) -> list[Tone]:
    """For the candidate at `hz`."""
    split, block, settings = _split(p, tuning), _block(p.fs, hz), fixed(tuning)
    to_amplitude = 2 ** (Design.of(p, tuning).sum_shift + 1) / block

    def tone(order: int, at_hz: float) -> Tone:
        at, is_aliased = _radians(p, at_hz), _is_aliased(p, order, hz)
        response = split.response(at, at).band if order <= 1 else split.response(at, _radians(p, hz)).rest
        size = max(abs(response), _BLIND)
        inverse = cmath.rect(min(to_amplitude / 2 / size, _MOST_FACTOR), -cmath.phase(response)) * ONE
        # As the oscillator moves, an alias must stay on its own side of the split's two zeros.
        lands = abs(math.remainder(at_hz, p.fs))
        room_hz = min(lands, abs(lands - hz)) / (1.5 * order) if is_aliased else 2 * p.range_hz
        is_low = 1 <= order <= _HIGHEST_LOW_ORDER and not is_aliased
        is_near_image = at_hz + max(order, 1) * p.range_hz >= p.fs / 2 - _GUARD_HZ
        most_offset = round(min(_radians(p, room_hz) * block, 1.05 * _MOST_RATE) * 2**COARSE_RATE_BITS)
        return Tone(
            order=order,
            log_order=octaves(math.log2(max(order, 1))),
            inverse_re=round(inverse.real),
            inverse_im=round(inverse.imag),
            log_inverse=octaves(2 * math.log2(split.high_gain / size)) if order > 1 else 0,
            # Beside its own image, a tone is measured at up to twice its size.
            least_noise=settings.aliased_noise
            if is_aliased
            else 0
            if is_near_image
            else settings.least_noise,
            most_offset=most_offset if abs(response) > _BLIND else -1,
            say=NOTHING if is_aliased or not order else 0 if is_low else settings.high_say,
            alone=0 if is_low else NOTHING,
            lone_margin=settings.lone_margin if isinstance(p.harmonics, int) and not is_low else EVERYTHING,
        )

    rivals = [tone(0, other) for other in p.nominals if other != hz]
    return rivals + [tone(order, order * hz) for order in p.orders]


def factors_of(p: TrackParameters) -> list[tuple[int, int, int]]:
    """Each carrier above the first as the product of two below it: three orders, in working order."""
    known: dict[int, tuple[int, int, int]] = {}

    def need(order: int) -> None:
        if order > 1 and order not in known:
            need(order // 2)
            need(order - order // 2)
            known[order] = order, order // 2, order - order // 2

    for order in p.orders:
        need(order)
    return list(known.values())


def _radians(p: TrackParameters, hz: float) -> float:
    return 2 * math.pi * hz / p.fs


def _middle(p: TrackParameters) -> float:
    return _radians(p, sum(p.nominals) / len(p.nominals))


def _split(p: TrackParameters, tuning: Tuning) -> Split:
    return Split.around(_middle(p), tuning)


def _is_aliased(p: TrackParameters, order: int, hz: float) -> bool:
    return order > 1 and order * (hz + _USUAL_OFFSET_HZ) >= p.fs / 2 - _GUARD_HZ


def _block(fs: float, hz: float) -> int:
    """Two cycles and eight samples at least, near whole cycles so that the harmonics stay apart."""
    period = fs / hz
    apart = min(0.6 * fs / (fs - 2 * hz), 8 * period)  # from its image beyond Nyquist
    cycles = max(2, math.ceil(max(7.5, apart) / period))
    lengths = (cycles * period, (cycles + 1) * period)
    misfits = [max(abs(1 - round(length) / length), 0.025) for length in lengths]
    return round(lengths[misfits.index(min(misfits))])
