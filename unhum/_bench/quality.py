"""How well the filters and their peers give back a clean signal to which hum was added."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib import util
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unhum import _synthetic
from unhum._api import clean
from unhum._bench.peers import mne_notch, scipy_notch
from unhum._recordings.survey import load_signals
from unhum.model.base import Floats

SECONDS, SETTLING_SECONDS, MOST_DB = 40.0, 4.0, 60.0
SCENARIOS = ("none", "weak", "equal", "strong", "offset", "drifting", "swelling", "jump")
_STRENGTH = {"none": 0.0, "weak": 0.1, "strong": 30.0}  # rms, against the signal's
_HARMONICS = {1: 1.0, 2: 0.1, 3: 0.2}
_QS = (1, 2, 4, 8, 15, 30, 60, 120, 240)


class Signal(NamedTuple):
    samples: Floats
    fs: float


def synthetic_signals() -> list[Signal]:
    rates = {_synthetic.ecg: 500.0, _synthetic.eeg: 250.0, _synthetic.emg: 1000.0, _synthetic.eog: 250.0}
    return [Signal(make(fs, SECONDS), fs) for make, fs in rates.items()]


def recorded_signals(folder: Path, fs: float | None, say: Callable[[str], object]) -> list[Signal]:
    """The start of each recording's first signal, which is taken to be free of hum."""
    signals = []
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() == ".dat" and path.with_suffix(".hea").exists():
            continue
        try:
            x, rate, _ = load_signals(path, fs=fs)
            samples = x[0, : round(SECONDS * rate)]
            if len(samples) < 2 * SETTLING_SECONDS * rate or rate < 130 or not np.std(samples) > 0:
                raise ValueError("it needs 8 s of a moving signal without gaps, at 130 Hz or more")
        except ValueError as error:
            say(f"skipping {path.name}: {error}")
        else:
            signals.append(Signal(samples, rate))
    if not signals:
        raise ValueError(f"{folder} holds no usable recording")
    return signals


def _hum(scenario: str, t: Floats, fs: float, mains: float, rng: np.random.Generator) -> Floats:
    """Of unit power. The frequency always wanders by about 0.02 Hz, as a large grid's does."""

    def sway(hz: float) -> Floats:
        return np.sin(2 * np.pi * (hz * t + rng.random()))

    hz = mains + 0.015 * sway(0.021) + 0.01 * sway(0.057) + 0.003 * sway(0.19)
    hz += 0.5 * (scenario == "offset") + sway(1 / 60) * (scenario == "drifting")
    has_jumped = (scenario == "jump") & (t > rng.uniform(0.4, 0.6) * t[-1])
    phase = 2 * np.pi * np.cumsum(hz) / fs + has_jumped
    level = (1 + (0.2 * sway(0.25) if scenario == "swelling" else 0.01 * sway(0.05))) * (1 + has_jumped)
    orders = [h for h in _HARMONICS if h * (mains + 2) < fs / 2]
    hum = level * np.sum([_HARMONICS[h] * np.cos(h * phase + rng.uniform(0, 7)) for h in orders], axis=0)
    return np.asarray(hum / hum.std())


def with_hum(
    signals: Sequence[Signal], rng: np.random.Generator
) -> Iterator[tuple[Signal, str, float, Floats]]:
    for signal, scenario, mains in product(signals, SCENARIOS, (50.0, 60.0)):
        hum = _hum(scenario, np.arange(len(signal.samples)) / signal.fs, signal.fs, mains, rng)
        size = _STRENGTH.get(scenario, 1) * signal.samples.std()
        yield signal, scenario, mains, signal.samples + size * hum


def snr_db(signal: Signal, output: Floats) -> float:
    settled = slice(round(SETTLING_SECONDS * signal.fs), None)
    share = np.mean((output - signal.samples)[settled] ** 2) / np.var(signal.samples[settled])
    return float(-10 * np.log10(max(float(share), 10 ** (-MOST_DB / 10))))


def _scores(signal: Signal, x: Floats, mains: float, names: Sequence[str]) -> Iterator[tuple[str, float]]:
    score, fs = partial(snr_db, signal), signal.fs
    for name in names:
        yield name, score(clean(x, fs, name, mains))
    yield "SciPy notch, Q 30", score(scipy_notch(x, fs, mains))
    yield "SciPy notch, best Q", max(score(scipy_notch(x, fs, mains, q)) for q in _QS if q > 2 * mains / fs)
    if util.find_spec("mne"):
        yield "MNE notch (offline)", score(mne_notch(x, fs, mains))


def measure_quality(
    signals: Sequence[Signal], names: Sequence[str], seed: int
) -> dict[str, dict[str, float]]:
    """By method and scenario: the output's signal-to-error ratio in dB, over the signals and both mains."""
    scores: dict[str, dict[str, list[float]]] = {}
    for signal, scenario, mains, x in with_hum(signals, np.random.default_rng(seed)):
        for method, score in _scores(signal, x, mains, names):
            scores.setdefault(method, {}).setdefault(scenario, []).append(score)
    return {method: {name: float(np.mean(row[name])) for name in row} for method, row in scores.items()}
