"""The cascade's integer model, and SciPy's filter started as it is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from unhum.model.arithmetic import round_even, round_shift, saturate
from unhum.model.base import Counts, Floats, MainsParameters, Model
from unhum.model.biquad.design import Biquad, Cascade
from unhum.model.compiling import compiled


@dataclass(frozen=True, kw_only=True)
class BiquadParameters(MainsParameters):
    @property
    def biquads(self) -> Sequence[Biquad]:
        raise NotImplementedError

    @cached_property
    def cascade(self) -> Cascade:
        return Cascade.fit([self.biquads], self.width)


B = TypeVar("B", bound=BiquadParameters)


class BiquadModel(Model[B]):
    """Filters each channel less its first sample, so that an offset starts no transient."""

    def __init__(self, parameters: B) -> None:
        super().__init__(parameters)
        self._banks = np.array(parameters.cascade.banks, np.int64)
        self._bank = 0
        self._state = np.zeros((parameters.channels, self._banks.shape[1], 2), np.int64)  # low, band
        self._offsets: Counts | None = None

    def process(self, x: Counts) -> Counts:
        if not x.size:
            return x.copy()
        if self._offsets is None:
            self._offsets = x[:, 0].copy()
        p, sections = self.parameters, self._banks[self._bank]
        formats = p.cascade.coefficient_bits, p.cascade.guard_bits, p.width, int(p.keeps_dc)
        return _filter(x, self._offsets, self._state, sections, formats)

    def _change_bank(self, bank: int) -> None:
        """The first section carries on, as it holds the baseline. The others start from rest."""
        self._bank = bank
        self._state[:, 1:] = 0


@compiled
def _mix(a: int, x: int, b: int, y: int, bits: int) -> int:
    """`round_shift(a x + b y, bits)`, in two parts because the products may not fit int64."""
    fraction = (1 << bits) - 1
    return a * (x >> bits) + b * (y >> bits) + round_shift(a * (x & fraction) + b * (y & fraction), bits)


@compiled
def _filter(x: Counts, offsets: Counts, state: Counts, sections: Counts, formats: tuple[int, ...]) -> Counts:
    bits, guard_bits, width, keeps_dc = formats
    y = np.empty_like(x)
    for channel in range(x.shape[0]):
        offset, own = offsets[channel] << guard_bits, state[channel]
        for n in range(x.shape[1]):
            signal = (x[channel, n] << guard_bits) - offset
            for k in range(len(sections)):
                sign, tune, damp = sections[k, 0], sections[k, 1], sections[k, 2]
                low = sign * own[k, 0] + _mix(tune, own[k, 1], 0, 0, bits)
                high = signal - low + _mix(-damp, own[k, 1], 0, 0, bits)
                band = sign * own[k, 1] + _mix(sign * tune, high, 0, 0, bits)
                signal = _mix(sections[k, 3], high, sections[k, 4], low, bits)
                own[k, 0], own[k, 1] = low, band
            y[channel, n] = saturate(round_even(signal + offset * keeps_dc, guard_bits), width)
    return y


def settled_sosfilt(sos: ArrayLike, x: Floats, *, keeps_dc: bool = True) -> Floats:
    """SciPy's filter along the last axis, as if the first sample had always been there."""
    from scipy.signal import sosfilt

    x = np.asarray(x, float)
    first = x[..., :1]
    return sosfilt(sos, x - first) + first * keeps_dc if x.size else x
