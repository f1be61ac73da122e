"""The high-Q comb of Neycheva, Dobrev and Mudrov: `T = (1 - k)/2 * (1 - D) / (1 + k D)`.

`D` delays by half a mains period, so `T` passes the odd harmonics, and `x - T x` is free of them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unhum.model.arithmetic import round_even, round_shift, saturate
from unhum.model.base import Counts, Floats, MainsParameters, Model, check_choice, check_integer, check_number
from unhum.model.comb_delay import MAX_ORDER, Delay, half_period
from unhum.model.compiling import compiled

_MAX_SHIFT = 10
_MAX_HALF_PERIOD = 4096


@dataclass(frozen=True, kw_only=True)
class CombParameters(MainsParameters):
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
        check_choice("even", self.even, (False, True))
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


class CombModel(Model[CombParameters]):
    def __init__(self, parameters: CombParameters) -> None:
        super().__init__(parameters)
        self._lengths = np.array([delay.length for delay in parameters.delays])
        self._taps = np.array([taps + [0] * (MAX_ORDER - len(taps)) for taps in parameters.taps])
        self._orders = np.array([len(taps) for taps in parameters.taps])
        ring = 1 << int(self._lengths[0]).bit_length()
        shape = (parameters.channels, len(self._lengths), parameters.stages, ring)
        self._sent, self._delayed = np.zeros((2, *shape), np.int64)
        self._count = 0

    def process(self, x: Counts) -> Counts:
        p = self.parameters
        if self._count == 0 and x.size:
            # As if the first sample had always been there.
            self._sent[:, :, 0] = self._delayed[:, :, 0] = x[:, :1, None] << p.guard_bits
        cleaned = _remove_hum(
            *(x, self._count, self._sent, self._delayed, self._lengths, self._orders, self._taps),
            *(p.shift, p.tap_bits, p.guard_bits, p.signal_bits, p.state_bits),
        )
        self._count += x.shape[1]
        return np.clip(cleaned if p.keeps_dc else x - cleaned, -p.full_scale, p.full_scale - 1)


@compiled
def _times_tap(value: int, tap: int, tap_bits: int) -> int:
    """`value * tap / 2**tap_bits`, rounded, in two halves because the product can pass 64 bits."""
    high, low = divmod(value, 1 << tap_bits)
    product = high * abs(tap) + round_shift(low * abs(tap), tap_bits)
    return product if tap >= 0 else -product


@compiled
def _remove_hum(
    x: Counts,
    start: int,
    sent: Counts,
    delayed: Counts,
    lengths: Counts,
    orders: Counts,
    taps: Counts,
    shift: int,
    tap_bits: int,
    guard_bits: int,
    signal_bits: int,
    state_bits: int,
) -> Counts:
    cleaned = np.empty_like(x)
    channels, branches, stages, ring = sent.shape
    for channel in range(channels):
        for index in range(x.shape[1]):
            n, wrap = start + index, ring - 1
            rest = x[channel, index] << guard_bits
            for branch in range(branches):
                signal = rest = saturate(rest, signal_bits)
                oldest = n - lengths[branch]
                for stage in range(stages):
                    u, v = sent[channel, branch, stage], delayed[channel, branch, stage]
                    echo = u[oldest & wrap]
                    for j in range(1, orders[branch] + 1):
                        difference = u[(oldest + j) & wrap] - v[(n - j) & wrap]
                        echo += _times_tap(difference, taps[branch, j - 1], tap_bits)
                    v[n & wrap] = echo = saturate(echo, state_bits)
                    hum = round_even(signal - echo, shift + 1)
                    u[n & wrap] = saturate(2 * (signal - hum) - echo, state_bits)
                    signal = saturate(hum, signal_bits) if branches * stages > 1 else hum
                rest -= signal
            cleaned[channel, index] = round_even(rest, guard_bits)
    return cleaned


def extract(x: Floats, k: float, delay: Delay, stages: int = 1) -> Floats:
    """The paper's transfer function in floating point, from rest, for any k."""
    from scipy import signal

    poles = np.zeros(delay.length + 1)
    poles[: len(delay.taps) + 1] = [1, *delay.taps]
    zeros = poles[::-1]
    for _ in range(stages):
        x = signal.lfilter((1 - k) / 2 * (poles - zeros), poles + k * zeros, x)
    return x


def reference(parameters: CombParameters, x: Floats) -> Floats:
    """The filter in floating point, started on the first sample as the model is."""
    cleaned = np.asarray(x, float)
    for delay in parameters.delays:
        cleaned = cleaned - extract(cleaned - cleaned[..., :1], parameters.k, delay, parameters.stages)
    return cleaned if parameters.keeps_dc else x - cleaned
