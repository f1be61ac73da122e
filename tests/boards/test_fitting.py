# amaranth: UnusedElaboratable=no
"""`track` on a board that has no room for all its harmonics, or that another release built."""

import json

import numpy as np
import pytest

import unhum
from tests.support import campaign
from tests.support.boards import START, START_UP, frame, make_board, noise, serving
from tests.support.commands import hummy, run
from unhum._filters import find_filter
from unhum.boards import flow
from unhum.boards.catalog import BOARDS
from unhum.boards.fitting import BlockRams, fit
from unhum.boards.settings import ADC_BITS, Settings
from unhum.boards.top import Top
from unhum.hdl.track import Track
from unhum.model.track import TrackParameters
from unhum.sim.board.simulator import SimulatedBoard

DAC_ALONE = {"protocol": "none", "dac": "parallel"}


def fitted(board, clocks_mhz, left_open="harmonics", settings=None, **options):
    settings = Settings(**settings or {})

    def make_top(p, hz):
        core = Track(p)
        return Top(core, "track", settings, clock_hz=hz, clocks_per_sample=core.most_clocks_per_sample)

    wanted = TrackParameters(width=ADC_BITS.get(settings.source, 24), **options)
    p, hz = fit(wanted, left_open, [1e6 * it for it in clocks_mhz], make_top, flow.block_rams(BOARDS[board]))
    return make_top(p, hz)


@pytest.mark.parametrize(
    ("board", "clocks_mhz", "settings", "fs", "channels", "least"),
    [
        ("ulx3s", [25], {"source": "mcp3208"}, 12_000, 4, 1),
        *(
            pytest.param(board, clocks, {"source": "ads1299", **link}, *stream, marks=pytest.mark.campaign)
            for board, clocks, link, *stream in [
                ("icebreaker", [12, 24], {}, 8000, 4, 3),
                ("icebreaker", [12, 24], DAC_ALONE, 16_000, 5, 3),
                ("ulx3s", [25], {}, 8000, 6, 1),
                ("ulx3s", [25], {}, 2000, 8, 28),
                ("ulx3s", [25], DAC_ALONE, 4000, 8, 20),
            ]
        ),
    ],
)
def test_the_fastest_released_designs_still_drop_no_frame(board, clocks_mhz, settings, fs, channels, least):
    top = fitted(board, clocks_mhz, settings=settings, fs=fs, channels=channels)
    assert top.parameters.harmonics >= least
    simulated = SimulatedBoard(
        top, top.clock_hz, settings["source"], noise(top.parameters.width, channels, 999)
    )
    simulated.run(START_UP if top.setup else 0)
    sent = simulated.run(0.2, frame(START))
    assert not simulated.pins.fault_led and (top.protocol == "none" or len(sent) > 0.19 * fs * channels)


def test_a_stall_that_the_queue_cannot_bridge_is_refused():
    core = Track(TrackParameters(fs=4000, channels=8, harmonics=56))
    with pytest.raises(ValueError, match="too fast for the filter's learning"):
        Top(core, "track", Settings(source="ads1299", **DAC_ALONE), clock_hz=16e6, clocks_per_sample=450)


def test_harmonics_that_were_asked_for_stay():
    top = fitted("icebreaker", [12, 24], None, fs=2000, channels=32, harmonics=9)
    assert (top.parameters.harmonics, top.clock_hz) == (9, 12e6)


@pytest.mark.parametrize(("fs", "channels", "harmonics"), [(1000, 8, 14), *campaign((2000, 32, 6))])
def test_the_icebreaker_has_the_memory_that_the_manual_says(fs, channels, harmonics):
    top = fitted("icebreaker", [12, 24], fs=fs, channels=channels)
    assert (top.parameters.harmonics, top.clock_hz) == (harmonics, 12e6)


@pytest.mark.campaign
def test_the_icebreaker_takes_32_channels_and_says_which_harmonics_fit(tmp_path):
    result = run("build", "icebreaker", "--fs", 2000, "--channels", 32, "-o", tmp_path, "--json")
    assert result.status == 0, result.err
    assert result.summary["parameters"]["harmonics"] == 6 and "--set harmonics=6" in result.err


@pytest.mark.campaign
def test_a_wrong_estimate_of_the_memory_is_mended(tmp_path, monkeypatch):
    monkeypatch.setattr(flow, "block_rams", lambda _: BlockRams(36, [(16, 256), (8, 512), (4, 1024)], True))
    result = run("build", "icebreaker", "--fs", 2000, "--channels", 32, "-o", tmp_path, "--json")
    assert result.summary["parameters"]["harmonics"] == 6 and result.err.count("[1/3]") > 1


@pytest.mark.campaign
def test_the_icebreaker_doubles_its_clock_where_it_must(tmp_path):
    result = run(
        "build", "icebreaker", "--source", "ads1299", "--fs", 8000, "--channels", 6, "-o", tmp_path, "--json"
    )
    assert result.summary["clock_mhz"] == 24
    assert "Derived frequency constraint of 24.0 MHz" in (tmp_path / "nextpnr.log").read_text()
    assert json.loads((tmp_path / "report.json").read_text())["fmax_mhz"] > 24


X = np.rint(100 * hummy(500, 1.5)).astype(int)


def board_with(harmonics):
    return make_board(Track(TrackParameters(fs=500, channels=2, harmonics=harmonics)), 4e6, name="track")


def test_the_engine_follows_the_boards_harmonics_unless_told_others():
    with serving(board_with(2)) as port:
        y = unhum.clean(X, 500, engine="board", port=port)
        with pytest.raises(ValueError, match="harmonics=2, but this needs harmonics=7"):
            unhum.clean(X, 500, engine="board", port=port, harmonics=7)
    assert np.array_equal(y, unhum.clean(X, 500, harmonics=2))
    assert not np.array_equal(y, unhum.clean(X, 500))


def test_a_board_without_the_rates_that_are_asked_for_is_named():
    with serving(board_with(2)) as port, pytest.raises(ValueError, match="rates=None, but this needs rates="):
        unhum.clean(X, 500, engine="board", port=port, rates=(250, 500))


def test_a_board_of_another_release_cleans_with_a_notice(monkeypatch):
    board = board_with(2)
    monkeypatch.setattr(TrackParameters, "revision", TrackParameters.revision + 1)
    # The new release's model at the board's parameters gives other samples than the board.
    model = type(find_filter("track").model(TrackParameters(fs=500)))
    expected = unhum.clean(X, 500, harmonics=2)
    monkeypatch.setattr(model, "process", lambda _, x: x)
    with serving(board) as port, pytest.warns(UserWarning, match="cannot be compared"):
        assert np.array_equal(unhum.clean(X, 500, engine="board", port=port), expected)
