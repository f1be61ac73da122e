"""Run this to redraw docs/figures. The picture of the report needs `chromium`, and is kept without it."""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from amaranth.sim import Simulator
from matplotlib.figure import Figure
from scipy import signal

import unhum
from unhum import _synthetic
from unhum._cli import main
from unhum._filters import FILTERS, Filter
from unhum.model.base import Floats

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
MAINS, HUM, PROBE = 50.0, 1_000_000, 10_000  # Hz, and counts
SETTLING_SECONDS, SECONDS = 10, 30
BLUE = "#1f6fb2"


def response(row: Filter, hz: Floats) -> Floats:
    """The integer model's gain in dB for a faint tone beside steady hum, to which it has adapted."""
    t = np.arange(round(SECONDS * row.usual_fs)) / row.usual_fs
    probes, hum = np.exp(2j * np.pi * np.outer(hz, t)), np.exp(2j * np.pi * MAINS * t)
    x = np.rint(PROBE * probes.imag + HUM * hum.imag).astype(int)
    y, settled = unhum.clean(x, row.usual_fs, row.name, MAINS), t >= SETTLING_SECONDS
    gains = []
    for probe, result in zip(probes[:, settled], y[:, settled], strict=True):
        parts = [probe.real, probe.imag, hum[settled].real, hum[settled].imag, np.ones(len(probe))]
        gains.append(np.hypot(*np.linalg.lstsq(np.transpose(parts), result, rcond=None)[0][:2]) / PROBE)
    return np.asarray(20 * np.log10(np.maximum(gains, 1e-6)))


def noise_response(row: Filter) -> tuple[Floats, Floats]:
    """Frequencies, and the same gain for white noise in place of the tone.

    Each noise is run with both signs. The difference drops the hum that is left, which would show as a spike.
    """
    fs, start = row.usual_fs, round(SETTLING_SECONDS * row.usual_fs)
    noise = PROBE * np.random.default_rng(0).standard_normal((32, round(4 * SECONDS * fs)))
    hum = HUM * np.sin(2 * np.pi * MAINS / fs * np.arange(noise.shape[1]))
    up, down = (unhum.clean(np.rint(hum + it).astype(int), fs, row.name, MAINS) for it in (noise, -noise))
    y, noise = (up - down)[:, start:] / 2, noise[:, start:]
    (hz, cross), (_, power) = (signal.csd(noise, it, fs, nperseg=round(20 * fs)) for it in (y, noise))
    return hz[2:], 20 * np.log10(abs(cross.mean(axis=0) / power.mean(axis=0)))[2:]


def draw_response(row: Filter, folder: Path) -> None:
    nyquist, offsets = row.usual_fs / 2, np.geomspace(0.02, 10, 30)
    lines = np.arange(MAINS, nyquist, MAINS)
    beside = np.add.outer(lines, [*-offsets, *offsets]).ravel()
    spread = np.geomspace(0.1, nyquist, 150) if not row.is_for_hum_alone else np.arange(0.5, nyquist)
    hz = np.unique([it for it in (*spread, *beside) if it < nyquist - 0.1])
    gain, for_noise = response(row, hz), noise_response(row)

    figure = Figure(figsize=(8, 2.3), layout="constrained")
    # A filter with no notch has nothing to show close up. Its slope says how much hum it lets through.
    widths, floor = ([1], -80) if row.ignores_mains else ([5, 2], -45)
    whole, *close = figure.subplots(1, len(widths), width_ratios=widths, sharey=True, squeeze=False)[0]
    for axes in (whole, *close):
        axes.plot(hz, gain, color="#f0b84f", linewidth=2.5, label="a tone")
        axes.plot(*for_noise, color=BLUE, linewidth=0.8, label="white noise")
        axes.grid(color="#dddddd")
        axes.spines[["top", "right"]].set_visible(False)
    whole.set_title(f"{row.name} at {row.usual_fs:g} Hz, with {MAINS:g} Hz hum", loc="left", fontsize=10)
    whole.set(xlabel="Hz", ylabel="gain, dB", ylim=(floor, max(5, gain.max() + 2)), xmargin=0)
    if not row.is_for_hum_alone:
        marks = [it for it in (0.1, 0.5, 2, 10, 20, 50, 100, 250) if it < nyquist]
        whole.set(xscale="log", xticks=marks, xticklabels=[f"{it:g}" for it in marks])
    figure.legend(*whole.get_legend_handles_labels(), loc="upper right", ncols=2, frameon=False, borderpad=0)
    for axes in close:
        axes.set(xlabel="Hz", xlim=(MAINS - 5, MAINS + 5))
    figure.savefig(folder / f"{row.name}.png", dpi=100)


def stream_trace(clocks: int = 42) -> dict[str, list[int]]:
    """The ports of a two-channel `comb`, whose source is late once and whose sink is too."""
    row = FILTERS["comb"]
    core = row.core(row.parameters(fs=2000, channels=2, width=8))
    ports = {
        f"{name}.{part}": getattr(getattr(core, name), part)
        for name in "io"
        for part in ("valid", "ready", "payload")
    }
    trace: dict[str, list[int]] = {name: [] for name in ports}

    async def bench(context: Any) -> None:
        context.set(core.i.valid, 1)
        context.set(core.o.ready, 1)
        for _ in range(4):  # the first frame fills the delay lines, and takes far longer
            await context.tick().until(core.o.valid)
        context.set(core.i.valid, 0)
        taken = 0
        for clock in range(clocks):
            context.set(core.i.valid, clock >= 2)
            context.set(core.i.payload, 10 * (taken + 1))
            context.set(core.o.ready, not 19 <= clock < 27)
            for name, port in ports.items():
                trace[name].append(context.get(port))
            taken += trace["i.valid"][-1] and trace["i.ready"][-1]
            await context.tick()

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return trace


def draw_streams(folder: Path) -> None:
    trace, figure = stream_trace(), Figure(figsize=(9, 3.2), layout="constrained")
    axes, edges = figure.subplots(), np.arange(len(trace["i.valid"]) + 1)
    axes.stairs(0.6 * np.tile([1, 0], len(edges) - 1), np.arange(0, edges[-1] + 0.1, 0.5), color="black")
    for place, (name, values) in enumerate(trace.items(), 1):
        stream = name[0]
        if not name.endswith("payload"):
            axes.stairs(0.6 * np.array(values) - place, edges, baseline=None, color=BLUE, linewidth=1.3)
            continue
        valid, ready = trace[f"{stream}.valid"], trace[f"{stream}.ready"]
        moves, start = [clock + 1 for clock in edges[:-1] if valid[clock] and ready[clock]], 0
        for count, end in enumerate([*moves, edges[-1]]):
            if (first := next((clock for clock in range(start, end) if valid[clock]), None)) is not None:
                axes.barh(0.3 - place, end - first, 0.6, first, color="#dbe9f6", edgecolor=BLUE)
                axes.text((first + end) / 2, 0.3 - place, f"ch{count % 2}", ha="center", va="center", size=7)
            start = end
        axes.vlines(moves, -place - 0.15, 2.75 - place, color="#c0392b", linestyle=":")
    axes.set_yticks(0.3 - np.arange(len(trace) + 1), ["clock", *trace])
    axes.set(xlabel="clocks", xlim=(0, edges[-1]), ylim=(-len(trace) - 0.4, 0.9))
    axes.tick_params(left=False)
    axes.spines[["top", "right", "left"]].set_visible(False)
    figure.savefig(folder / "streams.png", dpi=100)


def draw_report(folder: Path, scratch: Path) -> None:
    hum = _synthetic.hum(500, 60, 50.1, 300, harmonics={2: 0.1, 3: 0.2})
    noise = 3 * np.random.default_rng(1).standard_normal(len(hum))  # the ECG has the seed 0
    source, page = scratch / "ecg.npz", scratch / "report.html"
    np.savez(source, x=_synthetic.ecg(500, 60) + hum + noise, fs=500, channels=["Lead II"], unit="uV")
    if main(["clean", str(source), "-o", str(scratch / "clean.edf"), "--report", str(page)]):
        raise RuntimeError("the report could not be made")
    # Chromium has no sandbox under root, and the page is our own.
    options = ["--headless", "--no-sandbox", "--hide-scrollbars", f"--user-data-dir={scratch / 'profile'}"]
    picture = ["--window-size=1000,1600", f"--screenshot={folder / 'report.png'}"]
    subprocess.run(["chromium", *options, *picture, page.as_uri()], check=True, capture_output=True)


def draw_all(folder: Path) -> None:
    for row in FILTERS.values():
        draw_response(row, folder)
    draw_streams(folder)
    with tempfile.TemporaryDirectory() as scratch:
        if main(["demo", "-o", scratch]):
            raise RuntimeError("the demo failed")
        shutil.copyfile(Path(scratch, "demo.png"), folder / "demo.png")
        if shutil.which("chromium"):
            draw_report(folder, Path(scratch))
        else:
            print("report.png is left as it is: there is no chromium", file=sys.stderr)


if __name__ == "__main__":
    draw_all(FIGURES)
