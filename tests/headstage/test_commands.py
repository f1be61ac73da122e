"""`build` for a headstage, and `stream` from each kind of virtual board."""

import re

import numpy as np
import pytest

from tests.boards.test_virtual_board import virtual_board
from tests.support import ROOT, campaign
from tests.support.boards import START_UP, StandInModel, make_board, noise, serving, stand_in
from tests.support.commands import run
from tests.support.udp import flat, streaming
from unhum._filters import FILTERS
from unhum._recordings.survey import load_signals
from unhum.boards import flow

STEP_UV = 4.5e6 / 12 / (2**23 - 1)


def test_the_virtual_board_plays_a_recording_to_stream(tmp_path):
    x = noise(16, 10, 3000)
    np.save(tmp_path / "in.npy", x.T)
    options = "--source", "rhd2132", "--filter", "comb", "--mains", 50, "--fs", 20000
    with streaming("-o", tmp_path / "a.dat", "--seconds", 0.03) as stream:
        with virtual_board(tmp_path / "in.npy", *options, "--to", stream.address):
            results = stream.end()
    assert (results["source"], results["filter"], results["fs"]) == ("rhd2132", "comb", 20000)
    comb = FILTERS["comb"]
    expected = comb.model(comb.parameters(fs=20000, channels=10, width=16)).process(x)
    np.testing.assert_array_equal(flat(tmp_path / "a_raw.dat")[0], x[:, :600])
    np.testing.assert_array_equal(flat(tmp_path / "a.dat")[0], expected[:, :600])


class Spoiling:
    """A board on a line that loses one byte."""

    def __init__(self, board, at):
        vars(self).update(board=board, left=at)

    def __getattr__(self, name):
        return getattr(self.board, name)

    def __setattr__(self, name, value):
        setattr(self.board, name, value)

    def run(self, *arguments):
        data, at = self.board.run(*arguments), self.left
        vars(self)["left"] -= len(data)
        return data[:at] + data[at + 1 :] if 0 <= at < len(data) else data


@pytest.mark.parametrize(
    ("settings", "name", "microvolts"),
    [
        ({"source": "ads1299", "gain": 12}, "a.bdf", STEP_UV),
        *campaign(
            ({"source": "ads1299", "gain": 12, "protocol": "unhum", "baud": 115_200}, "a.dat", STEP_UV),
            ({"source": "mcp3208"}, "a.npz", 1),
        ),
    ],
)
def test_a_serial_board_is_recorded_whole_but_for_a_damaged_frame(tmp_path, settings, name, microvolts):
    bits = 24 if settings["source"] == "ads1299" else 12
    x, core = noise(bits, 8, 4), stand_in(250, bits, 8)  # the stand-in's count repeats as often
    board = make_board(core, 2e6, x, **settings)
    board.run(START_UP)
    with serving(Spoiling(board, 3000), paced=True) as port:
        with streaming("--port", port, "-o", tmp_path / name, "--seconds", 1) as stream:
            results = stream.end()
    assert [results[it] for it in ("frames", "missing_frames", "damaged_packets", "restarts")] == [
        250,
        1,
        1,
        0,
    ]
    y, fs, _ = load_signals(tmp_path / name)
    y = y[:8] + y[8:] if name == "a.dat" else y
    expected = StandInModel(core.parameters, select=3).process(np.tile(x, 70)) << 24 - bits
    wrong = [
        (~np.isclose(y / microvolts, expected[:, n : n + 250], atol=2, rtol=0)).any(0).sum() for n in range(4)
    ]
    assert min(wrong) == 1 and fs == 250


def test_a_board_without_an_adc_is_refused():
    with serving(make_board(stand_in(250, 12, 3), 4e6, dac="parallel")) as port:
        result = run("stream", "--port", port)
    assert result.status == 2 and "has no ADC" in result.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("build icebreaker --source rhd2132", "no pins for a headstage: use one of ulx3s"),
        ("build ulx3s --source rhd2132 --channels 33", "RHD2132, which has 32"),
        ("build ulx3s --source rhd2164 --fs 1000", "use one of 20000, 25000, 30000"),
        ("build ulx3s --source rhd2164 --width 24", "16 bits"),
        ("build ulx3s --source rhd2164 --clock 25", "leave out --clock"),
        ("build ulx3s --source rhd2164 --link uart", "use --link ethernet"),
        ("build ulx3s --source rhd2164 --dac parallel", "--dac has no meaning"),
        ("build ulx3s --source ads1299 --link ethernet", "Ethernet is for a headstage"),
        ("build ulx3s --source rhd2164 --to 127.0.0.255", "not one host's"),
        ("build ulx3s --source rhd2164 --to-mac 1:2", "no MAC address"),
        ("build ulx3s --source rhd2164 --filter cheby2", "too fast for the filter.*: use --channels 8$"),
    ],
)
def test_an_impossible_design_gets_one_sentence(tmp_path, words, message):
    result = run(*words.split(), "--mains", 50, "-o", tmp_path / "out")
    assert result.status == 2 and not list(tmp_path.iterdir())
    assert re.search(f"^unhum: .*{message}", result.err.splitlines()[-1])


def build(tmp_path, *options):
    result = run("build", *options, "-o", tmp_path, "--json")
    assert result.status == 0, result.err
    report = result.summary
    assert report["fmax_mhz"] >= report["clock_mhz"] == 62.5 and report["rmii_fmax_mhz"] >= 50
    return report


SMALL = "ulx3s", "--source", "rhd2132", "--filter", "comb", "--mains", 50, "--channels", 2


def test_a_small_design_is_built_with_the_pins_that_the_docs_give(tmp_path):
    report = build(tmp_path, *SMALL)
    page = (ROOT / "docs" / "headstage.md").read_text()
    assert [
        it for it in report["pins"][4:] if "| {signal} | {where} ({fpga_pin}) |".format(**it) not in page
    ] == []
    assert len(report["pins"]) == 19 and "62.5 MHz for net clk" in (tmp_path / "nextpnr.log").read_text()


@pytest.mark.campaign
def test_the_phys_clock_is_timed_too(tmp_path, monkeypatch):
    monkeypatch.setattr(flow, "RMII_HZ", 500e6)
    result = run("build", *SMALL, "-o", tmp_path)
    assert result.status == 1 and "the clock is 500 MHz" in result.err


@pytest.mark.campaign
@pytest.mark.parametrize(("board", "source", "channels"), [("85f", "rhd2164", 64), ("45f", "rhd2132", 32)])
def test_track_fits_with_its_usual_harmonics(tmp_path, board, source, channels):
    options = "--source", source, "--channels", channels, "--fs", 30000, "--link", "ethernet"
    usual = FILTERS["track"].parameters(fs=30000).harmonics
    assert build(tmp_path, f"ulx3s-{board}", *options)["parameters"]["harmonics"] == usual
