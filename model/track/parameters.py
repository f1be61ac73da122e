"""What `track` is asked to do."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from unhum.model.base import Counts, TwoForms, check_integer, check_mains, check_number
from unhum.model.track.formats import PHASE_BITS

HIGHEST_ORDER = 63
STATUS_BITS = 24
_RANGE_HZ = 3.6
_USUAL_REACH = 0.7  # of the rate: few anti-aliasing filters stop what lies just beyond half of it


@dataclass(frozen=True, kw_only=True)
class TrackParameters(TwoForms):
    """`mains` is in Hz, or "auto" for the core to choose between 50 and 60.

    `harmonics` is how many to cancel, the fundamental included, or their orders, such as (1, 3, 5).
    "auto" becomes the number that lie below 0.7 of the rate, from 3 to 63.

    With `pipelined`, the learning lags, so the integers are not quite those of the compact core.
    """

    revision: ClassVar[int] = 2

    mains: float | str = "auto"
    harmonics: int | Sequence[int] | str = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.mains, str) and self.mains == "auto":
            check_mains(50, self.fs)
        else:
            check_number("mains", self.mains, above=10)
            check_mains(float(self.mains), self.fs)
        if isinstance(self.harmonics, str) and self.harmonics == "auto":
            count = math.floor(round(_USUAL_REACH * self.fs / self.nominals[0], 6))
            object.__setattr__(self, "harmonics", min(max(count, 3), HIGHEST_ORDER))
        elif isinstance(self.harmonics, Iterable) and not isinstance(self.harmonics, str):
            orders = tuple(self.harmonics)
            for order in orders:
                check_integer("harmonics", order, 1, HIGHEST_ORDER)
            if 1 not in orders or len(set(orders)) != len(orders):
                raise ValueError(
                    f"harmonics={self.harmonics!r} is not possible: name different orders, with 1 among them"
                )
            object.__setattr__(self, "harmonics", tuple(sorted(map(int, orders))))
        else:
            check_integer("harmonics", self.harmonics, 1, HIGHEST_ORDER)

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
        return _RANGE_HZ * min(self.nominals[0] / 50, 1)

    @property
    def orders(self) -> list[int]:
        if isinstance(self.harmonics, int):
            return list(range(1, self.harmonics + 1))
        return [int(order) for order in self.harmonics]

    @property
    def frequency_shift(self) -> int:
        highest = (self.nominals[-1] + 1.01 * self.range_hz) / self.fs * 2**PHASE_BITS
        return max(math.ceil(float(highest)).bit_length() - STATUS_BITS, 0)
