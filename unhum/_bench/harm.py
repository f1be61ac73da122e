"""Harm that a mean error hides. Each case has a known answer, in µV or pA, and smaller figures are better."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from unhum._api import clean
from unhum._bench.peers import told_notch
from unhum._bench.scenes import TAU
from unhum.model.base import Floats

Measure = Callable[[Floats], float]
HUM_SIZES = (0, 5, 200)
_HARMONICS = {1: 1.0, 2: 0.1, 3: 0.18}


class Case(NamedTuple):
    """`measure` takes the first channel's error. `others` are further channels, which get no hum."""

    name: str
    fs: float
    clean: Floats
    measure: Measure
    limit: float
    mains: int = 50
    others: tuple[Floats, ...] = ()
    rail: float = np.inf
    is_told: bool = False  # the mains, since `auto` could take this signal for the other one


Harm = Callable[[Generator], Iterator[Case]]


class Trial(NamedTuple):
    """A case with hum of one size."""

    case: Case
    hum_size: int
    x: Floats

    @property
    def mains(self) -> float | str:
        return self.case.mains if self.case.is_told else "auto"

    def figure(self, y: Floats) -> float:
        return float(self.case.measure(y[0] - np.clip(self.case.clean, -self.case.rail, self.case.rail)))

    def notch(self) -> float:
        """The worse of two causal notches, 1 and 4 Hz wide, that are told the mains."""
        lines = [h * self.case.mains for h in _HARMONICS]
        return max(self.figure(told_notch(self.x, self.case.fs, lines, width)) for width in (1, 4))


def trials(harms: Iterable[Harm], seed: int) -> Iterator[Trial]:
    """The grid is up to 0.03 Hz off, and wanders by 0.02 Hz."""
    for index, harm in enumerate(harms):
        rng = np.random.default_rng([seed, index])
        for case in harm(rng):
            t, hz = np.arange(len(case.clean)) / case.fs, case.mains + rng.uniform(-0.03, 0.03)
            angle = TAU * hz * t + 0.8 * np.sin(TAU * (t / 40 + rng.random()))
            hum = sum(a * np.cos(h * angle + TAU * rng.random()) for h, a in _HARMONICS.items())
            for size in HUM_SIZES:
                x = np.clip([case.clean + size * hum, *case.others], -case.rail, case.rail)
                yield Trial(case, size, x)


def measure_harm(harms: Iterable[Harm], seed: int) -> dict[str, dict[str, dict[str, float]]]:
    """By case and the size of the hum."""
    figures: dict[str, dict[str, dict[str, float]]] = {}
    for it in trials(harms, seed):
        live, offline = (clean(it.x, it.case.fs, mains=it.mains, offline=way) for way in (False, True))
        row = {"track": it.figure(live), "track, offline": it.figure(offline), "notch": it.notch()}
        figures.setdefault(it.case.name, {})[str(it.hum_size)] = row | {"limit": it.case.limit}
    return figures
