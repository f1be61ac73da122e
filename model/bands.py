"""The four band filters of Sardar and others. ECG and EMG go on through the APALMS canceller."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unhum.model import apalms
from unhum.model.apalms import ApalmsModel, ApalmsParameters
from unhum.model.base import MAX_FS, Counts, Floats, Parameters, check_choice, check_number
from unhum.model.biquad import BiquadModel, BiquadParameters
from unhum.model.biquad.design import MAX_COEFFICIENT_BITS, Biquad, Cascade, TooNarrowError
from unhum.model.biquad.least_pth import WIDE_SPAN, band_pass
from unhum.model.biquad.model import settled_sosfilt

# Table I's upper edges, in the order of `select`, whose bit 0 is line A and bit 1 line B.
_UPPER_EDGES = {"eeg": 30.0, "ecg": 100.0, "eog": 20.0, "emg": 250.0}
_HIGHEST_DEFAULT_EDGE = 250 / 512  # of the rate, as in the table's last row
_LEAST_SPAN = 1.2
BANDS = tuple(_UPPER_EDGES)
LINE_A = 1  # high for the bands that have the canceller


class Passband(NamedTuple):
    low: float
    high: float
    fs: float


@dataclass(frozen=True, kw_only=True)
class BandsParameters(BiquadParameters):
    """`band` is "eeg", "eog", "ecg" or "emg". `low` and `high` are its half-power edges in Hz.

    `high` defaults to Table I's, if the rate holds it. `bandwidth` and `paper` go to the canceller.

    `switchable=True` builds all four bands and adds the control `select`, which starts at `band`. They
    share `low`; `high` is for `band` alone. All run at `fs`, unless `rates` gives the rates at which
    samples will come while line A is low and high, such as the paper's (128, 512).
    """

    band: str = "ecg"
    low: float = 0.5
    high: float | None = None
    switchable: bool = False
    rates: tuple[float, float] | None = None
    bandwidth: float | None = None
    paper: bool = False

    def __post_init__(self) -> None:
        Parameters.__post_init__(self)  # only the canceller needs the mains below the Nyquist frequency
        if not (np.isscalar(self.mains) and self.mains in (0, "auto")):
            check_number("mains", self.mains, above=0)
        check_choice("band", self.band, BANDS)
        check_number("low", self.low, above=0)
        self._check_pair("rates", (128, 512), above=(0, 0), at_most=MAX_FS)
        if self.rates and not self.switchable:
            raise ValueError(f"rates={self.rates} has no effect on one band: add switchable=True")
        if (rate := self.rate(self.select)) != self.fs:
            raise ValueError(f"rates={self.rates} runs {self.band} at {rate:g} Hz: use fs={rate:g}")
        if self.high is not None:
            check_number("high", self.high, above=0, at_most=0.499 * self.fs)
        # A narrow band's first section rings, and a change of band would carry that into the next.
        least_span = WIDE_SPAN if self.switchable else _LEAST_SPAN
        for band, (low, high, fs) in self.passbands.items():
            if low > (highest := min(high / least_span, fs / 5)):
                raise ValueError(
                    f"low={low:g} Hz is not possible for {band} up to {high:g} Hz at fs={fs:g} Hz: "
                    f"use at most {highest:g} Hz"
                )
        if self.canceller is None and (self.bandwidth is not None or self.paper):
            raise ValueError(
                f"{self.band} has no canceller for `bandwidth` or `paper` to set: leave them out"
            )
        try:
            _ = self.cascade
        except TooNarrowError as error:
            raise ValueError(f"low={self.low:g} Hz at fs={self.fs:g} Hz {error}: raise it") from None

    @property
    def keeps_dc(self) -> bool:
        return False

    @property
    def select(self) -> int:
        """The select lines that choose `band`."""
        return BANDS.index(self.band)

    def rate(self, select: int) -> float:
        """The rate in Hz at which samples must come while the select lines stand at `select`."""
        return self.rates[select & LINE_A] if self.rates else self.fs

    @property
    def passbands(self) -> dict[str, Passband]:
        """The bands that are built, in the order of the cascade's banks."""

        def passband(band: str) -> Passband:
            fs = self.rate(BANDS.index(band))
            asked = self.high if band == self.band else None
            return Passband(self.low, asked or min(_UPPER_EDGES[band], _HIGHEST_DEFAULT_EDGE * fs), fs)

        return {band: passband(band) for band in (BANDS if self.switchable else [self.band])}

    @property
    def biquads(self) -> tuple[Biquad, ...]:
        """The design for `band`, before it is rounded."""
        return band_pass(*self.passbands[self.band])

    @cached_property
    def cascade(self) -> Cascade:
        passbands = self.passbands.values()
        # At the ATmega8's width, coefficients fit three bytes and words four. The guard bits are more than
        # most bands need, so that a band gives the same integers alone as it does among the four.
        short = self.width <= 10 and all(low >= fs / 20_000 for low, _, fs in passbands)
        return Cascade.fit(
            [band_pass(*passband) for passband in passbands],
            self.width,
            coefficient_bits=20 if short else MAX_COEFFICIENT_BITS,
            least_guard_bits=16,
        )

    @cached_property
    def canceller(self) -> ApalmsParameters | None:
        if not (self.switchable or self.select & LINE_A):
            return None
        return ApalmsParameters(
            fs=self.rate(LINE_A),
            width=self.width,
            channels=self.channels,
            mains=self.mains,
            bandwidth=self.bandwidth,
            paper=self.paper,
        )


class BandsModel(BiquadModel[BandsParameters]):
    """A change of band keeps the high-pass's state, and starts the low-passes and the canceller anew."""

    def __init__(self, parameters: BandsParameters) -> None:
        super().__init__(parameters)
        if parameters.switchable:
            self.controls["select"] = self._bank = parameters.select
        self._canceller = self._new_canceller(parameters.select)

    def process(self, x: Counts) -> Counts:
        if self.parameters.switchable and x.size and (select := self.controls["select"]) != self._bank:
            check_choice("select", select, range(len(BANDS)))
            self._change_bank(int(select))
            self._canceller = self._new_canceller(int(select))
        y = super().process(x)
        return self._canceller.process(y) if self._canceller else y

    def _new_canceller(self, select: int) -> ApalmsModel | None:
        canceller = self.parameters.canceller
        return ApalmsModel(canceller) if canceller and select & LINE_A else None


def reference(parameters: BandsParameters, x: Floats) -> Floats:
    """`band` in floating point, on counts."""
    p = parameters
    y = settled_sosfilt(np.array([biquad.sos for biquad in p.biquads]), x, keeps_dc=False)
    return apalms.reference(p.canceller, y) if p.canceller and p.select & LINE_A else y
