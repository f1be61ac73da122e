"""The exported module as text, and under other people's tools."""

import re
from importlib import resources

import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tests.export.clocked import run_clocked
from tests.support.exports import ONE_OF_EACH, export, icarus, lint
from unhum._filters import FILTERS
from unhum.boards import yowasp
from unhum.boards.cost import synthesised
from unhum.hdl.axi import AxiStream, FramedAxiStream
from unhum.hdl.dsp import memories
from unhum.hdl.verilog import to_verilog

pytestmark = pytest.mark.usefixtures("brief")
SLOW = pytest.mark.campaign
PIPELINES = ["track", "comb", "apalms", "notch", "clms", "clms-fixed-zero", "clms-fir"]
CELLS = (resources.files("yowasp_yosys") / "share" / "ice40" / "cells_sim.v").read_text()


def module(name, framed=False, **options):
    row = FILTERS[name]
    core = row.core(row.parameters(**{"fs": row.usual_fs, "mains": 60, **options}))
    return to_verilog(FramedAxiStream(core, 3) if framed else AxiStream(core))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {"channels": 3}) for name in ONE_OF_EACH),
        ("track", {"channels": 8, "mains": "auto", "framed": True}),
        ("notch", {"channels": 67, "pipelined": True, "framed": True}),
        pytest.param("clms", {"channels": 67, "pipelined": True, "framed": True}, marks=SLOW),
        *(
            pytest.param(name, {"channels": channels, "width": width, **form}, marks=SLOW)
            for name in FILTERS
            for channels, width in [(1, 8), (1024, 24)]
            for form in [{}, {"framed": True, "fs": 32_000}, *[{"pipelined": True}] * (name in PIPELINES)]
        ),
    ],
    ids=str,
)
def test_it_passes_the_linter_with_no_waiver_and_keeps_the_designs_names(name, options, tmp_path):
    verilog = module(name, **options)
    assert lint(tmp_path, verilog) == [] and "lint_off" not in verilog
    stores = re.findall(r"^ +reg (?:\[\S+\] )?(\S+?)[ ;]", verilog, re.MULTILINE)
    assert stores and [it for it in stores if re.search(r"\W|signal(_\d+)?$|^_|_U_?\d", it)] == []


def test_the_linter_can_fail(tmp_path):
    assert lint(tmp_path, module("comb").replace("wire unused", "wire spare"))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in ONE_OF_EACH),
        *(pytest.param(it, {"pipelined": True}, marks=SLOW) for it in PIPELINES),
    ],
    ids=str,
)
def test_no_ram_has_contents_and_every_rom_has(name, options):
    verilog = module(name, channels=67, **options)
    names = set(re.findall(r"reg (?:\[\S+\] )?(\w+) \[0:", verilog))
    rams = {it for it in names if re.search(rf"\b{it}\[[^;]*\]\s+<=", verilog)}
    assert rams and {it for it in names if f" {it}[0] = " in verilog} == names - rams


def plain_ice40_netlist(folder):
    """Replace top.v by what the usual command makes of it, with the models of its cells."""
    script = "read_verilog top.v; synth_ice40 -dsp -top top; "
    script += "splitnets; opt_clean -purge; write_verilog -noattr out.v"
    yowasp.run("yosys", ["-q", "-p", script], folder)
    netlist = (folder / "out.v").read_text()
    (folder / "top.v").write_text(f"`define NO_ICE40_DEFAULT_ASSIGNMENTS\n{CELLS}\n{netlist}")
    return netlist


def partly_defined_words(netlist):
    """Yosys works out each 16-bit word of a block from all its bits, so an undefined one spoils the rest."""
    contents = re.findall(r"\.INIT_\w\(256'([bh])(\w+)\)", netlist)
    words = [it for base, text in contents for it in re.findall(f".{{{16 if base == 'b' else 4}}}", text)]
    assert words
    return sum("x" in word and set(word) != {"x"} for word in words)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("apalms", "--fs 250 --channels 2 --width 12"),
        pytest.param("track", "--fs 250 --channels 2 --mains auto", marks=SLOW),
        pytest.param("track", "--fs 1000 --channels 8 --mains auto --framed", marks=SLOW),
        pytest.param("track", "--fs 250 --width 8 --set harmonics=1", marks=SLOW),
        pytest.param("track", "--fs 1200 --channels 2 --set harmonics=2 --set pipelined=true", marks=SLOW),
        pytest.param("apalms", "--channels 67 --mains 60 --set pipelined=true", marks=SLOW),
        *(pytest.param(name, "--channels 3 --mains 60", marks=SLOW) for name in FILTERS if name != "track"),
    ],
)
def test_the_netlist_of_the_plain_ice40_flow_passes_the_exports_testbench(name, options, tmp_path):
    export(tmp_path, name, "--name", "top", *options.split())
    assert partly_defined_words(plain_ice40_netlist(tmp_path)) == 0
    # The warnings are about Yosys's cell models.
    assert "PASS" in run_clocked(tmp_path, is_strict=False).stdout


class Roms(wiring.Component):
    """Of shapes that fill no block, one with a column that never changes."""

    def __init__(self):
        rng = np.random.default_rng(0)
        shapes = [(19, 200), (7, 300), (37, 700), (3, 1500), (12, 2100)]
        self.tables = [
            (width, (rng.integers(1 << width, size=depth) | 4).tolist()) for width, depth in shapes
        ]
        super().__init__({"address": In(12), **{f"y{n}": Out(it) for n, (it, _) in enumerate(shapes)}})

    def elaborate(self, platform):
        m = Module()
        for n, (width, words) in enumerate(self.tables):
            table = memories.rom(m, f"table{n}", width, words)
            m.d.comb += [table.addr.eq(self.address), getattr(self, f"y{n}").eq(table.data)]
        return m


@pytest.mark.parametrize("is_padded", [True, pytest.param(False, marks=SLOW)])
def test_roms_come_through_the_plain_ice40_flow_whole_and_only_if_padded(is_padded, tmp_path, monkeypatch):
    if not is_padded:
        monkeypatch.setattr(memories, "_in_whole_blocks", lambda words, width, _: (words, width))
    (tmp_path / "top.v").write_text(to_verilog(design := Roms()))
    (tmp_path / "bench.v").write_text(
        "module bench; reg clk = 0; reg [11:0] at; top it(.clk(clk), .rst(1'b0), .address(at));\n"
        "initial for (at = 0; at < 2100; at = at + 1) begin #1 clk = 1; #1 clk = 0;\n"
        '$display("%0d %0d %0d %0d %0d", it.y0, it.y1, it.y2, it.y3, it.y4); end endmodule'
    )
    spoilt = partly_defined_words(plain_ice40_netlist(tmp_path))
    rows = [
        line.split() for line in icarus(tmp_path, "bench.v", "top.v", standard="-g2012").stdout.splitlines()
    ]
    columns = zip(zip(*rows, strict=True), design.tables, strict=True)
    is_whole = all(list(read[: len(words)]) == list(map(str, words)) for read, (_, words) in columns)
    assert is_whole == (spoilt == 0) == is_padded


@SLOW
@pytest.mark.parametrize(
    ("command", "block"), [("synth_intel_alm", "MISTRAL_M10K"), ("synth_xilinx -flatten", "RAMB")]
)
def test_other_families_make_ram_of_tracks_state(command, block):
    verilog = module("track", fs=1000, channels=32)
    cells = synthesised(verilog, command)
    assert any(kind.startswith(block) for kind in cells)
    # The state is some 200,000 bits.
    assert sum(count for kind, count in cells.items() if re.match(r"MISTRAL_FF|FD", kind)) < 1500


@pytest.mark.parametrize(
    ("name", "options", "routine"),
    [
        ("track", [], "correct:"),
        pytest.param("track", ["--set", "pipelined=true"], "correct:", marks=SLOW),
        ("clms", [], "write=baseline"),
        ("notch", [], "digit[0] = "),
    ],
)
def test_a_core_with_a_program_has_a_listing(name, options, routine, tmp_path):
    export(tmp_path, name, "--name", "top", *options)
    listing = (tmp_path / "top.lst").read_text()
    assert routine in listing and "top.lst" in (tmp_path / "top.core").read_text()
    addresses = [int(it) for it in re.findall(r"^ +(\d+)\b", listing, re.MULTILINE)]
    assert addresses[:20] == list(range(20))
