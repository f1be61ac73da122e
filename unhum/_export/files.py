"""A core as Verilog, with test vectors, a self-checking testbench and a FuseSoC core file."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Iterable
from importlib import metadata
from typing import Any

import jinja2

from unhum._export.vectors import Vectors
from unhum._filters import Filter
from unhum.boards import yowasp
from unhum.hdl.axi import AxiStream
from unhum.hdl.verilog import to_verilog
from unhum.model.base import Parameters
from unhum.sim.engine import patience
from unhum.sim.verification.plan import LEAST_CHANGED

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("unhum._export", "."),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)


def export_files(row: Filter, parameters: Parameters, name: str, vectors: Vectors) -> dict[str, str]:
    """The text of each file, by file name."""
    core = row.core(parameters)
    refusal = ValueError(f"{name!r} cannot name a module: use letters, digits and _, and no Verilog keyword")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,99}", name):
        raise refusal
    wrapper = AxiStream(core)
    # Yosys escapes a reserved word, so a plain name in its output is a legal one.
    if f"module {name}(" not in (verilog := to_verilog(wrapper, name, portable=True)):
        raise refusal

    bits = len(wrapper.s_axis_tdata)
    facts: dict[str, Any] = {
        "name": name,
        "version": metadata.version("unhum"),
        "row": row,
        "core": core,
        "settings": {f.name: ascii(getattr(parameters, f.name)) for f in dataclasses.fields(parameters)},
        "controls": {port: (len(signal), signal.init) for port, signal in core.controls.items()},
        "status": {port: len(signal) for port, signal in core.status.items()},
        "bits": bits,
        "vectors": vectors,
        "least_changed": math.ceil(LEAST_CHANGED * len(vectors.inputs)),
        "patience": patience(core),
        "ice40_script": yowasp.synthesis(f"synth_ice40 -dsp -top {name}"),
        "verilog": verilog,
    }
    checksums = {f"{name}_checksums.hex": _as_hex(vectors.checksums, 32)} if vectors.lead_in else {}
    return {
        f"{name}.v": _TEMPLATES.get_template("module.v.j2").render(facts),
        f"{name}_tb.v": _TEMPLATES.get_template("testbench.v.j2").render(facts),
        f"{name}.core": _TEMPLATES.get_template("fusesoc.core.j2").render(facts),
        f"{name}_input.hex": _as_hex(vectors.inputs.tolist(), bits),
        f"{name}_expected.hex": _as_hex(vectors.expected.tolist(), bits),
        **checksums,
    }


def _as_hex(values: Iterable[int], bits: int) -> str:
    return "".join(f"{value % (1 << bits):0{bits // 4}x}\n" for value in values)
