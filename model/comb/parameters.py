"""The constants and word lengths of the comb."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unhum.model.base import MainsParameters, TwoForms, check_choice, check_integer, check_number
from unhum.model.comb.delay import Delay, half_period

_MAX_SHIFT = 10

_MAX_HALF_PERIOD = 4096


@dataclass(frozen=True, kw_only=True)
class CombParameters(TwoForms, MainsParameters):
    """`k` is 1 - 2**-n; nearer to 1 is narrower. `stages` cascades T. `output` is "cleaned" or "hum".

    `even` adds branches at 2, 4, 8... times the mains, whose odd harmonics are the mains' even ones.
    Each has a zero at DC, so the baseline stays.
    """

    k: float = 0.875
    stages: int = 1
    even: bool = False
    output: str = "cleaned"

    def __post_init__(self) -> None:
        super().__post_init__()
        allowed = [1 - 2.0**-n for n in range(_MAX_SHIFT + 1)]
        if not np.isscalar(self.k) or self.k not in allowed:
            raise ValueError(
                f"k={self.k!r} is not possible: use 1 - 2^-n for n from 0 to {_MAX_SHIFT}, "
                "such as 0, 0.5, 0.75, 0.875 or 0.9375"
            )
        check_number("mains", self.mains, above=self.fs / 2 / _MAX_HALF_PERIOD)
        check_integer("stages", self.stages, 1, 4)
        check_choice("output", self.output, ("cleaned", "hum"))

    @property
    def keeps_dc(self) -> bool:
        return self.output == "cleaned"

    @property
    def shift(self) -> int:
        """The n of k = 1 - 2**-n."""
        return round(-math.log2(1 - self.k))

    @cached_property
    def delays(self) -> list[Delay]:
        """One for each branch. The tolerance keeps the notches 60 dB deep."""
        samples = self.fs / 2 / self.mains
        branches = math.ceil(math.log2(samples)) if self.even else 1
        return [half_period(samples / 2**branch, 1e-3 * (1 - self.k)) for branch in range(branches)]

    @property
    def tap_bits(self) -> int:
        return 14 + self.shift

    @cached_property
    def taps(self) -> list[list[int]]:
        """Each branch's all-pass taps as fractions of `tap_bits` bits."""
        one = 1 << self.tap_bits
        return [[max(1 - one, min(round(tap * one), one - 1)) for tap in d.taps] for d in self.delays]

    @cached_property
    def guard_bits(self) -> int:
        """Fraction bits of the signals: enough that rounding inside the loop cannot move the output."""
        noise_gain = sum(1 + 4 * len(d.taps) / max(1 - d.pole_radius, 1 / 64) for d in self.delays)
        return 2 + math.ceil(math.log2(self.stages * noise_gain))

    @property
    def signal_bits(self) -> int:
        """With a whole delay the hum cannot exceed the input. An all-pass or a branch can add to it."""
        return self.width + self.guard_bits + (2 if self.even or self.taps[0] else 1)

    @property
    def state_bits(self) -> int:
        return self.signal_bits + self.shift + 1
