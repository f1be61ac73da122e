# amaranth: UnusedElaboratable=no
"""ECP5 and Gowin builds, simulated from the routed netlist that the bitstream is packed from."""

import json
import shutil

import numpy as np
import pytest

import unhum
from tests.boards.test_build import read_report
from tests.support.boards import SAMPLES, frame, frames_in, noise, to_bytes, to_samples
from tests.support.commands import run
from tests.support.routed import routed_verilog
from unhum._filters import find_filter
from unhum.boards import gowin, yowasp
from unhum.boards.settings import Settings
from unhum.boards.top import Top
from unhum.sim.board.simulator import SimulatedBoard

SLOW = pytest.mark.campaign
UART = {"uart_0__rx__io": "rx", "uart_0__tx__io": "tx"}
BOARDS = {
    "tang-nano-9k": ("gowin", 27e6, {"clk27_0__io": "clk", "unhum_button_0__io": "~button", **UART}),
    "ulx3s": ("ecp5", 25e6, {"clk25_0__io": "clk", "button_fire_0__io": "button", **UART}),
}


@pytest.fixture
def routed(tmp_path, monkeypatch):
    """Where a build leaves its routed netlist, as the packer finds it."""

    def run_tool(tool, arguments, folder, **options):
        if tool == "nextpnr-ecp5":
            arguments = [*arguments, "--write", "routed.json"]
        if tool.endswith("pack"):
            shutil.copy(folder / ("routed" if "gowin" in tool else "routed.json"), tmp_path / "routed")
            shutil.copy(folder / ("top.cst" if "gowin" in tool else "top.lpf"), tmp_path / "constraints")
        return real_run(tool, arguments, folder, **options)

    real_run = yowasp.run
    monkeypatch.setattr(yowasp, "run", run_tool)
    return tmp_path / "routed"


def build(board, name, folder, options, *more):
    words = [it for option, value in options.items() for it in (f"--{option}", value)]
    return run("build", board, "--filter", name, "--baud", 3_000_000, "-o", folder / "out", *words, *more)


def cleans_as_the_model(board, name, routed, options, frames):
    (family, clock_hz, pins), row = BOARDS[board], find_filter(name)
    p = row.parameters(**options)
    ports = Top(row.core(p), name, Settings(baud=3_000_000), clock_hz=clock_hz, clocks_per_sample=1)
    simulated = SimulatedBoard(ports, clock_hz, verilog=routed_verilog(routed, family, pins))
    hum = np.sin(2 * np.pi * p.mains / p.fs * np.arange(frames)) * p.full_scale / 2
    x = noise(p.width, p.channels, frames) // 16 + hum.astype(int)
    size, y = -(-p.width // 8), []
    simulated.run(1e-3)
    for number, samples in enumerate(x.T):
        answer = simulated.run(1e-4, frame(SAMPLES, number, b"\0" + to_bytes(samples, size)))
        for _ in range(50):
            answer += b"" if frames_in(answer) else simulated.run(1e-4)
        [(_, _, payload)] = frames_in(answer)
        y.append(to_samples(payload[:-4], size))
    expected = unhum.clean(x, p.fs, name, p.mains, width=p.width)
    assert (x != expected).mean() > 0.5
    return np.array_equal(np.transpose(y), expected)


COMB = {"fs": 250, "mains": 50, "channels": 2, "width": 12}


def test_the_tang_nanos_design_cleans_as_the_model_and_outlives_a_failed_programmer(routed, tmp_path, loader):
    bitstream, arguments = tmp_path / "out" / "top.fs", loader("openFPGALoader", status=1)
    result = build("tang-nano-9k", "comb", tmp_path, COMB, "--program")
    assert result.status == 1 and "is the board plugged in?" in result.err
    assert arguments.read_text().splitlines() == ["-b", "tangnano9k", str(bitstream)]
    assert read_report(bitstream.parent, 27)["baud"] == 3_000_000
    assert f"{0x1100481B:032b}" in bitstream.read_text()[:1000]  # the chip's JTAG ID
    assert (tmp_path / "constraints").read_text().count("LVCMOS18") == 3  # the button and two LEDs
    assert cleans_as_the_model("tang-nano-9k", "comb", routed, COMB, frames=100)


@SLOW
@pytest.mark.parametrize(
    ("board", "name", "options"),
    [
        ("ulx3s", "apalms", {"fs": 500, "mains": 60, "channels": 2, "width": 12}),
        *(
            (board, name, {"fs": 500, "mains": 60, "channels": channels, "width": 24})
            for board in BOARDS
            for name, channels in [("track", 2), ("clms", 20), ("kalman-fir", 2)]
        ),
    ],
    ids=str,
)
def test_the_routed_design_cleans_as_the_model(board, name, options, routed, tmp_path):
    assert build(board, name, tmp_path, options).status == 0
    assert cleans_as_the_model(board, name, routed, options, frames=300 if name == "track" else 100)


@SLOW
def test_a_carry_that_is_not_mended_stops_the_build_and_would_spoil_the_samples(
    routed, tmp_path, monkeypatch
):
    monkeypatch.setattr(gowin, "mend_carries", lambda _: None)
    result = build("tang-nano-9k", "comb", tmp_path, COMB)
    assert result.status == 1 and "depends on where it is placed" in result.err
    monkeypatch.setattr(gowin, "check_carries", lambda _: None)
    assert build("tang-nano-9k", "comb", tmp_path, COMB).status == 0
    assert not cleans_as_the_model("tang-nano-9k", "comb", routed, COMB, frames=100)


def test_only_a_chains_first_cell_is_mended(tmp_path):
    def adder(table, **connections):
        return {"type": "ALU", "parameters": {"RAW_ALU_LUT": f"{table:032b}"}, "connections": connections}

    def write(**cells):
        (path := tmp_path / "routed").write_text(json.dumps({"modules": {"top": {"cells": cells}}}))
        return path

    with pytest.raises(RuntimeError, match="the cell head"):
        gowin.check_carries(path := write(head=adder(0x505A, I0=[1]), plus_one=adder(0x505A, CIN=[2])))
    gowin.mend_carries(path)
    gowin.check_carries(path)
    cells = json.loads(path.read_text())["modules"]["top"]["cells"]
    assert cells == {"head": adder(0x000A, I0=[1]), "plus_one": adder(0x505A, CIN=[2])}
