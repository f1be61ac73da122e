"""A core as Verilog, with test vectors, a self-checking testbench and a FuseSoC core file."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from unhum._export import vectors
from unhum._export.templates import render
from unhum._export.vectors import Vectors
from unhum._filters import Filter
from unhum.hdl.axi import AxiStream
from unhum.hdl.verilog import to_verilog
from unhum.model.base import BY_WORD
from unhum.sim.engine import patience
from unhum.sim.timing import Timing
from unhum.sim.verification.plan import LEAST_CHANGED


def needs(timing: Timing, wrapper: AxiStream, clock_mhz: float | None) -> list[str]:
    """What a designer has to know, for the header and the console."""
    p, is_measured = wrapper.core.parameters, timing.longest_stall is not None
    source = "from simulation, with m_axis_tready high" if is_measured else "a bound, not simulated"
    clock = "the least clock" if clock_mhz is None else f"{clock_mhz:g} MHz"
    lines = [
        f"Timing ({source}){', the worst of any rate' * ('rate' in wrapper.core.controls)}:",
        f"  clocks_per_sample = {timing.clocks_per_sample:g}, in the mean",
        f"  least_clock_mhz = {timing.least_clock_mhz:.6f}".rstrip("0").rstrip(".") + ", to keep up",
    ]
    if is_measured:
        lines += [
            f"  longest_stall = {timing.longest_stall} clocks in a row with s_axis_tready low",
            f"  wait_after_reset = {timing.wait_after_reset} clocks until the first sample is taken",
            f"  fifo_depth = {timing.fifo_depth} samples, for a source that cannot wait. That holds at",
            f"    {clock} or a faster one, from reset on, even if a whole frame comes at once",
        ]
    if clock_mhz and timing.even_wait is not None:
        lines += [
            f"  even_fifo_depth = {timing.even_fifo_depth} samples, if the source spaces its words evenly,",
            "    keeps each until the next, and starts once the core is ready",
            f"  even_wait = {timing.even_wait} clocks, or {timing.even_wait / clock_mhz:.3g} us, "
            "the most that such a word waits",
        ]
    in_time = f", or {wrapper.core.latency / clock_mhz:.3g} us at {clock}," if clock_mhz else ""
    lines.append(f"Latency: at most {wrapper.core.latency} clocks{in_time} from a sample to its result.")
    if "frequency" in wrapper.core.status:
        for index, it in enumerate(p.each_rate):
            at_rate = f"rate = {index} is {it.fs:g} Hz, and there " * bool(p.rates)
            lines.append(f"{at_rate}frequency counts in {it.hz_per_count!r} Hz.")
        lines += [
            "level is the peak amplitude of the fundamental that is being subtracted, in counts of tdata."
        ]
    return lines


def verilog_files(
    row: Filter, wrapper: AxiStream, name: str, runs: Sequence[Vectors], needs: list[str]
) -> dict[str, str]:
    """The text of each file, by file name. There is one of `runs` for each rate."""
    core, bits = wrapper.core, len(wrapper.s_axis_tdata)
    tags = [port for port in ("m_axis_tid", "m_axis_tuser") if port in wrapper.signature.members]
    checksums = [it for run in runs for it in run.checksums]
    listing = "\n".join(core.listing())
    text = partial(
        render,
        row=row,
        parameters=core.parameters,
        name=name,
        core=core,
        controls={port: (len(signal), signal.init) for port, signal in core.controls.items()},
        status={port: len(signal) for port, signal in core.status.items()},
        framing={port: len(getattr(wrapper, port)) for port in tags},
        bits=bits,
        offset=wrapper.offset,
        checksums=len(checksums),
        checksum_samples=vectors.CHECKSUM_SAMPLES,
        has_listing=bool(listing),
    )
    total = sum(run.lead_in + len(run.inputs) for run in runs)
    files = {
        f"{name}.v": text("module.v.j2", needs=needs, by_word=BY_WORD, verilog=to_verilog(wrapper, name)),
        f"{name}_tb.v": text("testbench.v.j2", runs=_constants(runs), total=total, patience=patience(core)),
        f"{name}.core": text("fusesoc.core.j2"),
        f"{name}_input.hex": _as_hex(np.hstack([it.inputs for it in runs]) + wrapper.offset, bits),
        f"{name}_expected.hex": _as_hex(np.hstack([it.expected for it in runs]) + wrapper.offset, bits),
    }
    if checksums:
        files[f"{name}_checksums.hex"] = _as_hex(checksums, 32)
    if listing:
        files[f"{name}.lst"] = f"The program in {name}.v.\n{listing}\n"
    return files


def _constants(runs: Sequence[Vectors]) -> dict[str, list[int]]:
    """The testbench's, with a value for each run."""
    return {
        "LEAD_IN": [run.lead_in for run in runs],
        "SAMPLES": [len(run.inputs) for run in runs],
        "LEAST_CHANGED": [math.ceil(LEAST_CHANGED * len(run.inputs)) for run in runs],
        "FIRST": [0, *accumulate(len(run.inputs) for run in runs[:-1])],
        "FIRST_CHECKSUM": [0, *accumulate(len(run.checksums) for run in runs[:-1])],
        "JUMP": [run.hum.jump_frame for run in runs],
        "PHASE_STEP": [run.hum.phase_step for run in runs],
    }


def _as_hex(values: ArrayLike, bits: int) -> str:
    return "".join(f"{value % (1 << bits):0{bits // 4}x}\n" for value in np.ravel(values).tolist())
