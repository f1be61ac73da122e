"""Speed beside a peer's: SciPy's for the models, Amaranth's for the RTL engine, and pandas' for files."""

import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas  # comes with wfdb
from amaranth.sim import Simulator
from scipy import signal

from unhum import _synthetic
from unhum._api import clean
from unhum._bench.peers import notch_sections
from unhum._filters import Filter
from unhum.model.base import Counts
from unhum.sim.engine import RtlEngine

CHANNELS, SAMPLES = 8, 1_000_000
TRACK_RATES = (1000.0, 30_000.0)
_MAINS = 50.0
_MINUTES, _ROUNDS = 50, 3
_FORMS = {"three decimals": "%.3f", "every digit": "%.17g", "whole numbers": "%.0f"}
_ENGINE_CLOCKS, _SIMULATOR_CLOCKS = 4_000_000, 5_000


def _seconds(work: Callable[[], object]) -> float:
    """The best of three, so that compiling does not count."""
    return min(timeit.repeat(work, number=1, repeat=3))


def _counts(fs: float, channels: int, samples: int) -> Counts:
    noise = np.random.default_rng(0).normal(0, 1e3, (channels, samples))
    return np.rint(noise + _synthetic.hum(fs, samples / fs, _MAINS, 1e5)).astype(np.int64)


def model_time_over_sosfilt(row: Filter) -> float:
    """`clean` on counts, against three notch sections on the same samples as floats."""
    x = _counts(row.usual_fs, CHANNELS, SAMPLES)
    floats, sections = x.astype(float), notch_sections(500, _MAINS)
    ours = _seconds(lambda: clean(x, row.usual_fs, row.name, _MAINS))
    return ours / _seconds(lambda: signal.sosfilt(sections, floats))


def track_time_over_sosfilt(fs: float) -> float:
    """With no options, against a notch section for each harmonic below half the rate."""
    x = _counts(fs, CHANNELS, SAMPLES // 10)
    lines = np.arange(_MAINS, fs / 2, _MAINS)
    floats, sections = x.astype(float), [np.concatenate(signal.iirnotch(hz, 30, fs)) for hz in lines]
    return _seconds(lambda: clean(x, fs)) / _seconds(lambda: signal.sosfilt(sections, floats))


def clocks_a_second(row: Filter) -> dict[str, float]:
    """Amaranth's simulator is given its best case: no Python runs at each clock but its own."""

    parameters = row.parameters(fs=row.usual_fs, mains=_MAINS)
    core = row.core(parameters)
    engine, x = RtlEngine(core), _counts(row.usual_fs, 1, _ENGINE_CLOCKS // core.latency)
    seconds = _seconds(lambda: engine.process(x))

    samples = x[0, : _SIMULATOR_CLOCKS // core.latency + 1].tolist()

    async def feed(context: Any) -> None:
        context.set(core.o.ready, 1)
        context.set(core.i.valid, 1)
        for sample in samples:
            context.set(core.i.payload, sample)
            await context.tick().until(core.i.ready)

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(feed)
    simulated = timeit.timeit(simulator.run, number=1)

    counter = RtlEngine(core)  # both take the same clocks for the same samples
    counter.process(x[:, : len(samples) - 1])
    return {"engine": engine.clocks / 3 / seconds, "amaranth": counter.clocks / simulated}


def csv_seconds() -> dict[str, dict[str, float]]:
    """The best round, by how the samples are written. The time of `unhum clean` includes starting Python."""
    fs = 250
    minute = [_synthetic.ecg(fs, 60, n) + _synthetic.hum(fs, 60, 50, 200, seed=n) for n in range(CHANNELS)]
    x = np.tile(minute, _MINUTES)
    rows, names = np.vstack([np.arange(x.shape[1]) / fs, x]).T, ",".join(["time", *"abcdefgh"])
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.csv"), Path(folder, "out.csv")
        command = [sys.executable, "-m", "unhum", "clean", str(source), "-o", str(target)]
        runs = [
            lambda: subprocess.run(command, check=True, capture_output=True),
            lambda: pandas.read_csv(source).to_csv(target, index=False),
        ]
        for form, style in _FORMS.items():
            np.savetxt(source, rows, ["%.3f", *[style] * CHANNELS], ",", header=names, comments="")
            rounds = [[timeit.timeit(run, number=1) for run in runs] for _ in range(_ROUNDS)]
            ours, theirs = np.min(rounds, axis=0).tolist()
            results[form] = {"unhum": ours, "pandas": theirs, "ratio": ours / theirs}
    return results
