"""What each core costs alone, on each FPGA family."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from unhum._filters import find_filter
from unhum.boards.cost import measure
from unhum.sim.engine import measure_clocks_per_sample

SOFT_CORE = "atmega8"
# One channel of 16 bits at the filter's usual rate, but for these.
_SETTINGS: dict[str, dict[str, Any]] = {
    "track": {"channels": 8, "width": 24, "mains": "auto", "fs": 1000.0},
    "track, harmonics=3": {"channels": 8, "width": 24, "mains": "auto", "fs": 1000.0, "harmonics": 3},
    "comb": {"fs": 2000.0},
    "notch": {"channels": 8},
}


def _design(name: str) -> tuple[Any, dict[str, Any]]:
    if name == SOFT_CORE:
        import numpy as np

        from unhum.hdl.avr.atmega8 import Atmega8

        # Any contents would do, as long as synthesis cannot shrink the flash.
        return Atmega8(np.random.default_rng(0).bytes(8192)), {"setting": "", "clocks_per_sample": None}
    row = find_filter(name.partition(",")[0])
    p = row.parameters(**{"fs": row.usual_fs, "width": 16, "mains": 50.0, **_SETTINGS.get(name, {})})
    setting = f"{p.channels} x {p.width} bits, {p.fs:g} Hz"
    return row.core(p), {"setting": setting, "clocks_per_sample": measure_clocks_per_sample(row.core(p))}


def measure_costs(
    names: Sequence[str], families: Sequence[str], say: Callable[[str], object]
) -> list[dict[str, Any]]:
    def one(job: tuple[str, str]) -> dict[str, Any]:
        family, name = job
        say(f"placing {name} on {family}")
        component, facts = _design(name)
        return {"core": name, "family": family, **facts, **vars(measure(component, family))}

    names = [it for name in names for it in [name, *(key for key in _SETTINGS if key.startswith(f"{name},"))]]
    # The work is in other processes, so threads do.
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 8))
    try:
        return list(pool.map(one, [(family, name) for family in families for name in names]))
    finally:
        pool.shutdown(cancel_futures=True)
