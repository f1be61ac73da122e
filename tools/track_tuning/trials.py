"""What a tuning is judged on. A trial runs the integer model, and gives a figure in which more is better."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal
from scipy.io import wavfile

from tools.track_tuning.variations import VARIATIONS, between, pick
from unhum._bench import field
from unhum._bench.scenes import TAU, Scene, Situation
from unhum._stages.scaling import Scale, extremes
from unhum.model.base import Floats
from unhum.model.track import TrackModel, TrackParameters
from unhum.model.track.tuning import Tuning

Trial = Callable[[Tuning], float]
_STEADY = {"weak": 0.1, "equal": 1, "strong": 30, "offset": 1, "drifting": 1, "swelling": 1, "jump": 1}
_DRAWS = {"impedance_test": 3, "stimulator": 2, "late_onset": 3}


class Kind(NamedTuple):
    """`draws` of the trials are run in each generation. `worth` turns their figures into one score."""

    trials: list[Trial]
    draws: int
    worth: Callable[[Floats], Floats]


def _cleaner(x: Floats, fs: float, mains: float | str = "auto") -> Callable[[Tuning], Floats]:
    x = np.atleast_2d(x)
    p = TrackParameters(fs=fs, mains=mains, channels=len(x))
    scale = Scale.spanning(extremes(x), len(x), p.full_scale)
    counts = scale.to_counts(x)
    return lambda tuning: scale.from_counts(TrackModel(p, tuning).process(counts), keeps_dc=True)


def _lead(case: Situation) -> Trial:
    """In dB over the best notch."""
    run, theirs = _cleaner(case.noisy, case.fs), field.best_notch_db(case)
    return lambda tuning: field.cut_db(case, run(tuning)) - theirs


def _lead_worth(leads: Floats) -> Floats:
    """Being behind costs far more than being well ahead earns."""
    return np.asarray(
        0.4 * leads - 1.8 * np.logaddexp(0, (1 - leads) / 1.5) - 0.3 * np.logaddexp(0, leads - 12)
    )


def _steady(rng: Generator, clean: Floats, fs: float, grid: Floats, scenario: str) -> Trial:
    """The output's signal-to-error ratio in dB, for hum that follows a real grid."""
    t, mains = np.arange(len(clean)) / fs, pick(rng, 50, 60)

    def sway(hz: float) -> Floats:
        return np.asarray(np.sin(TAU * (hz * t + rng.random())))

    hz = mains + pick(rng, -0.5, 0.5) * (scenario == "offset") + sway(1 / 60) * (scenario == "drifting")
    after = (scenario == "jump") & (t > rng.uniform(0.4, 0.6) * t[-1])
    phase = TAU * np.cumsum(hz) / fs + np.interp(t + rng.uniform(5, grid[0, -1] - 45), *grid) + after
    level = (1 + 0.01 * sway(0.05) + 0.2 * sway(0.25) * (scenario == "swelling")) * (1 + after)
    tones = [
        a * np.cos(h * phase + rng.uniform(0, TAU)) for h, a in ((1, 1), (2, 0.1), (3, 0.18)) if 125 * h < fs
    ]
    hum = level * np.sum(tones, axis=0)
    run, settled = _cleaner(clean + hum * _STEADY[scenario] * clean.std() / hum.std(), fs, mains), t > 4
    return lambda tuning: _db(
        np.var(clean[settled]), np.mean((run(tuning)[0] - clean)[settled] ** 2), most=60
    )


def _db(power: float, error: float, most: float) -> float:
    return float(-10 * np.log10(error / power + 10 ** (-most / 10)))


def _without_hum(rng: Generator, records: list[tuple[Floats, float]]) -> Trial:
    """How little is changed, in dB. With the thresholds lowered, an hour's rare mistakes come in a minute."""
    fs: float = pick(rng, 250, 250, 500, 1000)
    s = Scene(rng, fs, 20_000 / fs, 2)
    x = pick(rng, s.ecg, s.eeg, s.eeg, s.emg, s.emg)()
    if (source := rng.random()) < 0.3:
        whole, fs = pick(rng, *records)
        x = whole[rng.integers(round(5 * fs)) :]
    elif source < 0.45:
        x = s.ecg() + between(rng, 30, 1000) * np.sin(TAU * pick(rng, 10, 35, 43, 67, 80) * s.t)
    run = _cleaner(x, fs, pick(rng, "auto", "auto", 50, 60))

    def trial(tuning: Tuning) -> float:
        rash = {name: 0.9 * getattr(tuning, name) for name in ("locks_from", "sure_ratio", "first_ratio")}
        return _db(np.var(x), np.mean((run(tuning._replace(**rash)) - x) ** 2), most=70)

    return trial


def _beats(rng: Generator, seconds: float) -> tuple[Floats, Floats]:
    """The times and the ECG of the limits in docs/track.md."""
    t = np.arange(round(500 * seconds)) / 500
    beat = (t + rng.random()) % rng.uniform(0.6, 1)
    return t, 2000 * np.maximum(0, 1 - abs(beat - 0.3) / 0.02) + 3 * rng.standard_normal(len(t))


def _excess(error: Floats, limit: float) -> float:
    return -float(np.log2(max(abs(error).max() / limit, 1)))


def _start(rng: Generator) -> Trial:
    """Less the octaves by which the error passes its limit, with a margin."""
    is_auto, off, within = pick(rng, *[(0, 0, 0.28)] * 3, *[(1, 0, 0.52)] * 2, (0, 2.5, 1.5), (1, 3, 1.5))
    (t, clean), mains = _beats(rng, within + 0.6), pick(rng, 50, 60)
    hum = 1000 * np.cos(TAU * ((mains + pick(rng, -off, off)) * t + rng.random()))
    run = _cleaner(clean + hum, 500, "auto" if is_auto else mains)
    return lambda tuning: _excess((run(tuning)[0] - clean)[t > within], 18)


def _recovery(rng: Generator) -> Trial:
    """The same after a change, and once settled."""
    (t, clean), mains, at = _beats(rng, 7), pick(rng, 50, 60), rng.uniform(4.5, 5)
    event, after = pick(rng, "level", "phase", "vanishes", "appears", "gap"), t > at
    phase = TAU * (mains + 0.02) * t + (event == "phase") * after * rng.uniform(0.2, 6)
    levels = {"level": 1 + after * rng.uniform(-0.7, 2), "vanishes": ~after, "appears": after}
    hum = sum(a * np.cos(h * phase + rng.uniform(0, TAU)) for h, a in enumerate((1000, 100, 200), 1))
    x = np.where(
        (event == "gap") & (t > at - 1) & ~after, pick(rng, 0, 8000), clean + levels.get(event, 1) * hum
    )
    run, settled = _cleaner(x, 500, pick(rng, "auto", mains)), (t > 3.3) & (t < at - 1) | (t > at + 1.6)

    def trial(tuning: Tuning) -> float:
        error = run(tuning)[0] - clean
        return _excess(error[t > at + 0.42], 20) + _excess(error[settled], 4)

    return trial


def _lines(path: Path) -> Trial:
    """Less the dB by which real lines stand out, are cut too deep, or take the signal beside them along."""
    record = np.load(path)
    x, fs, mains = record["x"].T.astype(float), float(record["fs"]), float(record["mains"])
    run, start = _cleaner(x, fs), round(2 * fs)

    def spectrum(it: Floats) -> tuple[Floats, Floats]:
        f, power = signal.welch(it[:, start:], fs, nperseg=start)
        return f, power

    f, before = spectrum(x)
    orders = np.arange(1, min(int(0.49 * fs / mains), 40) + 1)[:, None]
    away = abs(f - orders * mains) - 0.05 * orders
    bins = [(np.flatnonzero(it <= 0.5), np.flatnonzero((it >= 2) & (it <= 6.8))) for it in away]

    def height(power: Floats, line: Floats, beside: Floats) -> float:
        return float(
            np.median(10 * np.log10(power[:, line].max(axis=1) / np.median(before[:, beside], axis=1)))
        )

    lines = [it for it in bins if height(before, *it) >= 8]

    def trial(tuning: Tuning) -> float:
        y, misses = run(tuning), []
        after, change = spectrum(y)[1], spectrum(y - x)[1]
        for line, beside in lines:
            left = height(after, line, beside)
            harm = np.median(
                10 * np.log10(change[:, beside].sum(axis=1) / before[:, beside].sum(axis=1) + 1e-9)
            )
            misses += [left - 5.5, 2 * (left - 7.3), -2 - left, harm + 14.5, 2 * (harm + 12.7)]
        return -float(np.maximum(misses, 0).sum())

    return trial


def _grid(path: Path) -> Floats:
    """Times, and the phase of a recorded mains voltage less 50 Hz."""
    fs, volts = wavfile.read(path)
    t = np.arange(len(volts)) / fs
    slow = signal.sosfiltfilt(signal.butter(4, 1.0, fs=fs, output="sos"), volts * np.exp(-1j * TAU * 50 * t))
    return np.array([t, np.unwrap(np.angle(slow))])


def _records(folder: Path) -> Iterator[tuple[Floats, float]]:
    for path in sorted(folder.glob("*.npz")):
        record = np.load(path)
        yield record["x"][: round(36 * float(record["fs"])), 0].astype(float), float(record["fs"])


def kinds(recordings: Path, rng: Generator) -> dict[str, Kind]:
    records, grids = (
        list(_records(recordings / "clean")),
        [_grid(it) for it in sorted(recordings.glob("grid/*.wav"))],
    )
    with_hum = sorted([*recordings.glob("hum/*.npz"), *recordings.glob("field/*.npz")])
    if not (records and grids and with_hum):
        raise ValueError(f"{recordings} must have .npz files in clean/ and hum/, and .wav files in grid/")
    found = {
        make.__name__: Kind([_lead(make(rng)) for _ in range(40)], _DRAWS.get(make.__name__, 1), _lead_worth)
        for make in VARIATIONS
    }
    for scenario in _STEADY:
        trials = [_steady(rng, *record, pick(rng, *grids), scenario) for record in records * 6]
        found[scenario] = Kind(trials, 3, lambda db: 0.4 * db)
    return found | {
        "without_hum": Kind([_without_hum(rng, records) for _ in range(200)], 8, lambda db: 0.16 * db),
        "start": Kind([_start(rng) for _ in range(600)], 30, lambda octaves: 0.7 * octaves),
        "recovery": Kind([_recovery(rng) for _ in range(300)], 12, lambda octaves: 0.5 * octaves),
        "lines": Kind([_lines(path) for path in with_hum], len(with_hum), lambda db: 0.4 * db),
    }
