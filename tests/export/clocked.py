"""Runs a testbench under Verilator with its clock in C++, so that it shares the engines' runtime and cache.

`verilator --binary`, as users run it, takes several times as long to build.
"""

import re
import subprocess
from pathlib import Path

from unhum.hdl.toolchain import run
from unhum.sim import verilator

OWN_CLOCK = r"module top_tb;(.*)reg aclk = 0, (aresetn = 0;)\s*always #5 aclk = ~aclk;"


def run_clocked(folder, *flags, seeds=(), is_strict=True):
    """For an export named `top`. If strict, any warning fails it. `seeds` are of a random start."""
    if is_strict:
        root = verilator._root()
        lint = ["--lint-only", "--timing", "--top-module", "top_tb", "top_tb.v", "top.v"]
        run([root / "bin" / "verilator_bin", *lint], folder, {"VERILATOR_ROOT": str(root)})
    text = (folder / "top_tb.v").read_text() + (folder / "top.v").read_text()
    text = re.sub(r"(?m)^//.*\n", "", re.sub(r"\btop(?= filter| ?\()", "exported", text))
    text, count = re.subn(OWN_CLOCK, r"module top (input wire aclk);\1reg \2", text, flags=re.DOTALL)
    assert count == 1
    driver = Path(__file__).with_name("clock.cpp")
    program = verilator.build(text, driver, headers={}, runtime=[], verilator_flags=flags, link_flags=[])
    for options in [["+verilator+rand+reset+2", f"+verilator+seed+{it}"] for it in seeds] or [[]]:
        done = subprocess.run([program, *options], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            break
    return done
