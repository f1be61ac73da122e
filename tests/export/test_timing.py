"""What an export says that it needs, against a testbench of its own around the exported module."""

from pathlib import Path
from string import Template

import numpy as np
import pytest

from tests.export.clocked import run_clocked
from tests.support.commands import run
from tests.support.exports import icarus
from unhum.hdl.track import Track
from unhum.model.track import TrackParameters
from unhum.sim import verilator
from unhum.sim.engine import RtlEngine
from unhum.sim.timing import measure_timing, queue

BENCH = Template(Path(__file__).with_name("timing_tb.v").read_text())
SLOW = pytest.mark.campaign


def observed(folder, name, channels, frames, period, burst=1, start=0):
    """The wait after reset, the longest stall, the most samples waiting, and the second half's mean."""
    last_samples, vectors = channels * (frames // 2), len((folder / "top_input.hex").read_text().split())
    controls = ".bypass(1'b0)," * (".bypass(" in (folder / "top_tb.v").read_text())
    bench = BENCH.substitute(vectors=vectors, controls=controls)
    (folder / "paced").mkdir(exist_ok=True)
    for file in ("top.v", "top_input.hex"):
        (folder / "paced" / file).write_text((folder / file).read_text())
    (folder / "paced" / "top_tb.v").write_text(bench)
    (folder / "paced" / "pace.txt").write_text(f"{burst} {start} {channels * frames} {last_samples} {period}")
    if name == "track":
        done = run_clocked(folder / "paced", is_strict=False)
    else:
        done = icarus(folder / "paced", "top_tb.v", "top.v")
    *counts, clocks = map(int, done.stdout.split()[:4])
    return *counts, clocks / last_samples


@pytest.mark.parametrize(
    ("name", "fs", "channels", "frames", "options"),
    [
        ("comb", 500, 3, 100, ""),
        ("notch", 500, 5, 100, "--set pipelined=true"),
        ("track", 250, 2, 4000, ""),
        pytest.param("track", 250, 8, 4000, "--mains 50 --set harmonics=3", marks=SLOW),
        pytest.param("track", 1000, 1, 16_000, "--mains 60", marks=SLOW),
        pytest.param("track", 8000, 16, 24_000, "", marks=SLOW),
        pytest.param("track", 2000, 67, 8000, "--set harmonics=3 --set pipelined=true", marks=SLOW),
        pytest.param("track", 250, 3, 4000, "--set pipelined=true", marks=SLOW),
        *(
            pytest.param(it, 500, 2, 600, "--mains 60", marks=SLOW)
            for it in ("comb", "clms", "clms-fir", "apalms", "ecg", "eeg", "cheby2", "kalman-fir")
        ),
    ],
)
def test_the_figures_hold_and_are_not_generous(name, fs, channels, frames, options, tmp_path):
    settings = ["--name", "top", "--width", 16, "--fs", fs, "--channels", channels, *options.split()]
    said = run("export", name, "-o", tmp_path, *settings, "--json").summary
    wait, stall, _, clocks = observed(tmp_path, name, channels, frames, period=0)
    assert wait == said["wait_after_reset"]
    assert 0.8 * said["longest_stall"] <= stall <= said["longest_stall"]
    # A stretch that is not of whole blocks may end with samples waiting.
    backlog = said["fifo_depth"] / (channels * frames / 2) * (name == "track")
    assert 0.9 <= clocks / said["clocks_per_sample"] <= 1 + backlog
    assert said["least_clock_mhz"] == pytest.approx(said["clocks_per_sample"] * channels * fs / 1e6, abs=2e-6)

    _, _, waiting, _ = observed(
        tmp_path, name, channels, frames, said["least_clock_mhz"] * 1e6 / fs, channels
    )
    assert said["fifo_depth"] / 2 <= waiting <= said["fifo_depth"]


@pytest.mark.parametrize(("clock", "needs_fifo"), [(0.4, True), (5, False)])
def test_the_fifo_is_for_the_clock_that_is_given(clock, needs_fifo, tmp_path):
    options = f"--name top --width 16 --fs 250 --channels 2 --clock {clock} --json".split()
    said, frame_clocks = run("export", "track", "-o", tmp_path, *options).summary, clock * 1e6 / 250
    assert observed(tmp_path, "track", 2, 100, frame_clocks, 2)[2] == said["fifo_depth"]
    waiting = observed(tmp_path, "track", 2, 100, frame_clocks / 2, start=said["wait_after_reset"])[2]
    assert waiting - 1 == said["even_fifo_depth"] and (waiting > 1) == needs_fifo
    assert 0 < said["even_wait"] + 1 <= waiting * frame_clocks / 2
    header = (tmp_path / "top.v").read_text().partition("module top")[0]
    assert f"{said['latency']} clocks, or {said['latency'] / clock:.3g} us at {clock} MHz" in header
    assert f"even_fifo_depth = {waiting - 1} " in header


@pytest.mark.parametrize(
    "options",
    [
        {"fs": 250, "channels": 2},
        *(
            pytest.param({"fs": fs, "channels": channels, "mains": mains, **form}, marks=SLOW)
            for fs, channels, form in [
                (250, 8, {"harmonics": 3}),
                (1000, 1, {}),
                (250, 3, {"pipelined": True}),
                (2000, 9, {"harmonics": 3, "pipelined": True}),
            ]
            for mains in ("auto", 60)
        ),
    ],
    ids=str,
)
def test_the_figures_hold_whatever_the_hum_does(options):
    p = TrackParameters(width=16, **options)
    said, t = measure_timing(core := Track(p)), np.arange(30 * options["fs"]) / p.fs
    noise = np.random.default_rng(0).normal(0, 300, (p.channels, len(t)))
    for hz in (0, 64, np.where(t // 3 % 2, 50, 60), np.where(t // 0.2 % 2, 50, 60)):
        x = np.rint(8000 * np.sin(2 * np.pi * hz * t) + noise).astype(np.int64)
        taken_at = RtlEngine(core).times_taken(x)
        assert np.diff(taken_at).max() - 1 <= said.longest_stall
        assert queue(taken_at, p.channels, said.least_clock_mhz * 1e6 / p.fs)[0] <= said.fifo_depth


def test_the_header_and_the_console_give_the_figures_and_the_units(tmp_path):
    options = ["export", "track", "-o", tmp_path, "--name", "top"]
    options += ["--width", 16, "--fs", 250, "--channels", 2]
    said, console = run(*options, "--json").summary, run(*options).out
    header = (tmp_path / "top.v").read_text().partition("module top")[0]
    for key in ("clocks_per_sample", "longest_stall", "least_clock_mhz", "wait_after_reset", "fifo_depth"):
        assert f"{key} = {said[key]:g}" in console and f"{key} = {said[key]:g}" in header
    for unit in (f"frequency counts in {said['hz_per_count']} Hz", "in counts of tdata"):
        assert unit in console and unit in header

    engine = RtlEngine(Track(TrackParameters(fs=250, width=16, channels=2)))
    engine.process(np.rint([[3000], [0]] * np.sin(2 * np.pi * 50.3 * np.arange(2000) / 250)).astype(int))
    assert engine.status()["frequency"][0] * said["hz_per_count"] == pytest.approx(50.3, abs=0.01)
    assert engine.status()["level"][0] == pytest.approx(3000, rel=0.07)


def test_without_a_simulator_it_gives_a_bound_and_says_so(tmp_path, monkeypatch):
    options = ["export", "comb", "-o", tmp_path, "--mains", 60, "--json"]
    measured = run(*options).summary
    monkeypatch.setattr(verilator.util, "find_spec", lambda _: None)
    result = run(*options)
    assert result.status == 0 and "not simulated" in result.err and "[sim]" in result.err
    assert "a bound, not simulated" in (tmp_path / "unhum_comb.v").read_text()
    assert result.summary["longest_stall"] is None
    assert result.summary["clocks_per_sample"] >= measured["clocks_per_sample"]
