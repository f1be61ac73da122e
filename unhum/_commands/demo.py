"""`unhum demo`: a synthetic ECG with hum, through the RTL and checked against the model."""

from argparse import Namespace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import unhum
from unhum import _synthetic
from unhum._bench.peers import scipy_notch
from unhum._commands.options.common import say, show, table
from unhum._filters import find_filter
from unhum._formats.atomic import whole_folder
from unhum.model.base import Floats

SECONDS, SETTLING_SECONDS = 10.0, 3.0
NOMINAL_HZ, ACTUAL_HZ = 50.0, 50.2
_COLOURS = ("#c0392b", "#666666", "#1f6fb2")


def run(args: Namespace) -> int:

    row = find_filter(args.filter)
    fs = row.usual_fs
    ecg = _synthetic.ecg(fs, SECONDS)
    noisy = ecg + _synthetic.hum(fs, SECONDS, ACTUAL_HZ, 400, harmonics={2: 0.1, 3: 0.18})
    say(f"simulating the {row.name} core; the first run compiles it")
    rtl, model = (unhum.clean(noisy, fs, row.name, NOMINAL_HZ, engine) for engine in ("rtl", "model"))

    traces = {
        f"ECG with {ACTUAL_HZ:g} Hz hum": noisy,
        f"SciPy notches, Q = 30, at {NOMINAL_HZ:g} Hz": scipy_notch(noisy, fs, NOMINAL_HZ),
        f"unhum {row.name}, RTL": rtl,
    }
    errors = {name: (y - ecg)[int(SETTLING_SECONDS * fs) :] for name, y in traces.items()}
    figures = {name: (float(np.sqrt(np.mean(e**2))), float(abs(e).max())) for name, e in errors.items()}
    with whole_folder(args.output) as folder:
        _draw(traces, fs, folder / "demo.png")

    differing, picture = int((rtl != model).sum()), str(args.output / "demo.png")
    cells = [(name, f"{rms:7.1f}", f"{peak:8.1f}") for name, (rms, peak) in figures.items()]
    text = table(["error against the clean ECG", "rms, uV", "peak, uV"], cells)
    text += f"\n\nRTL against the golden model: {differing} of {len(rtl)} samples differ\npicture: {picture}"
    errors_uv = {name: {"rms": rms, "peak": peak} for name, (rms, peak) in figures.items()}
    show(args, {"error_uv": errors_uv, "samples_differing": differing, "picture": picture}, text)
    return int(differing > 0)


def _draw(traces: dict[str, Floats], fs: float, path: Path) -> None:
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    shown = np.arange(int(SETTLING_SECONDS * fs), int((SETTLING_SECONDS + 2.5) * fs))
    panels = figure.subplots(len(traces), sharex=True, sharey=True)
    for axes, (name, y), colour in zip(panels, traces.items(), _COLOURS, strict=True):
        axes.plot(shown / fs, y[shown] / 1000, color=colour, linewidth=0.8)
        axes.set_title(name, loc="left", fontsize=10)
        axes.set_ylabel("mV")
        axes.margins(x=0)
        axes.spines[["top", "right"]].set_visible(False)
    panels[-1].set_xlabel("seconds")
    figure.savefig(path, dpi=110)
