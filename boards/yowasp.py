"""Runs the FPGA tools that pip installs."""

from __future__ import annotations

import fcntl
import functools
import subprocess
import sys
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

import platformdirs

from unhum.hdl.toolchain import call


def command(tool: str) -> list[str]:
    """How to start `yosys`, `nextpnr-ice40`, `gowin_pack` and the like, wherever pip put their scripts."""
    for name in (f"yowasp-{tool}", tool):
        for entry in metadata.entry_points(group="console_scripts", name=name):
            start = (
                f"import sys, {entry.module} as tool; sys.argv[0] = {name!r}; sys.exit(tool.{entry.attr}())"
            )
            return [sys.executable, "-c", start]
    raise ValueError(f"{tool} is missing: install unhum with its [fpga] extra")


def synthesis(command: str) -> str:
    """The Yosys script for a `synth_*` command with its options.

    With `-spram`, a memory marked `single_port` goes to the UltraPlus's large RAM, which starts undefined.
    """
    # An iCE40 has no RAM in its logic, and Yosys would stop at a memory that asks for it.
    first = "setattr -unset ram_style; " if "ice40" in command else ""
    if "-spram" not in command:
        return first + command
    large = 'setparam -set INIT 1\'bx a:single_port; setattr -set ram_style "huge" a:single_port'
    blocks = "memory_libmap -lib +/ice40/brams.txt -lib +/ice40/spram.txt -no-auto-huge"
    return f"{first}{command} -run :map_ram; {large}; {blocks}; {command} -run map_ram:"


def run(
    tool: str, args: Sequence[str], folder: Path, *, check: bool = True
) -> subprocess.CompletedProcess[str]:
    """Run a tool in `folder`, with both its outputs in `.stdout`.

    Paths in `args` must be relative to `folder`, because the tools have a private /tmp.
    """
    _prepare(tool)
    done = call([*command(tool), *args], folder)
    if check and done.returncode:
        raise failure(tool, done.stdout)
    return done


def failure(tool: str, log: str) -> RuntimeError:
    lines = log.strip().splitlines() or ["it printed nothing"]
    return RuntimeError(f"{tool} failed: {next((line for line in lines if 'ERROR' in line), lines[-1])}")


@functools.cache
def _prepare(tool: str) -> None:
    """Let one process at a time make a tool's first call.

    That call compiles the tool into a cache file. A second process would rewrite the file under the
    first, which then dies of a bus error.
    """
    if not metadata.entry_points(group="console_scripts", name=f"yowasp-{tool}"):
        return
    folder = platformdirs.user_cache_path("YoWASP", ensure_exists=True)
    with (folder / f"{tool}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        call([*command(tool), "--version"], folder)
