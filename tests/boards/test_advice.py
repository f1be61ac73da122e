"""What a refusal suggests is accepted."""

import re

import pytest

from tests.support.commands import run
from unhum.boards import flow

SLOW = pytest.mark.campaign
COMB = "--filter comb --mains 50"


def suggestions(line, folder):
    """The command line as each suggestion would have it."""
    refusal = run("build", *line.split(), "-o", folder)
    assert refusal.status == 2
    for advice in refusal.err.splitlines()[-1].partition(": use ")[2].split(", or "):
        assert advice, refusal.err
        options, _, left_out = advice.partition(" without ")
        kept = re.sub(rf"({'|'.join(left_out.split(' and '))}) \S+", "", line) if left_out else line
        is_board = options.startswith("the board")
        yield re.sub(r"\S+", options.split()[-1], kept, count=1) if is_board else f"{kept} {options}"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"icebreaker {COMB} --clock 1 --baud 1000000", "--clock 4"),
        *(
            pytest.param(*case, marks=SLOW)
            for case in [
                (f"icebreaker {COMB} --source ads1299 --fs 16000", "--fs 4000"),
                (f"icebreaker {COMB} --source ads1299 --fs 300", "--fs 250"),
                ("icebreaker --source ads1299 --fs 16000", "--channels 1"),
                ("ulx3s --source ads1299 --fs 4000 --set harmonics=60", "--set harmonics="),
                (f"icebreaker {COMB} --source mcp3208 --fs 30000 --channels 8", "--fs "),
                (f"ulx3s {COMB} --source ads1299 --channels 12 --fs 1000 --protocol cyton", "--channels 8"),
                (f"tang-nano-9k {COMB} --source ads1299 --fs 2000 --baud 115200", "--protocol unhum"),
                (f"icebreaker {COMB} --source ads1299 --clock 4 --adc-clock fpga", "--clock 12"),
                (f"icebreaker {COMB} --clock 48", "--clock 24"),
            ]
        ),
    ],
)
def test_advice_on_the_rate_gets_as_far_as_synthesis(line, expected, tmp_path, monkeypatch):
    lines = list(suggestions(line, tmp_path))
    assert any(expected in it.removeprefix(line) for it in lines)

    def reached(*_, **__):
        raise RuntimeError("synthesis was reached")

    monkeypatch.setattr(flow, "build", reached)
    for changed in lines:
        assert "synthesis was reached" in run("build", *changed.split(), "-o", tmp_path).err, changed


@SLOW
@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"icestick {COMB} --source ads1299", "--width 16"),
        (f"icestick {COMB} --source ads1299 --width 12 --fs 16000", "--fs"),
        ("icestick --filter comb --mains 1 --fs 4000 --channels 8 --width 8", "--channels"),
        ("icestick --filter comb --mains 4 --fs 32000 --channels 2", "ulx3s"),
        ("icestick --filter clms", "icebreaker"),
        ("icebreaker --filter clms --set pipelined=true", "pipelined=false"),
    ],
)
def test_advice_on_the_size_gives_a_bitstream(line, expected, tmp_path):
    lines = list(suggestions(line, tmp_path))
    assert any(expected in it for it in lines)
    for changed in lines:
        assert run("build", *changed.split(), "-o", tmp_path).status == 0, changed


@pytest.mark.parametrize(
    ("options", "is_warned"),
    [("--filter notch", True), ("--filter notch --adc-clock fpga", False), ("--filter apalms", False)],
)
def test_a_fixed_filter_on_the_chips_own_clock_gets_a_warning(options, is_warned, tmp_path, monkeypatch):
    def stop(*_, **__):
        raise RuntimeError("far enough")

    monkeypatch.setattr(flow, "build", stop)
    result = run(
        "build", "icebreaker", "--source", "ads1299", "--channels", 1, *options.split(), "-o", tmp_path
    )
    assert "far enough" in result.err and ("--adc-clock fpga" in result.err) == is_warned
