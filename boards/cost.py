"""What a core costs alone on an FPGA, from the tools' own reports."""

from __future__ import annotations

import json
import re
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from subprocess import CompletedProcess
from typing import Any, NamedTuple

from amaranth import Value
from amaranth.back import rtlil
from amaranth.lib import wiring

from unhum.boards import yowasp
from unhum.hdl.verilog import to_verilog

_USE = re.compile(r"^Info:\s+(\w+):\s+(\d+)/\s*(\d+)\s+\d+%", re.MULTILINE)
_NO_ROOM = re.compile(r"ERROR: (Unable|Failed) to .*(place|route|expand region)")


class Use(NamedTuple):
    cell: str
    used: int
    available: int


def read_uses(log: str) -> list[Use]:
    """nextpnr's log has the counts as packed. Its report leaves out the LUTs that a Gowin adder takes up."""
    return [Use(cell, int(used), int(available)) for cell, used, available in _USE.findall(log)]


@dataclass(frozen=True)
class Family:
    chip: str
    synth: str
    router: str
    device: tuple[str, ...]
    logic_cells: tuple[str, ...]
    dsps: tuple[str, ...]
    block_rams: tuple[str, ...]
    without_pads: str = ""
    pins: str = ""  # only where the router will not choose pins itself

    def counts(self, uses: Sequence[Use]) -> dict[str, int]:
        kinds = {"logic_cells": self.logic_cells, "dsps": self.dsps, "block_rams": self.block_rams}
        return {kind: sum(use.used for use in uses if use.cell in cells) for kind, cells in kinds.items()}


FAMILIES = {
    "ice40": Family(
        "iCE40 UP5K",
        "synth_ice40 -dsp -spram",
        "nextpnr-ice40",
        ("--up5k", "--package", "sg48"),
        logic_cells=("ICESTORM_LC",),
        dsps=("ICESTORM_DSP",),
        block_rams=("ICESTORM_RAM",),
    ),
    "ecp5": Family(
        "ECP5 25F",
        "synth_ecp5",
        "nextpnr-ecp5",
        ("--25k", "--package", "CABGA381"),
        logic_cells=("TRELLIS_COMB",),
        dsps=("MULT18X18D",),
        block_rams=("DP16KD",),
    ),
    "gowin": Family(
        "Gowin GW1NR-9C",
        "synth_gowin",
        "nextpnr-himbaechel-gowin",
        ("--device", "GW1NR-LV9QN88PC6/I5", "--vopt", "family=GW1N-9C", "--vopt", "cst=pins"),
        logic_cells=("LUT4",),
        dsps=("MULT9X9", "MULT18X18", "MULT36X36", "MULTALU18X18", "MULTALU36X18", "MULTADDALU18X18"),
        block_rams=("BSRAM",),
        without_pads="-noiopads",
        pins='IO_LOC "clk" 52;\nIO_LOC "in" 18;\nIO_LOC "out" 17;\n',
    ),
}
FAMILIES["ecp5-85f"] = replace(FAMILIES["ecp5"], chip="ECP5 85F", device=("--85k", "--package", "CABGA381"))

XILINX = "xilinx"  # the 7 series, for which there is no router here
_XILINX_LUTS = {f"LUT{inputs}": 1 for inputs in range(1, 7)} | {"INV": 1, "SRL16E": 1, "SRLC32E": 1}
_XILINX_LUTS |= {
    "RAM32M": 4,
    "RAM64M": 4,
    "RAM64X1S": 1,
    "RAM64X1D": 2,
    "RAM128X1S": 2,
    "RAM128X1D": 4,
    "RAM256X1S": 4,
}


@dataclass(frozen=True)
class Cost:
    logic_cells: int
    dsps: int
    block_rams: int
    fmax_mhz: float | None  # None if the design does not fit, or was not routed
    untimed_dsps: int  # iCE40 DSPs without registers inside on both sides, which flatter the Fmax
    critical_path: list[str]


def measure(component: wiring.Component, family: str = "ice40", *, seed: int = 1) -> Cost:
    """Count the cells of the component alone, then route it between registers for its Fmax."""
    if family == XILINX:
        cells = synthesised(to_verilog(component), "synth_xilinx -family xc7 -flatten -noiopad -noclkbuf")
        luts = sum(cells[kind] * size for kind, size in _XILINX_LUTS.items())
        return Cost(luts, cells["DSP48E1"], cells["RAMB18E1"] + 2 * cells["RAMB36E1"], None, 0, [])
    target = FAMILIES[family]
    with tempfile.TemporaryDirectory(prefix="unhum-") as scratch:
        folder = Path(scratch)
        (folder / "core.il").write_text(rtlil.convert(component, name="core", emit_src=False))
        (folder / "harness.v").write_text(_harness(component))
        (folder / "pins").write_text(target.pins)
        script = [
            "read_rtlil core.il",
            yowasp.synthesis(f"{target.synth} {target.without_pads} -top core"),
            "write_json core.json",
            "design -stash alone",
            # The harness is mapped around a black box, so the core is routed exactly as it was counted.
            "design -copy-from alone core; blackbox core; setattr -mod -unset top =core",
            f"read_verilog harness.v; {target.synth} -top harness",
            "delete =core; design -copy-from alone core; hierarchy -top harness",
            "flatten -noscopeinfo; write_json harness.json",
        ]
        yowasp.run("yosys", ["-q", "-p", "; ".join(script)], folder)

        def route(design: str, *options: str) -> CompletedProcess[str]:
            arguments = [*target.device, "--json", f"{design}.json", "--report", "report", *options]
            return yowasp.run(target.router, arguments, folder, check="--pack-only" in options)

        # A router that needs every pin placed cannot pack the core alone. The harness adds a LUT an output.
        packed = route("harness" if target.pins else "core", "--pack-only")
        used = target.counts(read_uses(packed.stdout))
        used["logic_cells"] -= _output_bits(component) - 1 if target.pins else 0
        done = route("harness", "--freq", "40", "--timing-allow-fail", "--seed", str(seed))
        if done.returncode and not _NO_ROOM.search(done.stdout):
            raise yowasp.failure(target.router, done.stdout)
        routed = None if done.returncode else json.loads((folder / "report").read_text())
        mapped = json.loads((folder / "core.json").read_text())["modules"]["core"]["cells"].values()

    return Cost(
        **used,
        fmax_mhz=round(min(clock["achieved"] for clock in routed["fmax"].values()), 1) if routed else None,
        untimed_dsps=sum(c["type"] == "SB_MAC16" and not _is_registered(c["parameters"]) for c in mapped),
        critical_path=_critical_path(routed) if routed else [],
    )


def synthesised(verilog: str, command: str) -> Counter[str]:
    """How many cells of each type a Yosys command makes of the module `top`."""
    with tempfile.TemporaryDirectory(prefix="unhum-") as scratch:
        folder = Path(scratch)
        (folder / "top.v").write_text(verilog)
        yowasp.run(
            "yosys", ["-q", "-p", f"read_verilog top.v; {command} -top top; tee -o stat stat -json"], folder
        )
        return Counter(json.loads((folder / "stat").read_text())["design"]["num_cells_by_type"])


def _output_bits(component: wiring.Component) -> int:
    ports = component.signature.flatten(component)
    return sum(len(Value.cast(value)) for _, port, value in ports if port.flow == wiring.Out)


def _harness(component: wiring.Component) -> str:
    """Three pins serve any number of ports: inputs come from a shift register, outputs fold into another."""
    connections, bits = [".clk(clk)", ".rst(inputs[0])"], {wiring.In: 1, wiring.Out: 0}
    for path, port, value in component.signature.flatten(component):
        bus, width = "inputs" if port.flow == wiring.In else "outputs", len(Value.cast(value))
        if width:
            connections.append(f".{'__'.join(map(str, path))}({bus}[{bits[port.flow]} +: {width}])")
            bits[port.flow] += width
    return f"""
        module harness(input clk, input in, output out);
            reg [{bits[wiring.In] - 1}:0] inputs;
            wire [{bits[wiring.Out] - 1}:0] outputs;
            reg [{bits[wiring.Out] - 1}:0] folded;
            always @(posedge clk) begin
                inputs <= {{inputs, in}};
                folded <= outputs ^ (folded >> 1);
            end
            assign out = folded[0];
            core core({", ".join(connections)});
        endmodule
    """


def _is_registered(dsp: Mapping[str, str]) -> bool:
    on = {name: int(value, 2) for name, value in dsp.items()}
    after = on["PIPELINE_16x16_MULT_REG1"] or on["PIPELINE_16x16_MULT_REG2"] or on["BOTOUTPUT_SELECT"] == 1
    return bool(on["A_REG"] and on["B_REG"] and after)


def _critical_path(report: Mapping[str, Any]) -> list[str]:
    paths = [p["path"] for p in report["critical_paths"] if "async" not in p["from"] + p["to"]]
    steps, elapsed = [], 0.0
    for step in max(paths, key=lambda path: sum(step["delay"] for step in path), default=[]):
        elapsed += step["delay"]
        if "net" in step:
            steps.append(f"{elapsed:5.1f} ns  {step['net'][:90]}")
    return steps
