"""`track` with no options on synthetic recordings drawn at random, which no list of cases covers."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from unhum._api import clean
from unhum._bench.cases.kinds import KINDS, Kinds
from unhum._bench.field import notched
from unhum._bench.scenes import Scene, Situation
from unhum.model.base import Floats

COUNT, SETTLING_SECONDS = 300, 3.0
_RATES = (200, 250, 256, 360, 500, 512, 1000, 1024, 2000, 2048, 4000, 10_000)
_LEAST_RATES = {"emg": 1000, "units": 10_000}
_MOST_SAMPLES = 300_000

Draw = tuple[list[str], Situation]  # with the names of its kinds
Summary = dict[str, dict[str, float | None]]


class Score(NamedTuple):
    cut: float  # the hum's power over that of the error left, in dB. NaN without hum
    lead: float  # over the best notch, or over no filter if that is better
    removed: float  # the largest change to a sample, over what the hum could account for


def draw(rng: np.random.Generator, kinds: Kinds = KINDS) -> Draw:
    fs = _RATES[rng.integers(len(_RATES))]
    seconds = min(30, _MOST_SAMPLES / fs)
    s = Scene(rng, fs, seconds, int(min(rng.choice([1, 1, 2, 4, 8, 16]), _MOST_SAMPLES // (fs * seconds))))
    source = s.pick([it for it in kinds.signals if fs >= _LEAST_RATES.get(it.__name__, 0)])
    shape, frequency, change = s.pick(kinds.shapes), s.pick(kinds.frequencies), s.pick(kinds.changes)
    event, x = s.pick(kinds.events), source(s)
    size = float(x.std())
    x = x + event(s, size)
    levels = {h: a for h, a in shape(s).items() if h * (s.mains + 1.5) < 0.49 * fs}
    names, (factor, turn) = [source.__name__, shape.__name__, event.__name__], change(s)
    if not levels:
        return names, s.done(x, np.zeros(s.shape))
    hum = s.hum(levels, turn + frequency(s)) * factor
    names += [frequency.__name__, change.__name__]
    return names, s.done(x, hum * s.between(0.2, 20) * size / hum.std())


def drawn(seed: int) -> Iterable[Draw]:
    return (draw(np.random.default_rng([seed, index])) for index in range(COUNT))


def scorer(case: Situation, *, offline: bool = False) -> Callable[[Floats], Score]:
    settled = np.s_[:, 0 if offline else round(SETTLING_SECONDS * case.fs) :]
    hum = np.mean((case.noisy - case.clean)[settled] ** 2, axis=1)

    def cut(y: Floats) -> float:
        error = np.mean((y - case.clean)[settled] ** 2, axis=1)
        return float(np.mean(10 * np.log10(hum / error))) if case.orders else np.nan

    usual = np.median(abs(case.clean - np.median(case.clean, axis=1, keepdims=True)), axis=1)
    allowed = 2.5 * abs(case.noisy - case.clean).max(axis=1) + usual / 2
    theirs = max(0, *map(cut, notched(case, offline=offline))) if case.orders else np.nan
    return lambda y: Score(ours := cut(y), ours - theirs, (abs(y - case.noisy).max(axis=1) / allowed).max())


def _summary(scores: Sequence[Score]) -> dict[str, float | None]:
    cut, lead, removed = np.transpose(scores)
    faults = {"behind": lead < -3, "worse": cut < -1, "invented": removed > 1}
    mean = {"lead": None if np.isnan(lead).all() else float(np.nanmean(lead))}
    return mean | {name: 100 * float(it.mean()) for name, it in faults.items()}


def measure_draws(draws: Iterable[Draw]) -> Summary:
    """By kind, and for all: the mean lead in dB, and the per cent of draws with each fault."""
    scores: dict[str, list[list[Score]]] = {}
    for names, case in draws:
        both = [scorer(case, offline=it)(clean(case.noisy, case.fs, offline=it)) for it in (False, True)]
        for name in (*names, "all"):
            scores.setdefault(name, []).append(both)
    figures: Summary = {}
    for name in sorted(scores, key=lambda it: (it == "all", it)):
        live, offline = map(_summary, zip(*scores[name], strict=True))
        figures[name] = {"draws": len(scores[name]), **live}
        figures[name] |= {f"{key}, offline": it for key, it in offline.items()}
    return figures
