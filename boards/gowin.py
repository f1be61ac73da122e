"""Mends a fault of nextpnr 0.11 in routed Gowin designs.

A carry chain starts with a cell whose own carry input is not connected, and holds whatever its neighbour
gives. Where the chain's carry comes from logic, nextpnr makes that cell give `I0 | CIN`, and not `I0`.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

_I0_OR_CIN, _I0 = 0x505A, 0x000A  # the cell's table
_PASSES_CIN = 0xF0F0  # the entries that can let the carry input through
_CONSTANT_MODES = ("C2L", "ONE2C")


def mend_carries(routed: Path) -> None:
    design = json.loads(routed.read_text())
    for cell in _chain_heads(design).values():
        if _table(cell) == _I0_OR_CIN:
            cell["parameters"]["RAW_ALU_LUT"] = f"{_I0:032b}"
    routed.write_text(json.dumps(design))


def check_carries(routed: Path) -> None:
    for name, cell in _chain_heads(json.loads(routed.read_text())).items():
        if _table(cell) & _PASSES_CIN:
            raise RuntimeError(
                f"nextpnr has made a carry that depends on where it is placed, in the cell {name}"
            )


def _chain_heads(design: Any) -> dict[str, Any]:
    cells = design["modules"]["top"]["cells"].items()
    return {name: it for name, it in cells if it["type"] == "ALU" and not it["connections"].get("CIN")}


def _table(cell: Any) -> int:
    parameters = cell["parameters"]
    if "RAW_ALU_LUT" in parameters:
        return int(parameters["RAW_ALU_LUT"], 2)
    return 0 if parameters["ALU_MODE"] in _CONSTANT_MODES else _PASSES_CIN
