"""The search itself. Each generation meets a new draw of the trials.

It is a separable natural evolution strategy: tries are scattered around a centre, which moves toward the
better ones, and each number's step grows or shrinks by how bold those were.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args, get_type_hints

import numpy as np

from tools.track_tuning.mechanisms import changed
from tools.track_tuning.trials import Kind
from unhum.model.base import Floats
from unhum.model.track.tuning import TUNING, Loop, Tuning

POPULATION = 32
FIRST_STEP = {"octaves": 0.4, "factor": 0.15}  # the second on a logarithmic scale
# These are narrow for their unit, or have a limit that a word's length sets.
OWN_STEP = {"floor_rise": 0.003, "drift_leak": 0.015, "level.drift_leak": 0.004}
OWN_STEP |= {"phase.drift_leak": 0.0, "lone_fall": 0.08, "noise_centre": 0.15}
OWN_STEP |= {"trend_memory": 0.04, "jump_from": 0.2, "sure_ratio": 0.07, "first_ratio": 0.07}
MOST = {
    "sure_ratio": 7.0,
    "trend_memory": 0.75,
    "most_blend": 1.0,
    "jump_from": 8.0,
    "most_drift": 0.0,
}
MOST |= {"level.most_error": 1.0, "phase.most_error": 1.5, "first_haste": -1.0, "most_relative_error": 2.0}
# These guard against mistakes that come once in hours, which no draw of trials can see. They were set
# by hand, on hours of signal without hum.
HELD = {
    "most_ratio",
    "ratio_rise",
    "search_wait",
    "burst_from",
    "burst_doubt",
    "locks_from",
    "recent_most_over_error",
}

Figures = dict[str, Floats]  # by kind of trial
Draw = Mapping[str, Sequence[int]]  # the trials to run of each kind
Job = tuple[Tuning, Draw]
_KINDS: dict[str, Kind] = {}  # forked workers inherit it


def _run(job: Job) -> Figures:
    tuning, draw = job
    return {name: np.array([_KINDS[name].trials[it](tuning) for it in draw[name]]) for name in draw}


class Judge:
    """`each` is `map`, or that of a pool which is forked after this is made."""

    def __init__(self, kinds: dict[str, Kind], each: Callable[[Any, list[Job]], Iterable[Figures]]) -> None:
        _KINDS.clear()
        _KINDS.update(kinds)
        self.kinds, self.each = kinds, each

    def score(self, figures: Figures) -> float:
        return float(
            sum(self.kinds[name].draws * self.kinds[name].worth(it).mean() for name, it in figures.items())
        )

    def on_all(self, tuning: Tuning) -> Figures:
        jobs: list[Job] = [(tuning, {name: range(len(kind.trials))}) for name, kind in self.kinds.items()]
        return {name: it for found in self.each(_run, jobs) for name, it in found.items()}

    def draw(self, rng: np.random.Generator) -> Draw:
        return {name: rng.choice(len(it.trials), it.draws, replace=False) for name, it in self.kinds.items()}

    def scores(self, tunings: list[Tuning], draw: Draw) -> list[float]:
        return [self.score(it) for it in self.each(_run, [(tuning, draw) for tuning in tunings])]


def fields(tuning: Tuning | Loop, prefix: str = "") -> Iterator[tuple[str, str, float]]:
    """The name, unit and value of each number."""
    for name, hint in get_type_hints(type(tuning), include_extras=True).items():
        value = getattr(tuning, name)
        yield from fields(value, f"{name}.") if hint is Loop else [(prefix + name, get_args(hint)[1], value)]


_SEARCHED = [field for field in fields(TUNING) if field[1] in FIRST_STEP and field[0] not in HELD]


def _at(place: Floats) -> Tuning:
    values = {}
    for (name, unit, value), steps in zip(_SEARCHED, place, strict=True):
        distance = steps * OWN_STEP.get(name, FIRST_STEP[unit])
        moved = value * math.exp(distance) if unit == "factor" else value + distance
        values[name] = min(float(f"{moved:.3g}"), MOST.get(name, math.inf))
    return Tuning(*changed(TUNING, values))


def search(judge: Judge, rng: np.random.Generator, generations: int, step: float) -> Tuning:
    centre = mean = np.zeros(len(_SEARCHED))
    steps = np.full(len(_SEARCHED), step)
    by_rank = np.maximum(0, np.log(POPULATION / 2 + 1) - np.log(np.arange(1, POPULATION + 1)))
    by_rank = by_rank / by_rank.sum() - 1 / POPULATION
    for _ in range(generations):
        draw = judge.draw(rng)
        tries = rng.standard_normal((POPULATION // 2, len(centre)))
        tries = np.vstack([tries, -tries])
        scores = judge.scores([_at(centre + steps * it) for it in tries], draw)
        tries = tries[np.argsort(np.negative(scores), kind="stable")]
        centre = centre + 0.8 * steps * (by_rank @ tries)
        steps = steps * np.exp(0.06 * (by_rank @ (tries**2 - 1)))
        mean = mean + 0.12 * (centre - mean)  # the draws shake the centre
    return _at(mean)


def write(tuning: Tuning, path: Path) -> None:
    """Put the values into tuning.py, where they stand in the order of the fields."""
    values = (value for _, _, value in fields(tuning))
    number = re.compile(r"(?m)^( +\w+(?:: \w+ = |=))-?[\d.e-]+")
    path.write_text(number.sub(lambda it: f"{it[1]}{next(values)}", path.read_text()))
