"""What each core costs alone, on each FPGA family, and how many samples it takes in a second."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from unhum._bench.baseline import PlainBiquad
from unhum._filters import find_filter
from unhum.boards.cost import measure
from unhum.hdl.avr.atmega8 import Atmega8
from unhum.sim.engine import measure_clocks_per_sample

SOFT_CORE, BASELINE = "atmega8", "plain biquad"
_LARGE_CHIP = "ecp5-85f"

# On the small chips: one channel of 16 bits at the filter's usual rate, but for these.
_TRACK = {"channels": 8, "width": 24, "mains": "auto", "fs": 1000.0}
_SMALL: dict[str, dict[str, Any]] = {
    "track": _TRACK,
    "track, harmonics=3": _TRACK | {"harmonics": 3},
    "comb": {"fs": 2000.0},
    "comb, pipelined": {"fs": 2000.0, "channels": 16, "pipelined": True},
    "notch": {"channels": 8},
}
# On the large one, all have the same stream, whose mains period is no whole number of samples.
_STREAM = {"channels": 64, "fs": 2000.0, "mains": 60.0}
_HEADSTAGE = {"fs": 30_000.0, "mains": "auto", "pipelined": True}
_ON_SMALL_ECP5: dict[str, dict[str, Any]] = {
    "track, pipelined": _HEADSTAGE | {"channels": 32},
    "track, pipelined, harmonics=3": _HEADSTAGE | {"channels": 64, "harmonics": 3},
}
_FURTHER: dict[str, dict[str, Any]] = {
    "track, harmonics=3": {"harmonics": 3},
    "track, pipelined": _HEADSTAGE | {"channels": 128},
    "track, pipelined, harmonics=3": _HEADSTAGE | {"channels": 1024, "harmonics": 3},
    "comb, pipelined, stages=2, even=true": {"pipelined": True, "stages": 2, "even": True},
    "clms, pipelined, reference=true": {"pipelined": True, "reference": True},
}


class _Job(NamedTuple):
    family: str
    title: str  # a filter's name, and what sets this row apart
    options: dict[str, Any]


def _jobs(name: str, family: str) -> Iterator[_Job]:
    if family != _LARGE_CHIP:
        rows = {} if name == BASELINE else {name: {}} | _SMALL | (_ON_SMALL_ECP5 if family == "ecp5" else {})
    elif name in (SOFT_CORE, BASELINE):
        rows = {BASELINE: _STREAM}
    else:
        row = find_filter(name)
        has_pipeline = hasattr(row.parameters(fs=row.usual_fs), "pipelined")
        pipeline = {f"{name}, pipelined": {"pipelined": True}} if has_pipeline else {}
        rows = {title: _STREAM | options for title, options in ({name: {}} | pipeline | _FURTHER).items()}
    return (_Job(family, title, it) for title, it in rows.items() if title.partition(",")[0] == name)


def _design(job: _Job) -> tuple[Any, dict[str, Any]]:
    if job.title == SOFT_CORE:
        # Any contents would do, as long as synthesis cannot shrink the flash.
        return Atmega8(np.random.default_rng(0).bytes(8192)), {"setting": "", "clocks_per_sample": None}
    row = find_filter("notch" if job.title == BASELINE else job.title.partition(",")[0])
    p: Any = row.parameters(**{"fs": row.usual_fs, "width": 16, "mains": 50.0, **job.options})
    core = PlainBiquad(p) if job.title == BASELINE else row.core(p)
    setting = f"{p.channels} x {p.width} bits, {p.fs:g} Hz"
    return core, {"setting": setting, "clocks_per_sample": measure_clocks_per_sample(core)}


def measure_costs(
    names: Sequence[str], families: Sequence[str], say: Callable[[str], object]
) -> list[dict[str, Any]]:
    def one(job: _Job) -> dict[str, Any]:
        say(f"placing {job.title} on {job.family}")
        component, facts = _design(job)
        cost, clocks = measure(component, job.family), facts["clocks_per_sample"]
        rate = round(cost.fmax_mhz / clocks, 3) if cost.fmax_mhz and clocks else None
        row = {"core": job.title, "family": job.family}
        return row | facts | vars(cost) | {"million_samples_a_second": rate}

    jobs = [job for family in families for name in [*names, BASELINE] for job in _jobs(name, family)]
    # The work is in other processes, so threads do.
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 8))
    try:
        return list(pool.map(one, jobs))
    finally:
        pool.shutdown(cancel_futures=True)
