# amaranth: UnusedElaboratable=no
"""Boards that read an MCP3008 or MCP3208, against the pin-level models, and the designs that are refused."""

import bisect
import contextlib

import numpy as np
import pytest

from tests.support import campaign
from tests.support.boards import (
    HELLO,
    NO_ADC,
    OVERRUN,
    START,
    cyton_packets,
    frame,
    frames_in,
    make_board,
    noise,
    results,
    stand_in,
    to_samples,
)
from unhum.boards.settings import Settings
from unhum.boards.top import Top
from unhum.hdl.io.adc import RateError


def test_mcp3008_keeps_an_awkward_rate_and_fills_cyton_packets():
    x = noise(10, 3, 400)
    board = make_board(stand_in(333.3, 10, 3), 2.7e6, x, source="mcp3008", dac="sigma-delta", dac_gain=4)
    board.pins.button = 1
    packets = cyton_packets(board.run(1.0, b"b"))
    assert len(packets) == 332  # the first comes after one period, and the last is still being sent
    samples = np.array([to_samples(packet[2:26], 3) for packet in packets]).T
    np.testing.assert_array_equal(samples, np.vstack([x[:, :332] << 14, np.zeros((5, 332))]))


@pytest.mark.parametrize(("level", "duty"), [(0, 0.5), (64, 0.75), (-100, 0.109375), (300, 1), (-512, 0)])
def test_the_sigma_delta_pin_is_high_for_the_level_times_the_gain(level, duty):
    x = np.array([[level], [7], [-9]])
    board = make_board(stand_in(333.3, 10, 3), 2.7e6, x, source="mcp3008", dac="sigma-delta", dac_gain=4)
    board.pins.button = 1
    board.run(0.005)
    board.pins.dac_pin_high_clocks = 0
    board.run(0.01)
    assert board.pins.dac_pin_high_clocks / 27_000 == pytest.approx(duty, abs=1e-4)


def test_an_overrun_drops_whole_frames_and_is_counted_and_shown():
    x = noise(12, 2, 1000)
    board = make_board(stand_in(2000, 12, 2, clocks=5000), 12e6, x, source="mcp3208")
    board.pins.button = 1
    data = board.run(0.05, frame(START))
    assert not board.pins.fault_led
    data += board.run(0.2)
    board.plug(None)
    sequence, samples, flags, overruns = results(data + board.run(0.1), 2)
    np.testing.assert_array_equal(samples, x[:, sequence])
    assert 100 < overruns[-1] == 499 - len(sequence)
    assert flags[-1] & OVERRUN and flags[-1] & NO_ADC
    [(_, _, identity)] = frames_in(board.run(0.005, frame(HELLO)))
    assert identity[-1] & NO_ADC and board.pins.fault_led
    board.plug("mcp3208")
    board.run(0.002)
    assert not board.pins.fault_led


@pytest.mark.parametrize(
    ("source", "width", "channels", "clock_hz", "protocol"),
    [("mcp3008", 10, 8, 12e6, "none"), *campaign(("mcp3208", 12, 1, 27e6, "unhum"))],
)
def test_the_highest_rate_that_is_accepted_really_works(source, width, channels, clock_hz, protocol):
    settings = {"source": source, "protocol": protocol, "dac": "parallel"}

    def is_refused(fs):
        with contextlib.suppress(RateError):
            Top(
                stand_in(fs, width, channels),
                "",
                Settings(**settings),
                clock_hz=clock_hz,
                clocks_per_sample=5,
            )
            return False
        return True

    fs = bisect.bisect(range(32_000), False, lo=1000, key=is_refused) - 1
    assert is_refused(fs + 1)
    ramp = np.tile(np.arange(-128, 128) << width - 8, (channels, 1))
    board = make_board(stand_in(fs, width, channels), clock_hz, ramp, **settings)
    board.pins.button = 1
    board.run(1000.9 / fs, frame(START))
    assert not board.pins.fault_led and board.pins.dac in (998 % 256, 999 % 256)


def test_a_cyton_without_an_ads1299_refuses_settings():
    board = make_board(stand_in(333.3, 10, 3), 2.7e6, source="mcp3008", dac="sigma-delta", dac_gain=4)
    for command in (b"x3020110X", b"z110Z", b"~6"):
        assert board.run(0.01, command) == b"Failure: no settings$$$"
    assert (board.run(0.01, b"v"), board.run(0.01, b"d")) == (b"unhum$$$", b"")


@pytest.mark.parametrize(
    ("fs", "settings", "choice"),
    [
        (250, {}, ("unhum", 1_000_000)),
        (250, {"source": "ads1299"}, ("cyton", 115_200)),
        (128, {"source": "mcp3008"}, ("cyton", 115_200)),
        (250, {"source": "ads1299", "baud": 115_200}, ("unhum", 115_200)),
        (500, {"source": "ads1299"}, ("unhum", 1_000_000)),
        (4000, {"source": "ads1299"}, ("unhum", 2_000_000)),
    ],
)
def test_the_protocol_follows_the_source_and_the_rate(fs, settings, choice):
    top = Top(stand_in(fs, 24, 8), "", Settings(**settings), clock_hz=12e6, clocks_per_sample=5)
    assert (top.protocol, top.baud) == choice


@pytest.mark.parametrize(
    ("fs", "channels", "clocks", "settings", "message"),
    [
        (300, 8, 5, {"source": "ads1299"}, "fs=300 .* 250, 500"),
        (250, 9, 5, {"source": "mcp3008"}, "channels=9"),
        (500, 8, 5, {"source": "ads1299", "protocol": "cyton"}, "too fast for the UART"),
        (16_000, 8, 5, {"source": "ads1299"}, "too fast for the ADS1299"),
        (2000, 8, 800, {"source": "ads1299"}, "too fast for the filter"),
        (250, 8, 5, {"source": "ads1299", "gain": 3}, "gain=3"),
        (250, 8, 5, {"source": "ads1298"}, "source='ads1298'"),
        (250, 1, 5, {"protocol": "cyton"}, "choose an ADC"),
        (250, 1, 5, {"source": "mcp3008", "protocol": "none"}, "no output"),
        (250, 1, 5, {"source": "mcp3008", "gain": 24}, "only with --source ads1299"),
        (250, 1, 5, {"baud": 9600}, "baud=9600"),
        (250, 1, 5, {"dac": "parallel", "dac_gain": 3}, "dac_gain=3"),
    ],
)
def test_impossible_designs_are_refused(fs, channels, clocks, settings, message):
    with pytest.raises(ValueError, match=message):
        Top(stand_in(fs, 24, channels), "", Settings(**settings), clock_hz=12e6, clocks_per_sample=clocks)
