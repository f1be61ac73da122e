"""Makes exports, and runs the tools that their users would."""

import os
import subprocess
import sys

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


def run_testbench(folder, optimisation="-O2"):
    """Under `verilator --binary`, for an export named `top`. Any warning fails it."""
    root = verilator._root()
    command = [root / "bin" / "verilator_bin", "--binary", "--top-module", "top_tb"]
    command += ["-CFLAGS", "-std=c++20", "--output-split", "0", "top_tb.v", "top.v"]
    make = [f"OPT_FAST={optimisation}", f"OPT_GLOBAL={optimisation}", "CFG_CXXFLAGS_PCH_I=-include"]
    for flag in [*make, f"PYTHON3={sys.executable}"]:  # Debian has no plain `python`
        command += ["-MAKEFLAGS", flag]
    subprocess.run(command, cwd=folder, env={**os.environ, "VERILATOR_ROOT": str(root)}, check=True)
    return subprocess.run([folder / "obj_dir" / "Vtop_tb"], cwd=folder, capture_output=True, text=True)
