"""Runs an export's testbench under Verilator, as its header says to."""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from unhum.sim import verilator


@functools.cache
def _objects():
    """One folder for all of a worker's builds, so that Verilator's runtime is compiled once."""
    return tempfile.TemporaryDirectory(prefix="unhum-")


def run_testbench(folder):
    """For an export named `top`. Any warning from Verilator fails it."""
    root, objects = verilator._root(), Path(_objects().name)
    for stale in objects.glob("Vtop_tb*"):
        stale.unlink()
    command = [root / "bin" / "verilator_bin", "--binary", "--top-module", "top_tb", "-Mdir", objects]
    command += ["-CFLAGS", "-std=c++20", "--output-split", "0", "top_tb.v", "top.v"]
    for flag in ("CFG_CXXFLAGS_PCH_I=-include", "OPT_FAST=-O2", "OPT_GLOBAL=-O2", "--old-file=Vtop_tb.mk"):
        command += ["-MAKEFLAGS", flag]
    command += ["-MAKEFLAGS", f"PYTHON3={sys.executable}"]  # Debian has no plain `python`
    subprocess.run(command, cwd=folder, env={**os.environ, "VERILATOR_ROOT": str(root)}, check=True)
    return subprocess.run([objects / "Vtop_tb"], cwd=folder, capture_output=True, text=True)
