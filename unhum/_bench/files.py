"""How long `unhum clean` takes over a CSV file, beside reading and writing it with pandas."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path
from timeit import timeit

import numpy as np
import pandas  # comes with wfdb

from unhum import _synthetic

_FS, _MINUTES, _CHANNELS = 250, 50, 8
_ROUNDS = 3
_FORMS = {"three decimals": "%.3f", "every digit": "%.17g", "whole numbers": "%.0f"}


def measure_files() -> dict[str, dict[str, float]]:
    """The best round's seconds, by how the samples are written. Ours include starting Python."""
    minute = [_synthetic.ecg(_FS, 60, n) + _synthetic.hum(_FS, 60, 50, 200, seed=n) for n in range(_CHANNELS)]
    x = np.tile(minute, _MINUTES)
    rows, names = np.vstack([np.arange(x.shape[1]) / _FS, x]).T, ",".join(["time", *"abcdefgh"])
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.csv"), Path(folder, "out.csv")
        command = [sys.executable, "-m", "unhum", "clean", str(source), "-o", str(target)]
        runs = [
            lambda: subprocess.run(command, check=True, capture_output=True),
            lambda: pandas.read_csv(source).to_csv(target, index=False),
        ]
        for form, style in _FORMS.items():
            np.savetxt(source, rows, ["%.3f", *[style] * _CHANNELS], ",", header=names, comments="")
            ours, theirs = np.min(
                [[timeit(run, number=1) for run in runs] for _ in range(_ROUNDS)], 0
            ).tolist()
            results[form] = {"unhum": ours, "pandas": theirs, "ratio": ours / theirs}
    return results
