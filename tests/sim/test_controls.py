"""Controls that are read with each word, and `rate`, which is read at reset."""

import dataclasses
from functools import partial

import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import wiring

import unhum
from tests.pipelines.test_track import SHARED_BUILD
from tests.support import campaign
from tests.support.commands import run
from tests.support.cores import Impostor, bench_steps
from unhum.hdl.track import Track
from unhum.model.track import TrackModel, TrackParameters
from unhum.sim.c.engine import CEngine
from unhum.sim.engine import RtlEngine
from unhum.sim.verification.bench_runner import run_bench
from unhum.sim.verification.compare import compare
from unhum.sim.verification.verify import verify

P = TrackParameters(fs=400, width=16, channels=3, harmonics=3, hold=True, rates=(250, 400, 1000))
EIGHT = (7500, 8000, 10_000, 12_500, 15_000, 20_000, 25_000, 30_000)
SLOW = pytest.mark.campaign


def hummy(fs, seconds, channels, hz=50.1):
    """The signal, and that with hum."""
    t = np.arange(round(seconds * fs)) / fs
    signal = np.rint(np.random.default_rng(100).normal(0, 30, (channels, len(t)))).astype(np.int64)
    hum = sum(3000 / n**2 * np.sin(2 * np.pi * n * hz * t + np.arange(channels)[:, None]) for n in (1, 2, 3))
    return signal, signal + np.rint(hum).astype(np.int64)


@pytest.mark.parametrize(
    ("engine", "p"),
    [
        ("rtl", P),
        ("c", P),
        ("rtl", TrackParameters(width=16, pipelined=True, **SHARED_BUILD)),
        *campaign(("rtl", dataclasses.replace(P, pipelined=True))),
    ],
)
def test_bypass_and_hold_belong_to_their_word(engine, p):
    _, x = hummy(p.fs, 3, 3)
    bypass, hold = np.random.default_rng(0).random((2, *x.shape)) < 0.3
    it = CEngine(p) if engine == "c" else RtlEngine(Track(p), stalls=0.3)
    it.controls.update(bypass=bypass, hold=hold)
    y = unhum.clean(x, p.fs, width=16, harmonics=p.harmonics, rates=p.rates, pipelined=p.pipelined, hold=hold)
    assert np.array_equal(it.process(x), np.where(bypass, x, y)) and np.mean(x != y) > 0.5


@pytest.mark.parametrize(
    "options",
    [
        "--fs 400,250,1000 --width 16 --set harmonics=3",
        pytest.param("--fs 400,250,1000 --width 16 --set harmonics=3 --set pipelined=true", marks=SLOW),
        pytest.param(f"--fs {','.join(map(str, EIGHT))} --set harmonics=5", marks=SLOW),
        pytest.param(f"--fs {','.join(map(str, EIGHT))} --set harmonics=5 --set pipelined=true", marks=SLOW),
    ],
)
def test_verify_goes_through_every_rate(options, brief_cocotb):
    result = run("verify", "track", "--set", "hold=true", *options.split())
    assert result.status == 0, result.err


class Miswired(Impostor):
    def __init__(self, core, port, how):
        super().__init__(core)
        self.port, self.how = port, how

    def elaborate(self, platform):
        m = Module()
        m.submodules.core = core = self.core
        wiring.connect(m, wiring.flipped(self.i), core.i)
        wiring.connect(m, core.o, wiring.flipped(self.o))
        m.d.comb += [getattr(self, name).eq(port) for name, port in core.status.items()]
        for name, port in core.controls.items():
            given, how = getattr(self, name), self.how if name == self.port else "right"
            m.d["sync" if how == "late" else "comb"] += port.eq(given & 1 if how == "narrow" else given)
        return m


@pytest.mark.parametrize("port", ["hold", pytest.param("bypass", marks=SLOW)])
def test_a_control_that_is_read_a_clock_early_fails_both_benches(port):
    core = Miswired(Track(P), port, "late")
    steps = list(bench_steps(core, partial(TrackModel, P)))
    assert compare(RtlEngine(core), steps).mismatch.startswith("controls")
    assert run_bench(core, steps).mismatch.startswith("controls")


@SLOW
def test_a_fault_at_the_last_rate_fails_verify():
    assert verify(Miswired(Track(P), "rate", "narrow"), partial(TrackModel, P)).failure.startswith(
        "at 1000 Hz"
    )


@pytest.mark.parametrize(("hz", "mains"), [(50.1, "auto"), (59.8, 60), (59.8, "auto")])
@pytest.mark.parametrize(
    ("rates", "options"),
    [
        ((250, 300, 360, 400, 500, 512, 800, 1000), {"harmonics": 3}),
        (EIGHT, {"harmonics": 3, "width": 16, "pipelined": True}),
        pytest.param((250, 300, 360, 400, 500, 512, 800, 1000), {}, marks=SLOW),
        pytest.param((12_000, 16_000, 20_000, 24_000, 30_000, 32_000, 44_100, 48_000), {}, marks=SLOW),
    ],
    ids=str,
)
def test_each_rate_cuts_within_a_decibel_of_a_core_made_for_it(rates, options, hz, mains):
    for fs in rates:
        signal, x = hummy(fs, 8, 4, hz)
        alone, shared = (
            np.std((unhum.clean(x, fs, mains=mains, rates=it, **options) - signal)[:, 3 * fs :])
            for it in ((), rates)
        )
        assert 20 * np.log10(shared / alone) < 1 and shared < np.std(x) / 10, fs
