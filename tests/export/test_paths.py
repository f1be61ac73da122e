# amaranth: UnusedElaboratable=no
"""AXI4-Stream allows no combinational path from an input to an output. Yosys searches the Verilog."""

import re

import pytest

from unhum._filters import FILTERS
from unhum.boards import yowasp
from unhum.hdl.axi import AxiStream, FramedAxiStream
from unhum.hdl.verilog import to_verilog

SLOW = pytest.mark.campaign
FORMS = [
    *((name, {}) for name in FILTERS),
    *(
        (name, {"pipelined": True})
        for name, row in FILTERS.items()
        if hasattr(row.parameters(fs=250, mains=50), "pipelined")
    ),
    ("ecg", {"switchable": True}),
    ("clms", {"reference": True}),
    ("kalman-fir", {"projection": True}),
]
SOME_FORMS = [("track", {}), ("comb", {"pipelined": True}), ("ecg", {"switchable": True})]
# The reset holds both of these low at once, so that neither side sees a transfer that it discards.
BY_THE_RESET = {"aresetn": {"s_axis_tready", "m_axis_tvalid"}}


def paths(folder, modules):
    """For each module's Verilog, by its name: the outputs that each input reaches without a register."""
    script, inputs = [], {}
    for name, verilog in modules.items():
        (folder / f"{name}.v").write_text(verilog)
        inputs[name] = re.findall(r"^ +input wire (?:\[\S+\] )?(\w+)", verilog, re.MULTILINE)
        script += [f"design -reset; read_verilog {name}.v; proc -noopt"]
        script += [
            f"select -write {name}.{port} i:{port} %co*:-$dff,$memwr_v2 o:* %i" for port in inputs[name]
        ]
    (folder / "paths.ys").write_text("\n".join(script))
    yowasp.run("yosys", ["-q", "paths.ys"], folder)
    return {
        name: {
            port: {it.split("/")[1] for it in reached}
            for port in ports
            if (reached := (folder / f"{name}.{port}").read_text().split())
        }
        for name, ports in inputs.items()
    }


@pytest.mark.parametrize(
    ("forms", "channels"), [(SOME_FORMS, 3), *(pytest.param(FORMS, it, marks=SLOW) for it in (1, 3, 64))]
)
def test_no_input_of_an_export_reaches_an_output(forms, channels, tmp_path):
    modules = {}
    for name, settings in forms:
        row, count = FILTERS[name], channels + ("reference" in settings)
        p = row.parameters(fs=250, mains=50, width=12, channels=count, **settings)
        for kind, wrapper in [("plain", AxiStream(row.core(p))), ("framed", FramedAxiStream(row.core(p), 2))]:
            module = "_".join([name.replace("-", "_"), *settings, kind])
            modules[module] = to_verilog(wrapper, module)
    assert {name: it for name, it in paths(tmp_path, modules).items() if it != BY_THE_RESET} == {}


def test_the_search_finds_paths_and_stops_at_registers(tmp_path):
    verilog = """module top (
        input wire clock,
        input wire a,
        input wire b,
        input wire c,
        output wire x, output reg y, output wire z);
        reg memory[0:1];
        assign x = a & y, z = memory[c];
        always @(posedge clock) {y, memory[a]} <= {b, b};
    endmodule"""
    assert paths(tmp_path, {"top": verilog}) == {"top": {"a": {"x"}, "c": {"z"}}}
