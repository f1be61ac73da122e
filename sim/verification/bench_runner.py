"""Plays a plan through the cocotb bench, under Verilator or Icarus."""

from __future__ import annotations

import contextlib
import json
import logging
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from cocotb_tools import config
from cocotb_tools.runner import get_runner

from unhum.hdl.core import Core
from unhum.hdl.toolchain import require, run, telling_line
from unhum.hdl.verilog import to_verilog
from unhum.model.base import check_choice
from unhum.sim import verilator
from unhum.sim.engine import patience
from unhum.sim.verification.plan import Outcome, Step


def run_bench(
    core: Core[Any],
    steps: Sequence[Step],
    simulator: str = "verilator",
    *,
    seed: int = 0,
    verilog: str | None = None,
    plusargs: Mapping[str, int] | None = None,
) -> Outcome:
    """Up to the first fault. `verilog` replaces the core's own, with the same ports."""
    check_choice("simulator", simulator, ("verilator", "icarus"))
    job = {
        "steps": [_as_plain_data(step) for step in steps],
        "seed": seed,
        "width": core.parameters.width,
        "channels": core.parameters.channels,
        "latency": core.latency,
        "lookahead": core.lookahead,
        "patience": patience(core),
        "signed": ["o__payload", *(name for name, port in core.status.items() if port.shape().signed)],
    }
    with tempfile.TemporaryDirectory(prefix="unhum-") as scratch:
        folder = Path(scratch)
        (folder / "job.json").write_text(json.dumps(job))
        if simulator == "icarus":
            built = _build_icarus(verilog or to_verilog(core), folder)
        else:
            built = _build_verilator(verilog or core)
        runner = get_runner(simulator)
        runner.log.setLevel(logging.CRITICAL)
        # The runner may exit on a failed test. The outcome file says more than that does.
        with contextlib.suppress(SystemExit, RuntimeError):
            runner.test(
                test_module="unhum.sim.verification.bench",
                hdl_toplevel="top",
                hdl_toplevel_lang="verilog",
                build_dir=built,
                test_dir=folder,
                plusargs=[f"+{name}={value}" for name, value in (plusargs or {}).items()],
                extra_env={"UNHUM_BENCH": scratch, "COCOTB_REWRITE_ASSERTION_FILES": ""},
                results_xml=str(folder / "results.xml"),
                log_file=folder / "log",
            )
        if not (folder / "outcome.json").exists():
            raise RuntimeError(f"{simulator} did not finish: {telling_line((folder / 'log').read_text())}")
        samples, latency, stalled, mismatch = json.loads((folder / "outcome.json").read_text())

    outcome = Outcome(cocotb_samples=samples, latency=latency, stalled=stalled, mismatch=mismatch)
    for step in steps:
        outcome.count(step, samples - outcome.samples, core.parameters.full_scale)
    return outcome


def _as_plain_data(step: Step) -> dict[str, Any]:
    """Lists in the order of the streams keep NumPy out of the simulator."""
    lists = {name: getattr(step, name).T.ravel().tolist() for name in ("samples", "results")}
    by_word = {name: it.T.ravel().tolist() for name, it in step.controls.items() if np.ndim(it)}
    steady = step.controls | dict.fromkeys(by_word, 0)
    return {**vars(step), **lists, "controls": steady, "by_word": by_word, "unfiltered": None}


def _build_icarus(verilog: str, folder: Path) -> Path:
    (folder / "top.v").write_text(f"`timescale 1ns/1ns\n{verilog}")
    # As SystemVerilog, which cocotb's runner asks for, `always @*` blocks miss their first evaluation.
    run([require("iverilog", "iverilog"), "-g2005", "-s", "top", "-o", "sim.vvp", "top.v"], folder)
    return folder


def _build_verilator(design: Core[Any] | str, public: Sequence[str] = ("ports.vlt",)) -> Path:
    return verilator.build(
        design,
        config.share_dir / "lib" / "verilator" / "verilator.cpp",
        # With more than the ports in reach, Verilator could optimise nothing away.
        headers={"ports.vlt": '`verilator_config\npublic_flat_rw -module "top" -port "*"\n'},
        runtime=["verilated_vpi", "verilated_dpi"],
        verilator_flags=["--vpi", *public],
        link_flags=[f"-Wl,-rpath,{config.libs_dir}", f"-L{config.libs_dir}", "-lcocotbvpi_verilator"],
    ).parent
