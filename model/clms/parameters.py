"""The constants and word lengths of the CLMS notches."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Generic, NamedTuple, TypeVar

from unhum.model.base import MainsParameters, TwoForms, check_choice, check_number

VARIANTS = ("pole-zero", "fixed-zero", "fir")
RANGE = 16  # every word lies within +-RANGE, where the input's full scale is 1
PAPER_UNITS = 16  # the input's full scale in the unit that the printed steps assume

_PAPER_STEPS = {"pole-zero": (0.001, 0.005), "fixed-zero": (0.001, 0.0025), "fir": (0.001, 0.0025)}
_PAPER_B2 = 0.9
_LARGEST = RANGE - 1

T = TypeVar("T", int, float)


class Gains(NamedTuple, Generic[T]):
    """The constant factors, as real numbers or in fixed point."""

    scale: T  # a power of two near 2 sin(w/2), which keeps the resonator's two states alike in size
    tuning: T  # the coefficient that places the zeros, at the nominal mains...
    tuning_span: T  # ...and its change for each unit of the adapted word
    quadrature: T
    baseline: T
    level: T
    unit: T  # takes the place of dividing by the level, with `steps`
    zero_step: T
    weight_step: T
    pole_step: T
    penalty_step: T
    first_damping: T
    rest_damping: T


class Printed(NamedTuple):
    """The constants of the paper's own algorithm, in fixed point.

    Its adapted words are `detune = (a1 - centre) / span`, `damping = (1 - b2) / 4` and half of each tap.
    """

    centre: int
    span: int
    detune_bits: int  # `detune` saturates at this many, which holds the zeros within `deviation`
    first_detune: int
    first_damping: int
    first_gap: int  # (1 - sqrt(b2)) / 2
    zero_step: int
    tap_step: int
    pole_step: int
    penalty: int
    root_steps: int = 3  # toward sqrt(b2), each sample. Each leaves 1 - sqrt(b2) of the error


@dataclass(frozen=True, kw_only=True)
class ClmsParameters(TwoForms, MainsParameters):
    """`bandwidth` is the notch's width at rest, in Hz (default 1); it also sets how fast the rest adapts.

    `variant` says what adapts: "pole-zero" both, "fixed-zero" the poles, and "fir" zeros without poles.
    `deviation` is how far in Hz the zeros may move (default 4 % of the mains). `penalty` weighs the pull
    on the poles (default 1); at 0 they adapt by plain recursive LMS. With `reference`, channel 0 carries
    the hum alone and passes unchanged, and what follows it in each other channel is subtracted.

    `steps=(mu, eta)` are unnormalised steps, for a full scale of 16 units. The poles then start at
    `bandwidth` (default b2 = 0.9) and are pulled to the unit circle.

    `paper=True` runs the paper's equations in place of ours, with `steps` or else the printed ones.
    `bandwidth` is then the first width too, and `penalty` is the epsilon of equation 7.
    """

    variant: str = "pole-zero"
    reference: bool = False
    bandwidth: float | None = None
    deviation: float | None = None
    penalty: float | None = None
    steps: tuple[float, float] | None = None
    paper: bool = False

    coefficient_bits: ClassVar[int] = 26  # fraction bits of a product's second factor

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("variant", self.variant, VARIANTS)
        check_number("mains", self.mains, above=self.fs / 10_000, at_most=0.499 * self.fs)
        if self.reference and self.channels < 2:
            raise ValueError(
                "reference=True needs at least 2 channels: the reference first, then the signals"
            )
        if self.bandwidth is not None:
            check_number("bandwidth", self.bandwidth, above=self.mains / 1000, at_most=self.mains / 2)
        if self.deviation is not None:
            check_number("deviation", self.deviation, above=self.mains / 1000, at_most=self.mains / 2)
            if not self.moves_zeros:
                raise ValueError(f"deviation={self.deviation!r} has no effect on fixed zeros: leave it out")
        if self.penalty is not None:
            if self.penalty is False or not isinstance(self.penalty, int | float) or self.penalty != 0:
                check_number("penalty", self.penalty, above=0, at_most=10)
            if not self.has_poles:
                raise ValueError(f"penalty={self.penalty!r} has no effect without poles: leave it out")
        self._check_pair("steps", (0.001, 0.005), above=(1e-6, 1e-6), at_most=0.1)
        if not self.paper and max(map(abs, self.gains)) > _LARGEST:
            raise ValueError(
                f"steps={self.steps} are too large at fs={self.fs:g} Hz: "
                "use smaller ones, or leave out `steps`"
            )

    @property
    def revision(self) -> int:  # type: ignore[override]
        """Boards built with `paper` at revision 1 run our equations with the printed steps."""
        return 2 if self.paper else 1

    @property
    def has_poles(self) -> bool:
        return self.variant != "fir"

    @property
    def moves_zeros(self) -> bool:
        """With a reference, the FIR's two weights place its zeros."""
        return self.variant == "pole-zero" or (self.variant == "fir" and not self.reference)

    @property
    def normalised(self) -> bool:
        return self.steps is None and not self.paper

    @property
    def zeros_first(self) -> bool:
        """Whether the zeros take the last error's step before they filter, or alongside to save clocks.

        An unnormalised step does not shrink with the notch, so a sample's delay would make it oscillate.
        """
        return self.variant == "pole-zero" and not self.normalised

    @property
    def spacing(self) -> int:
        """Samples between taps. Adjacent FIR taps would amplify noise at high rates: 25-fold at 1 kHz."""
        return 1 if self.has_poles or self.paper else max(1, round(self.fs / self.mains / 4))

    @property
    def _opening(self) -> float:
        """(1 - b2) / 2 at rest; with unnormalised steps, at the start."""
        if self.bandwidth is None and not self.normalised:
            return (1 - _PAPER_B2) / 2
        slope = math.tan(math.pi * (self.bandwidth or min(1, self.mains / 16)) / self.fs)
        return slope / (1 + slope)

    @property
    def _deviation(self) -> float:
        return self.deviation or 0.04 * self.mains

    @property
    def _penalty(self) -> float:
        return 1 if self.penalty is None else self.penalty

    @property
    def _angle(self) -> float:
        return 2 * math.pi * self.mains / self.fs * self.spacing

    @property
    def _scale(self) -> float:
        return 2.0 ** round(math.log2(2 * math.sin(self._angle / 2)))

    @property
    def nudge_bits(self) -> int:
        """The damping is at least `2**-nudge_bits`.

        An offset can drive the printed poles onto the circle, so theirs keeps the notch a 16th open or more.
        """
        return math.ceil(-math.log2(self._opening / 16)) if self.paper else 16

    @property
    def damping_limit(self) -> float:
        """The damping stays below this power of two, at which b2 is 0 or more."""
        return 0.25 if self.paper else min(0.5 / self._scale, 2)

    @cached_property
    def gains(self) -> Gains[float]:
        scale, sine, opening = self._scale, math.sin(self._angle), self._opening
        cycles = self.mains / self.fs
        k = 2 - 2 * math.cos(self._angle)  # 2 + a1
        k_span = 2 * sine * self._angle * self._deviation / self.mains
        k_span = min(k_span, 0.9 * k, 0.9 * (4 - k))
        if self.has_poles:
            tuning, tuning_span = -k / scale, -k_span / scale / RANGE
        else:
            tuning, tuning_span = 1 / k, k_span / k**2 / RANGE
        follow = 1 - math.exp(-2 * math.pi * cycles / 4)
        delay = cmath.exp(-2j * math.pi * cycles)
        high_pass = (1 - delay) / (1 - (1 - follow) * delay)  # the error's gain at the mains
        damping = min(opening / scale, 0.9 * self.damping_limit)
        # The notch starts an eighth of the mains wide, to catch the hum soon. The penalty then narrows it.
        wide = max(damping, min(math.pi * cycles / 8 / scale, self.damping_limit / 2))

        if self.steps:
            # Both factors of a step are in half units, so that full scale fits a word.
            mu, eta = self.steps[0] / high_pass.real, self.steps[1]
            zero_step = 4 * mu * (sine * RANGE / k_span if self.has_poles else tuning / tuning_span)
            weight_step, pole_step = 4 * mu, 2 * eta / scale / abs(high_pass) ** 2
        else:
            # The frequency settles three times slower than the notch, which damps the pair well.
            rate = 2 * opening / 3 / high_pass.real
            zero_step = rate * (scale * 2 * sine * RANGE / k_span if self.has_poles else tuning / tuning_span)
            zero_step, weight_step = min(zero_step, _LARGEST), 2 * opening / high_pass.real
            eta = cycles / 25
            # Hz of width for an error that lies wholly in the notch. Fixed zeros have only this to give.
            widening = self.mains / 4 if self.moves_zeros else self.mains * 2 / 3
            pole_step = eta * math.pi * widening / self.fs / scale

        return Gains(
            scale=scale,
            tuning=tuning,
            tuning_span=tuning_span,
            quadrature=min((scale if self.has_poles else 1) / (2 * sine), _LARGEST / 2),
            baseline=follow,
            level=cycles / 4,
            unit=PAPER_UNITS / 2,
            zero_step=zero_step if self.moves_zeros else 0,
            weight_step=weight_step,
            pole_step=pole_step if self.has_poles else 0,
            penalty_step=eta * self._penalty,
            first_damping=wide if self.normalised else damping,
            rest_damping=damping if self.normalised else 0,
        )

    @cached_property
    def fixed_gains(self) -> Gains[int]:
        return Gains(*(round(gain * 2**self.coefficient_bits) for gain in self.gains))

    @cached_property
    def printed(self) -> Printed:
        """What `paper` has in place of `fixed_gains`."""
        mu, eta = self.steps or _PAPER_STEPS[self.variant]
        # Equation 9's mean step goes with cos(2 angle). Hum in the output must widen the notch.
        eta *= 1 if 8 * self.mains >= self.fs >= 8 * self.mains / 3 else -1
        up = min(self._deviation, (self.fs / 2 - self.mains) / 2)
        low, a1, high = (
            -2 * math.cos(self._angle * (1 + hz / self.mains)) for hz in (-self._deviation, 0, up)
        )
        # A span of 2 to 4 keeps the largest step within a constant's range.
        centre, reach = (high + low) / 2, (high - low) / 2
        exponent = max(math.floor(math.log2(reach)) - 1, -self.fraction_bits)
        span = reach / 2.0**exponent
        if span < 2 or not self.moves_zeros:  # or the zeros have no room to move by a word's last bit
            centre, span = a1, 0

        def fixed(value: float) -> int:
            return round(value * (1 << self.coefficient_bits))

        power = PAPER_UNITS**2  # of full scale
        return Printed(
            centre=fixed(centre),
            span=fixed(span),
            detune_bits=self.fraction_bits + exponent + 1,
            first_detune=fixed(span and (a1 - centre) / span),
            first_damping=fixed(self._opening / 2),
            first_gap=fixed((1 - math.sqrt(1 - 2 * self._opening)) / 2),
            zero_step=fixed(span and mu * power / span),
            tap_step=fixed(mu * power / 2),
            pole_step=fixed(eta * power / 4),
            penalty=fixed(4 * self._penalty / PAPER_UNITS),
        )

    @property
    def fraction_bits(self) -> int:
        """Enough that the damping still acts on half a count, so the resonator has no limit cycle."""
        guard_bits = max(4, 1 + math.ceil(-math.log2(self._opening)))
        return max(self.coefficient_bits, self.width - 1 + guard_bits)

    @property
    def word_bits(self) -> int:
        return self.fraction_bits + RANGE.bit_length()

    @property
    def guard_bits(self) -> int:
        return self.fraction_bits - (self.width - 1)

    @property
    def division_shift(self) -> int:
        """The low bits that division ignores: those below a sixteenth of a count."""
        return self.guard_bits - 4

    @property
    def quotient_digits(self) -> int:
        """A channel's error can be far smaller than the reference that it is divided by."""
        return 20 if self.reference else 11
