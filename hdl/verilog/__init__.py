"""Verilog text from a component.

Yosys's writer numbers most names, leaves widths to Verilog's rules and gives every RAM contents. This one
keeps the design's names, states every width, and writes memories as vendors' guides ask for inference.
"""

from __future__ import annotations

from amaranth.lib import wiring

from unhum.hdl.verilog.circuit import trim
from unhum.hdl.verilog.netlist import lower
from unhum.hdl.verilog.text import module_text


def to_verilog(component: wiring.Component, name: str = "top") -> str:
    """One flat Verilog-2005 module. Nested ports are joined by `__`, as in `i__valid`.

    Registers have initial values. A RAM that starts as zeros has none, so a design must not rely on those.
    """
    circuit = lower(component)
    return module_text(circuit, trim(circuit), name)
