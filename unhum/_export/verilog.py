"""A core as Verilog, with test vectors, a self-checking testbench and a FuseSoC core file."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial

from unhum._export.templates import render
from unhum._export.vectors import Vectors
from unhum._filters import Filter
from unhum.hdl.axi import AxiStream
from unhum.hdl.verilog import to_verilog
from unhum.sim.engine import patience
from unhum.sim.timing import Timing
from unhum.sim.verification.plan import LEAST_CHANGED


def needs(timing: Timing, wrapper: AxiStream) -> list[str]:
    """What a designer has to know, for the header and the console."""
    p, is_measured = wrapper.core.parameters, timing.longest_stall is not None
    source = "from simulation, with m_axis_tready high" if is_measured else "a bound, not simulated"
    lines = [
        f"Timing ({source}):",
        f"  clocks_per_sample = {timing.clocks_per_sample:g}, in the mean",
        f"  least_clock_mhz = {timing.least_clock_mhz:.6f}".rstrip("0").rstrip(".") + ", to keep up",
    ]
    if is_measured:
        lines += [
            f"  longest_stall = {timing.longest_stall} clocks in a row with s_axis_tready low",
            f"  wait_after_reset = {timing.wait_after_reset} clocks until the first sample is taken",
            f"  fifo_depth = {timing.fifo_depth} samples, for a source that cannot wait. That holds at",
            "    the least clock or a faster one, from reset on, even if a whole frame comes at once",
        ]
    lines.append(f"Latency: at most {wrapper.core.latency} clocks from a sample to its result.")
    if "frequency" in wrapper.core.status:
        lines += [
            f"frequency counts in {p.hz_per_count!r} Hz.",
            "level is the peak amplitude of the fundamental that is being subtracted, in counts of tdata.",
        ]
    return lines


def verilog_files(
    row: Filter, wrapper: AxiStream, name: str, vectors: Vectors, timing: Timing
) -> dict[str, str]:
    """The text of each file, by file name."""
    core, bits = wrapper.core, len(wrapper.s_axis_tdata)
    ports = {port: member.shape for port, member in wrapper.signature.members.items()}
    listing = "\n".join(core.listing())
    text = partial(
        render,
        row=row,
        parameters=core.parameters,
        name=name,
        core=core,
        controls={port: (len(signal), signal.init) for port, signal in core.controls.items()},
        status={port: len(signal) for port, signal in core.status.items()},
        framing={
            port: len(getattr(wrapper, port)) for port in ("m_axis_tid", "m_axis_tuser") if port in ports
        },
        bits=bits,
        vectors=vectors,
        has_listing=bool(listing),
    )
    least_changed = math.ceil(LEAST_CHANGED * len(vectors.inputs))
    files = {
        f"{name}.v": text("module.v.j2", needs=needs(timing, wrapper), verilog=to_verilog(wrapper, name)),
        f"{name}_tb.v": text("testbench.v.j2", least_changed=least_changed, patience=patience(core)),
        f"{name}.core": text("fusesoc.core.j2"),
        f"{name}_input.hex": _as_hex(vectors.inputs.tolist(), bits),
        f"{name}_expected.hex": _as_hex(vectors.expected.tolist(), bits),
    }
    if vectors.lead_in:
        files[f"{name}_checksums.hex"] = _as_hex(vectors.checksums, 32)
    if listing:
        files[f"{name}.lst"] = f"The program in {name}.v.\n{listing}\n"
    return files


def _as_hex(values: Iterable[int], bits: int) -> str:
    return "".join(f"{value % (1 << bits):0{bits // 4}x}\n" for value in values)
