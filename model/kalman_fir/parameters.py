"""What `kalman-fir` is asked to do, and the notches and coefficients that follow from it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from unhum.model.base import MainsParameters, check_choice, check_integer, check_number
from unhum.model.kalman_fir.coefficients import Coefficients, derive
from unhum.model.kalman_fir.design import TABLE_I, TABLE_I_PROJECTION, WIDEST_D, Prototype, search_curve

MAX_ORDER = 32_768


@dataclass(frozen=True, kw_only=True)
class KalmanFirParameters(MainsParameters):
    """Away from Table I, the notches keep its widths and lengths, measured in mains periods.

    `notches=2` adds the second harmonic. `bandwidth` is the first notch's at -3 dB, in Hz (default a sixth of
    `mains`). With `schedule` it starts wide, and narrows along a Bézier curve. `projection` fits the hum to
    the first samples, which delays their results. `scaling` puts a gain of 1 at "dc" or at the "peak".
    `design` is "paper" for Table I, "search" from `seed`, or "auto" for Table I wherever it applies.
    """

    notches: int = 1
    bandwidth: float | None = None
    schedule: bool = True
    projection: bool = False
    scaling: str = "dc"
    design: str = "auto"
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("notches", self.notches, 1, 2)
        check_choice("scaling", self.scaling, ("dc", "peak"))
        check_choice("design", self.design, ("auto", "paper", "search"))
        check_integer("seed", self.seed, 0, 2**32 - 1)
        if self.notches * self.mains >= self.fs / 2:
            raise ValueError(
                f"notches=2 puts a notch at {2 * self.mains:g} Hz, at or above the Nyquist frequency of "
                f"fs={self.fs:g} Hz: use notches=1, or sample faster than {4 * self.mains:g} Hz"
            )
        if self.bandwidth is not None:
            widest = min(self.mains / 2, math.log1p(WIDEST_D) * self.fs / (2 * math.pi))
            check_number("bandwidth", self.bandwidth, above=0, at_most=widest)
        if self.design == "paper" and not self._table_applies:
            raise ValueError(
                "design='paper' is for five samples a mains period, such as fs=250 with mains=50, at the "
                "default bandwidth: use design='search'"
            )
        narrowest = _bandwidth(TABLE_I[0]) * self.fs * TABLE_I[0].order / MAX_ORDER
        if self._bandwidth < narrowest:
            raise ValueError(
                f"a notch {self._bandwidth:g} Hz wide at fs={self.fs:g} Hz needs an order above {MAX_ORDER}: "
                f"sample more slowly, or use a bandwidth above {narrowest:.3g} Hz and at most half of mains"
            )

    @cached_property
    def prototypes(self) -> tuple[Prototype, ...]:
        """Each notch's order and curve."""
        if not self._uses_table:
            return tuple(self._design_notch(harmonic) for harmonic in range(1, self.notches + 1))
        table = TABLE_I[: self.notches]
        return table if self.schedule else tuple(Prototype.unvarying(n.omega, n.order, n.d) for n in table)

    @cached_property
    def coefficients(self) -> Coefficients:
        return derive(self.prototypes, self.lookahead, self.scaling)

    @property
    def order(self) -> int:
        return sum(notch.order for notch in self.prototypes)

    @property
    def lookahead(self) -> int:
        """The length of the projection: the fewest whole mains periods that outlast the transient."""
        return self._projected if self.projection else 0

    @cached_property
    def _projected(self) -> int:
        if self._uses_table and self.schedule:
            return TABLE_I_PROJECTION
        period = self.fs / self.mains
        transient = max(notch.transient() for notch in self.prototypes)
        return min(round(math.ceil(transient / period) * period), self.order)

    @property
    def _table_applies(self) -> bool:
        return self.bandwidth is None and math.isclose(self.fs, 5 * self.mains)

    @property
    def _uses_table(self) -> bool:
        return self._table_applies and self.design != "search"

    @property
    def _bandwidth(self) -> float:
        return self.bandwidth or _bandwidth(TABLE_I[0]) * 5 * self.mains

    def _design_notch(self, harmonic: int) -> Prototype:
        printed = TABLE_I[harmonic - 1]
        # The pole radius is (1 + d)^-1/2, so a power of 1 + d stretches the decay in time.
        narrowing = self._bandwidth / self.fs / _bandwidth(TABLE_I[0])
        narrowing = min(narrowing, math.log1p(WIDEST_D) / math.log1p(printed.d))
        omega = 2 * math.pi * harmonic * self.mains / self.fs
        final = Prototype.unvarying(omega, round(printed.order / narrowing), (1 + printed.d) ** narrowing - 1)
        first_d = (1 + WIDEST_D) ** min(1, 5 * self.mains / self.fs) - 1
        return search_curve(final, first_d, self.seed) if self.schedule and first_d > final.d else final


def _bandwidth(notch: Prototype) -> float:
    """In cycles a sample."""
    return math.log1p(notch.d) / (2 * math.pi)
