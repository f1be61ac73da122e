"""What the C form of `track` costs on a Cortex-M4."""

from unhum._export.c import c_export
from unhum._filters import find_filter
from unhum.sim.c.cortex_m import run_test

SETTING = {"fs": 250.0, "channels": 8, "width": 24, "harmonics": 3}


def measure_microcontroller(optimisation: str) -> dict[str, int]:
    """Over the export's own test program. Sizes are in bytes, and the rest are instructions."""
    row = find_filter("track")
    p = row.parameters(**SETTING)
    done = run_test(c_export(row, p, "track")[0], "track", optimisation)
    if done.status:
        raise RuntimeError(f"the test failed on the Cortex-M4: {done.output.strip()}")
    frames, learning = done.calls["process"], done.calls["learn"]
    return {
        "instructions_per_sample": round((sum(frames) + sum(learning)) / (len(frames) * p.channels)),
        "longest_process": max(frames),
        "longest_learn": max(learning),
        "flash": done.flash,
        "state": done.state,
        "stack": done.stack,
    }
