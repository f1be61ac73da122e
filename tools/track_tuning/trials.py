"""What a tuning costs, in terms that are weighted to count as decibels. Less is better.

Each term is measured on the integer model, live, and on the bench's own inputs where it has them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import count, islice
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import signal

from tools.track_tuning import limits
from unhum._bench import draws, field, harm, quality
from unhum._bench.cases.harms import HARMS
from unhum._bench.scenes import Situation
from unhum._bench.situations import SITUATIONS
from unhum._stages.scaling import Scale, extremes
from unhum.model.base import Floats
from unhum.model.track import TrackModel, TrackParameters
from unhum.model.track.tuning import Tuning

Costs = dict[str, float]
Batch = Callable[[Tuning], Costs]
Clean = Callable[..., Floats]
Terms = Callable[[Clean], Costs]

DRAWS, HARM_TRIALS = 80, 30  # in a batch
LEFT_OUT = {"pops", "oscillations", "odd"}  # kinds of draw, so that they can show overfitting
_SLOW_OR_SHORT = ("buzz", "fast_rate", "one_epoch")
# The harm cases that come near their limits, by how their names start.
_CLOSE = ("70 to 40", "ten 200", "100 Hz for", "100 µV", "5 Hz", "4 mV", "20 µV, 200 Hz, 0.3")
_CLOSE += ("20 µV, 45 Hz, 0.3", "before", "after", "stimuli at 25", "beside a 50", "QRS 36", "near")


def _clean(tuning: Tuning, x: Floats, fs: float, mains: float | str = "auto") -> Floats:
    x = np.atleast_2d(x)
    p = TrackParameters(fs=fs, mains=mains, channels=len(x))
    scale = Scale.spanning(extremes(x), len(x), p.full_scale)
    counts = scale.to_counts(x)
    return x - (counts - TrackModel(p, tuning).process(counts)) * scale.step


def _draws(rng: Generator) -> Terms:
    every = (draws.draw(rng) for _ in count())
    chosen = islice((it for names, it in every if it.fs <= 4000 and not LEFT_OUT & set(names)), DRAWS)
    cases = [Situation(it.fs, it.mains, it.orders, it.clean[:4], it.noisy[:4]) for it in chosen]
    scorers = [(it, draws.scorer(it)) for it in cases]

    def terms(clean: Clean) -> Costs:
        cut, lead, removed = np.transpose([score(clean(it.noisy, it.fs)) for it, score in scorers])
        return {
            "Draws": -np.nanmean(lead.clip(-15, 40)),
            "Behind": np.nanmean((-1 - lead).clip(0, 6)),
            "Worse": 3 * np.nanmean((-cut).clip(0, 4)),
            "Invented": 15 * np.mean((removed - 0.7).clip(0, 1)),
        }

    return terms


def _field(rng: Generator) -> Terms:
    cases = [make(rng) for make in SITUATIONS if make.__name__ not in _SLOW_OR_SHORT]
    theirs = np.array([field.best_notch_db(it) for it in cases])

    def terms(clean: Clean) -> Costs:
        leads = [field.cut_db(it, clean(it.noisy, it.fs)) for it in cases] - theirs
        return {"Field": -leads.mean(), "Far behind": 0.5 * (-7.2 - leads).clip(0, 5).sum()}

    return terms


def _scenarios(rng: Generator, signals: list[quality.Signal]) -> Terms:
    cases = list(quality.with_hum(signals, rng))
    cases = [pair[rng.integers(2)] for pair in zip(cases[::2], cases[1::2], strict=True)]  # 50 or 60 Hz
    has_hum = np.array([scenario != "none" for _, scenario, *_ in cases])

    def terms(clean: Clean) -> Costs:
        db = np.array([quality.snr_db(it, clean(x, it.fs, mains)[0]) for it, _, mains, x in cases])
        return {"Scenarios": -db[has_hum].mean(), "No hum": 0.2 * (quality.MOST_DB - db[~has_hum].mean())}

    return terms


def _harm(rng: Generator) -> Terms:
    every = harm.trials((*HARMS, limits.near_harmonics), int(rng.integers(2**32)))
    close = [it for it in every if it.case.name.startswith(_CLOSE)]
    trials = [close[it] for it in rng.choice(len(close), HARM_TRIALS, replace=False)]
    most = np.array([max(it.case.limit, it.notch()) for it in trials])

    def terms(clean: Clean) -> Costs:
        shares = [it.figure(clean(it.x, it.case.fs, it.mains)) for it in trials] / most
        return {"Harm": 1.5 * (shares - 0.75).clip(0, 1).sum()}

    return terms


def _lines(x: Floats, y: Floats, fs: float, mains: float) -> Iterator[float]:
    """The dB by which real lines still stand out, are cut too deep, or take the signal beside them along."""
    f, spectra = signal.welch(np.stack([x, y, y - x])[..., round(2 * fs) :], fs, nperseg=int(2 * fs))
    for order in range(1, min(int(0.49 * fs / mains), 40) + 1):
        away = abs(f - order * mains)
        line, beside = away <= 0.5 + 0.05 * order, (away >= 2 + 0.05 * order) & (away <= 7)
        heights = spectra[:2, :, line].max(axis=2) / np.median(spectra[0][:, beside], axis=1)
        change = spectra[2][:, beside].sum(axis=1) / spectra[0][:, beside].sum(axis=1)
        before, after, change = np.median(10 * np.log10(np.maximum([*heights, change], 1e-9)), axis=1)
        if max(before, after) >= 8:
            yield from (after - (7 if order > 1 else 4), -3.5 - after, change + 13)


def _real(folder: Path, clean: Clean) -> Costs:
    misses: list[float] = []
    for path in (it for part in ("hum", "field", "quiet") for it in sorted(folder.glob(f"{part}/*.npz"))):
        with np.load(path) as record:
            x, fs, mains = record["x"].T.astype(float), float(record["fs"]), float(record["mains"])
        y = clean(x, fs)
        is_quiet = path.parent.name == "quiet"
        misses += (
            [45 + 10 * np.log10(np.mean((y - x) ** 2) / x.var() + 1e-12)]
            if is_quiet
            else _lines(x, y, fs, mains)
        )
    return {"Real": 0.2 * min(np.maximum(misses, 0).sum(), 25)}


def _costs(parts: list[Terms], tuning: Tuning) -> Costs:
    return {name: float(it) for part in parts for name, it in part(partial(_clean, tuning)).items()}


def batches(seeds: Iterable[int], recordings: Path | None) -> Iterator[Batch]:
    has_clean = recordings and (recordings / "clean").is_dir()
    signals = (
        quality.recorded_signals(recordings / "clean", None, print)
        if has_clean
        else quality.synthetic_signals()
    )
    for rng in map(np.random.default_rng, seeds):
        parts = [_draws(rng), _field(rng), _scenarios(rng, signals), _harm(rng)]
        parts += [
            partial(limits.costs, limits.changes(rng)),
            *([partial(_real, recordings)] if recordings else []),
        ]
        yield partial(_costs, parts)
