"""What `track` is asked to do."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from unhum.model.base import MAX_FS, Counts, TwoForms, check_integer, check_mains, check_number
from unhum.model.track.formats import PHASE_BITS

HIGHEST_ORDER = 63
STATUS_BITS = 24
_MANY_WEIGHTS = 2048
HIGHEST_LOW_ORDER = 3  # higher ones alone could confuse 50 Hz with 60 Hz
_RANGE_HZ = 3.6
_MOST_RATES, _RATES_WITHIN = 8, 4
USUAL_REACH = 0.7  # of the rate: few anti-aliasing filters stop what lies just beyond half of it


@dataclass(frozen=True, kw_only=True)
class TrackParameters(TwoForms):
    """`mains` is in Hz, or "auto" for the core to choose between 50 and 60.

    `harmonics` is how many to cancel, the fundamental included, or their orders, such as (1, 3, 5).
    "auto" becomes the number that lie below 0.7 of the rate, from 3 to 63.

    With `pipelined`, the learning lags, so the integers are not quite those of the compact core.

    With `hold`, the core has an input of that name, which marks the samples that must teach it nothing.

    `rates` are up to eight, within a factor of four and with `fs` among them. The core then has the input
    `rate`, which it reads at reset as an index into them. Its logic does not depend on which one `fs` is.
    """

    revision: ClassVar[int] = 4
    optional_ports: ClassVar[tuple[str, ...]] = ("hold", "rates")

    mains: float | str = "auto"
    harmonics: int | Sequence[int] | str = "auto"
    hold: bool = False
    rates: Sequence[float] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_rates()
        if isinstance(self.mains, str) and self.mains == "auto":
            check_mains(50, min(self.all_rates))
        else:
            check_number("mains", self.mains, above=10)
            check_mains(float(self.mains), min(self.all_rates))
        if isinstance(self.harmonics, str) and self.harmonics == "auto":
            count = math.floor(round(USUAL_REACH * max(self.all_rates) / self.nominals[0], 6))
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

    def _check_rates(self) -> None:
        is_list = isinstance(self.rates, Iterable) and not isinstance(self.rates, str)
        rates = tuple(self.rates) if is_list else (self.rates,)
        for rate in rates:
            check_number("rates", rate, above=0, at_most=MAX_FS)
        object.__setattr__(self, "rates", tuple(map(float, rates)))  # type: ignore[arg-type]
        if rates and not (
            self.fs in rates
            and len(set(rates)) == len(rates) <= _MOST_RATES
            and max(self.rates) <= _RATES_WITHIN * min(self.rates)
        ):
            raise ValueError(
                f"rates={self.rates!r} is not possible: name up to {_MOST_RATES} different rates within a "
                f"factor of {_RATES_WITHIN}, with fs={self.fs:g} among them"
            )

    @property
    def all_rates(self) -> Sequence[float]:
        return self.rates or (self.fs,)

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
            return [hz for hz in (50.0, 60.0) if hz < min(self.all_rates) / 2]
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
    def is_large(self) -> bool:
        """The weights of such a pipeline fill a chip's RAM, and its learner's time."""
        return bool(self.pipelined) and self.channels * (len(self.orders) + HIGHEST_LOW_ORDER) > _MANY_WEIGHTS

    @property
    def tones(self) -> list[tuple[int, int | None]]:
        """Each weight's order, and the index of its nominal frequency, or None for the chosen one.

        The low harmonics of both nominals are measured all the time, so that either can be chosen. In a
        large pipeline only the fundamentals are.
        """
        low = [order for order in self.orders if order <= (1 if self.is_large else HIGHEST_LOW_ORDER)]
        high: list[tuple[int, int | None]] = [(order, None) for order in self.orders[len(low) :]]
        return [*((order, side) for side in range(len(self.nominals)) for order in low), *high]

    @property
    def frequency_shift(self) -> int:
        highest = (self.nominals[-1] + 1.01 * self.range_hz) / min(self.all_rates) * 2**PHASE_BITS
        return max(math.ceil(float(highest)).bit_length() - STATUS_BITS, 0)
