"""Makes exports, and runs the tools that their users would."""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from unhum._cli import main
from unhum._filters import FILTERS
from unhum.sim import verilator

ONE_OF_EACH = {row.module: name for name, row in FILTERS.items()}.values()


def export(folder, name, *options):
    assert main(["export", name, "-o", str(folder), "--mains", "50", *map(str, options)]) == 0


def icarus(folder, *files, standard="-g2005"):
    subprocess.run(["iverilog", standard, "-o", "sim.vvp", *files], cwd=folder, check=True)
    return subprocess.run(["vvp", "sim.vvp"], cwd=folder, capture_output=True, text=True)


def lint(folder, verilog):
    """What Verilator has to say of a module named `top`."""
    (folder / "top.v").write_text(verilog)
    root = verilator._root()
    command = [root / "bin" / "verilator_bin", "--lint-only", "-Wall", "top.v"]
    environment = {**os.environ, "VERILATOR_ROOT": str(root)}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert bool(done.returncode) == ("%" in done.stderr)
    return [line for line in done.stderr.splitlines() if line.startswith("%") and "Exiting due" not in line]


@functools.cache
def _objects():
    """One folder for all of a worker's builds, so that Verilator's runtime is compiled once."""
    return tempfile.TemporaryDirectory(prefix="unhum-")


def run_testbench(folder, *flags, seeds=()):
    """Under Verilator, for an export named `top`. Any warning fails it. `seeds` are of a random start."""
    root, objects = verilator._root(), Path(_objects().name)
    for stale in objects.glob("Vtop_tb*"):
        stale.unlink()
    command = [root / "bin" / "verilator_bin", "--binary", "--top-module", "top_tb", "-Mdir", objects]
    command += ["-CFLAGS", "-std=c++20", "--output-split", "0", *flags, "top_tb.v", "top.v"]
    for flag in ("CFG_CXXFLAGS_PCH_I=-include", "OPT_FAST=-O2", "OPT_GLOBAL=-O2", "--old-file=Vtop_tb.mk"):
        command += ["-MAKEFLAGS", flag]
    command += ["-MAKEFLAGS", f"PYTHON3={sys.executable}"]  # Debian has no plain `python`
    subprocess.run(command, cwd=folder, env={**os.environ, "VERILATOR_ROOT": str(root)}, check=True)
    for options in [["+verilator+rand+reset+2", f"+verilator+seed+{it}"] for it in seeds] or [[]]:
        done = subprocess.run([objects / "Vtop_tb", *options], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            break
    return done
