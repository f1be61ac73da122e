"""`--set pipelined=true`, in the commands that take it."""

import json
import re

import numpy as np
import pytest

import unhum
from tests.support.boards import make_board, serving
from tests.support.commands import run
from tests.support.exports import icarus, run_testbench
from tests.support.random_cases import restless
from unhum.hdl.comb import Comb
from unhum.model.comb import CombParameters

PIPELINED, SLOW = ["--set", "pipelined=true"], pytest.mark.campaign
NAMES = [
    "apalms",
    *(
        pytest.param(it, marks=SLOW)
        for it in ("track", "comb", "notch", "clms", "clms-fixed-zero", "clms-fir")
    ),
]


@pytest.mark.parametrize("channels", [67, *(pytest.param(it, marks=SLOW) for it in (1, 2, 3, 1024))])
@pytest.mark.parametrize("name", NAMES)
def test_the_cocotb_bench_passes_with_stalls_and_resets(name, channels, brief_cocotb):
    options = ["--fs", 1200, "--set", "harmonics=3"] if name == "track" else []
    result = run("verify", name, "--channels", channels, "--width", 16, *options, *PIPELINED, "--json")
    assert result.status == 0, result.err
    assert result.summary[name]["stalled"] and result.summary[name]["changed_share"] > 0.2


@pytest.mark.parametrize("name", NAMES)
def test_an_export_passes_under_icarus_with_no_unknown_values(name, tmp_path):
    options = ["--name", "top", "--width", 12, "--fs", 250, "--mains", 60, "--channels", 3, *PIPELINED]
    assert run("export", name, "-o", tmp_path, *options).status == 0
    done = icarus(tmp_path, "top_tb.v", "top.v")
    assert (done.returncode, done.stdout[:4]) == (0, "PASS")


@SLOW
@pytest.mark.parametrize("name", ["comb", "clms", "track"])
def test_an_export_of_1024_channels_passes_under_verilator_without_warnings(name, tmp_path):
    options = ["--name", "top", "--width", 16, "--fs", 1200, "--mains", 60, "--channels", 1024, *PIPELINED]
    assert (
        run("export", name, "-o", tmp_path, *options, *["--set", "harmonics=3"] * (name == "track")).status
        == 0
    )
    assert "PASS" in run_testbench(tmp_path).stdout


def test_a_board_runs_a_pipeline():
    p = CombParameters(fs=500, width=16, channels=3, pipelined=True)
    x, options = restless(p, 100, seed=0), {"filter": "comb", "mains": 50, "width": 16}
    with serving(make_board(Comb(p), 4e6, name="comb")) as port:
        y = unhum.clean(x, 500, engine="board", port=port, pipelined=True, **options)
    assert np.array_equal(y, unhum.clean(x, 500, **options))


@SLOW
def test_a_whole_delay_builds_for_the_up5k_with_no_dsp(tmp_path):
    options = ["--filter", "comb", "--fs", 2000, "--mains", 50, "--width", 16, "--channels", 64, *PIPELINED]
    result = run("build", "icebreaker", *options, "--clock", 24, "-o", tmp_path)
    assert result.status == 0, result.err
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["dsps"] == 0 and report["fmax_mhz"] > report["clock_mhz"] == 24


@SLOW
@pytest.mark.parametrize(
    ("board", "options"),
    [
        ("icebreaker", ["--filter", "comb", "--fs", 30_000, "--mains", 50, *PIPELINED]),
        ("ulx3s", ["--filter", "comb", "--fs", 30_000, "--mains", 60, *PIPELINED]),
        ("icebreaker", ["--filter", "track", "--set", "harmonics=3"]),
    ],
)
def test_the_channels_that_a_refusal_names_do_fit(board, options, tmp_path):
    refusal = run("build", board, *options, "--width", 16, "--channels", 1024, "-o", tmp_path / "out")
    assert refusal.status == 2
    channels = int(re.search(r"(\d+) channel\(s\) would fit", refusal.err)[1])
    for count, status in [(channels, 0), (2 * channels, 2)]:
        assert (
            run("build", board, *options, "--width", 16, "--channels", count, "-o", tmp_path).status == status
        )
