"""The search: CMA-ES with a diagonal covariance, in which each generation meets a new batch of trials."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import get_args, get_type_hints

import cma
import numpy as np

from tools.track_tuning.trials import Batch
from unhum.model.track.tuning import TUNING, Tuning

POPULATION = 12
# These set a word's length, or a promise in the manual, or guard against what is too rare for a batch.
FIXED = {"high_pass_corner", "envelope_corner", "impulse_from", "impulse_tail", "buzz_from"}
FIXED |= {"wait", "harmonic_wait", "established_rise", "established_fall", "most_say"}
OWN_STEP = {"drift_leak": 0.012}  # octaves that add up, block after block
_UNITS = {name: get_args(it)[1] for name, it in get_type_hints(Tuning, include_extras=True).items()}
_SEARCHED = [name for name in Tuning._fields if name not in FIXED]


def _at(place: Iterable[float]) -> Tuning:
    """`place` is in steps from the present tuning. Octaves move by adding, and the rest by a ratio."""
    values = {}
    for name, steps in zip(_SEARCHED, place, strict=True):
        value = getattr(TUNING, name)
        if _UNITS[name] == "octaves":
            value += steps * OWN_STEP.get(name, 0.2 * math.sqrt(1 + abs(value)))
        else:
            value *= math.exp(0.15 * steps)
        values[name] = float(f"{value:.3g}")
    return TUNING._replace(**values)


def search(batches: Iterable[Batch], seed: int, step: float) -> Iterator[tuple[Tuning, float]]:
    """After each generation: the centre of the search, and the median cost of what it tried."""
    options = {"popsize": POPULATION, "CMA_mirrors": POPULATION // 2, "CMA_diagonal": True, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(np.zeros(len(_SEARCHED)), step, options | {"seed": seed + 1})
    for batch in batches:
        places = strategy.ask()
        costs = [sum(batch(_at(it)).values()) for it in places]
        strategy.tell(places, costs)
        yield _at(strategy.mean), float(np.median(costs))


def write(tuning: Tuning, path: Path) -> None:
    """Put the values that differ into tuning.py."""

    def field(it: re.Match[str]) -> str:
        value = getattr(tuning, it[2])
        return it[0] if value == float(it[3]) else f"{it[1]}{value}"

    path.write_text(re.sub(r"(?m)^(    (\w+): \w+ = )(\S+)", field, path.read_text()))
