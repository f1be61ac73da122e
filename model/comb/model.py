"""The integer model of the comb."""

from __future__ import annotations

import numpy as np

from unhum.model.arithmetic import round_even, round_shift, saturate
from unhum.model.base import Counts, Model
from unhum.model.comb.delay import MAX_ORDER
from unhum.model.comb.parameters import CombParameters
from unhum.model.compiling import compiled


class CombModel(Model[CombParameters]):
    def __init__(self, parameters: CombParameters) -> None:
        super().__init__(parameters)
        # For each branch: its delay's length and order, and then the taps.
        self._branches = np.zeros((len(parameters.delays), 2 + MAX_ORDER), np.int64)
        for row, delay, taps in zip(self._branches, parameters.delays, parameters.taps, strict=True):
            row[: 2 + len(taps)] = delay.length, len(taps), *taps
        ring = 1 << parameters.delays[0].length.bit_length()
        shape = (parameters.channels, len(self._branches), parameters.stages, ring)
        self._sent, self._delayed = np.zeros((2, *shape), np.int64)
        self._count = 0

    def process(self, x: Counts) -> Counts:
        p = self.parameters
        if self._count == 0 and x.size:
            # As if the first sample had always been there.
            self._sent[:, :, 0] = self._delayed[:, :, 0] = x[:, :1, None] << p.guard_bits
        formats = p.shift, p.tap_bits, p.guard_bits, p.signal_bits, p.state_bits
        cleaned = _remove_hum(x, self._count, self._sent, self._delayed, self._branches, formats)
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
    x: Counts, start: int, sent: Counts, delayed: Counts, design: Counts, formats: tuple[int, ...]
) -> Counts:
    shift, tap_bits, guard_bits, signal_bits, state_bits = formats
    lengths, orders, taps = design[:, 0], design[:, 1], design[:, 2:]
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
