"""What `track` is asked to do, and the integer constants that follow from it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.model.base import Counts, Parameters, check_integer, check_mains, check_number
from unhum.model.track import tuning
from unhum.model.track.logarithms import octaves

MOST_HARMONICS = 32
HIGHEST_ORDER = 63
PHASE_BITS = 32
STATUS_BITS = 24
_GUARD_HZ = 2  # a harmonic that can come this near the Nyquist frequency counts as aliased
_HIGHEST_LOCKING_ORDER = 3  # higher ones confuse 50 Hz with 60 Hz


class Candidate(NamedTuple):
    """One nominal frequency to search around."""

    step: int  # of the phase, per sample
    block: int  # samples between updates
    most_rate: int
    step_per_rate: int
    exponent_bias: int


class Harmonic(NamedTuple):
    order: int
    aliased: bool
    locks: bool
    log_order: int
    most_gain: int


@dataclass(frozen=True, kw_only=True)
class TrackParameters(Parameters):
    """`mains` is in Hz, or "auto" for the core to choose between 50 and 60.

    `harmonics` is how many to cancel, the fundamental included, or their orders, such as (1, 3, 5).
    """

    mains: float | str = "auto"
    harmonics: int | Sequence[int] = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.mains, str) and self.mains == "auto":
            check_mains(50, self.fs)
        else:
            check_number("mains", self.mains, above=10)
            check_mains(float(self.mains), self.fs)
        if isinstance(self.harmonics, Iterable) and not isinstance(self.harmonics, str):
            orders = tuple(self.harmonics)
            for order in orders:
                check_integer("harmonics", order, 1, HIGHEST_ORDER)
            if 1 not in orders or len(set(orders)) != len(orders) or len(orders) > MOST_HARMONICS:
                raise ValueError(
                    f"harmonics={self.harmonics!r} is not possible: "
                    f"name at most {MOST_HARMONICS} different orders, with 1 among them"
                )
            object.__setattr__(self, "harmonics", tuple(sorted(map(int, orders))))
        else:
            check_integer("harmonics", self.harmonics, 1, MOST_HARMONICS)

    @property
    def hz_per_count(self) -> float:
        """The unit of the port `frequency`."""
        return float(self.fs / 2 ** (PHASE_BITS - self.frequency_shift))

    def read_status(self, ports: Mapping[str, Counts]) -> dict[str, NDArray[Any]]:
        """The status ports as Hz, truth and counts."""
        if not ports:
            return {}
        return {
            "frequency": ports["frequency"] * self.hz_per_count,
            "locked": ports["locked"] != 0,
            "level": ports["level"].astype(np.float64),
        }

    @property
    def nominals(self) -> list[float]:
        if isinstance(self.mains, str):
            return [hz for hz in (50.0, 60.0) if hz < self.fs / 2]
        return [float(self.mains)]

    @property
    def range_hz(self) -> float:
        """How far from a nominal frequency the oscillator may go."""
        return tuning.RANGE_HZ * min(self.nominals[0] / 50, 1)

    @cached_property
    def tones(self) -> list[Harmonic]:
        orders = range(1, self.harmonics + 1) if isinstance(self.harmonics, int) else self.harmonics
        tones = []
        for order in orders:
            near_nyquist = order * (self.nominals[-1] + self.range_hz) >= self.fs / 2 - _GUARD_HZ
            aliased = near_nyquist and order > 1
            # Beside its own image, the fundamental is measured at up to twice its size.
            most_gain = tuning.ALIASED_GAIN if aliased else octaves(-1) if near_nyquist else 0
            locks = not aliased and order <= _HIGHEST_LOCKING_ORDER
            tones.append(Harmonic(order, aliased, locks, octaves(math.log2(order)), most_gain))
        return tones

    @cached_property
    def factors(self) -> list[tuple[int, int, int]]:
        """Each carrier above the first as the product of two below it: three orders, in working order."""
        known: dict[int, tuple[int, int, int]] = {}

        def need(order: int) -> None:
            if order > 1 and order not in known:
                need(order // 2)
                need(order - order // 2)
                known[order] = order, order // 2, order - order // 2

        for tone in self.tones:
            need(tone.order)
        return list(known.values())

    @cached_property
    def candidates(self) -> list[Candidate]:
        """The two that the search tries by turns. With `mains` given, they are the same."""
        found = []
        for hz in (self.nominals[0], self.nominals[-1]):
            block = self._block(hz)
            step_per_rate = 2 ** (PHASE_BITS - tuning.RATE_BITS + self.rate_shift) / (2 * math.pi * block)
            found.append(
                Candidate(
                    step=round(hz / self.fs * 2**PHASE_BITS),
                    block=block,
                    most_rate=round(2 * math.pi * self.range_hz / self.fs * block * 2**tuning.RATE_BITS),
                    step_per_rate=round(step_per_rate),
                    exponent_bias=octaves((self.sum_shift - math.log2(block)) / 2 - tuning.RESIDUAL_BITS),
                )
            )
        return found

    @cached_property
    def sum_shift(self) -> int:
        """Bits dropped from each term of a block's sums, which then hold at most 16 whole terms."""
        return max((max(map(self._block, self.nominals)) - 1).bit_length() - 4, 0)

    @cached_property
    def rate_shift(self) -> int:
        return min(map(self._block, self.nominals)).bit_length() + 12

    @cached_property
    def frequency_shift(self) -> int:
        highest = (self.nominals[-1] + 1.01 * self.range_hz) / self.fs * 2**PHASE_BITS
        return max(math.ceil(float(highest)).bit_length() - STATUS_BITS, 0)

    @property
    def input_shift(self) -> int:
        return tuning.SIGNAL_BITS + 1 - self.width

    @property
    def word_bits(self) -> int:
        """The residual is at most the input's step and two weights a harmonic, each overshooting fourfold."""
        return tuning.SIGNAL_BITS + 1 + max((4 * (2 + 2 * len(self.tones)) - 1).bit_length(), 5)

    @property
    def leak(self) -> int:
        """One less the double pole of the high-pass, to 15 bits."""
        corner = tuning.HIGH_PASS_CORNER * sum(self.nominals) / len(self.nominals)
        return round(2**15 * (1 - math.exp(-2 * math.pi * corner / self.fs)))

    @property
    def flat_samples(self) -> int:
        """Repeats of one value that make a gap or a rail: hum cannot stand still for a cycle."""
        return max(round(self.fs / self.nominals[0]), 3)

    @property
    def patience_growth(self) -> int:
        return tuning.BLOCK // 2 // len(self.nominals)

    def _block(self, hz: float) -> int:
        """Two cycles and eight samples at least, near whole cycles so that the harmonics stay apart."""
        period = self.fs / hz
        apart = min(0.6 * self.fs / (self.fs - 2 * hz), 8 * period)  # from its image beyond Nyquist
        cycles = max(2, math.ceil(max(7.5, apart) / period))
        lengths = (cycles * period, (cycles + 1) * period)
        misfits = [max(abs(1 - round(length) / length), 0.025) for length in lengths]
        return round(lengths[misfits.index(min(misfits))])
