# amaranth: UnusedElaboratable=no
"""Boards that read an ADC, against the pin-level models."""

import random

import numpy as np
import pytest

from tests.support.boards import (
    HELLO,
    LOCKED,
    LOCKED_CENTIHERTZ,
    NO_ADC,
    OVERRUN,
    START,
    STOP,
    UNLOCKED_CENTIHERTZ,
    StandIn,
    StandInModel,
    StandInParameters,
    frame,
    frames_in,
    make_board,
    noise,
    to_samples,
)
from unhum.boards.settings import Settings
from unhum.boards.top import Top


def stand_in(fs, width, channels, clocks=3):
    return StandIn(StandInParameters(fs=fs, width=width, channels=channels, clocks=clocks))


def cyton_packets(data):
    packets = [data[at : at + 33] for at in range(0, len(data) - 32, 33)]
    assert packets and all((packet[0], packet[32]) == (0xA0, 0xC1) for packet in packets)
    return packets


def results(data, size):
    """Sequence numbers, samples, flags and overrun counts."""
    replies = frames_in(data)
    rows = [(n, to_samples(payload[:-4], size), payload[-4], payload[-3]) for _, n, payload in replies]
    return [np.array(column).T for column in zip(*rows, strict=True)]


@pytest.fixture
def cyton_board():
    return make_board(stand_in(250, 24, 8), 1e6, noise(24, 8, 100), source="ads1299")


def test_ads1299_is_set_up_and_streams_cyton_packets(cyton_board):
    board, x = cyton_board, noise(24, 8, 100)
    assert board.run(0.01, b"v").endswith(b"$$$")
    assert board.run(0.01, b"d") == b""
    packets = cyton_packets(board.run(0.9, b"b"))
    assert board.registers[1:15].hex(" ") == "96 c0 ec 00 60 60 60 60 60 60 60 60 ff ff"
    assert [packet[1] for packet in packets] == list(range(len(packets))) and len(packets) > 60
    expected = StandInModel(None, select=3).process(x)[:, : len(packets)]
    np.testing.assert_array_equal(np.array([to_samples(p[2:26], 3) for p in packets]).T, expected)
    for packet, column in zip(packets, expected.T, strict=True):
        status = [LOCKED_CENTIHERTZ, 3 | LOCKED] if any(column < 0) else [UNLOCKED_CENTIHERTZ, 3]
        assert to_samples(packet[26:32], 2) == [*status, 0]
    board.run(0.004, b"s")
    assert board.run(0.05) == b"" and not board.pins.fault_led


def test_cyton_garbage_never_breaks_a_packet_or_hangs_the_board(cyton_board):
    board, dice = cyton_board, random.Random(1)
    board.run(0.65)
    garbage = bytes(dice.choice(b"bbbsvd" if dice.random() < 0.05 else range(256)) for _ in range(9000))
    data, count = board.run(1.0, garbage + b"s"), 0
    while data := data.removeprefix(b"unhum$$$"):
        if not data.startswith(b"unhum"):
            count += len(cyton_packets(data[:33]))
            data = data[33:]
    assert count > 20 and not board.pins.fault_led
    assert board.run(0.01, b"v") == b"unhum$$$"
    assert len(cyton_packets(board.run(0.1, b"b"))) >= 24


@pytest.mark.parametrize(("adc", "chip_id"), [(None, 0), ("ads1299", 0x92), ("ads1299", 0x3C)])
def test_a_missing_or_wrong_chip_is_reported_until_the_right_one_is_there(cyton_board, adc, chip_id):
    board = cyton_board
    board.plug(adc, chip_id=chip_id)
    assert board.run(0.61, b"b") == b"" and board.pins.fault_led
    assert board.run(0.01, b"d").startswith(b"Failure")
    board.plug("ads1299")
    assert cyton_packets(board.run(0.7)) and not board.pins.fault_led


@pytest.mark.parametrize("moment", [0.7, 0.7007, 0.7014, 0.7021, 0.7028, 0.7035])
def test_an_ads1299_that_loses_power_is_set_up_again(cyton_board, moment):
    board = cyton_board
    data = board.run(moment, b"b")
    board.plug(None)
    data += board.run(0.22)
    assert board.pins.fault_led
    before = len(cyton_packets(data))
    board.plug("ads1299")
    assert len(cyton_packets(data + board.run(0.7))) > before + 10 and not board.pins.fault_led


IN_THE_PROBE = [0.2 + n * 17e-6 for n in range(10)]


@pytest.mark.parametrize("there_before", [None, "ads1299"])
@pytest.mark.parametrize(
    "moments",
    [
        [0.19, 0.39, 0.5],
        pytest.param([0.01, 0.1, *IN_THE_PROBE, 0.21, 0.3, 0.41, 0.59, 0.61], marks=pytest.mark.campaign),
    ],
)
def test_an_ads1299_may_get_its_power_at_any_moment_of_the_set_up(there_before, moments):
    x = noise(24, 8, 100)
    for moment in moments:
        board = make_board(stand_in(250, 24, 8), 1e6, x, source="ads1299")
        board.plug(there_before)
        board.pins.button = 1
        board.run(moment, b"b")
        board.plug("ads1299")
        first = cyton_packets(board.run(0.9))[0]
        assert to_samples(first[2:26], 3) == list(x[:, 0]) and not board.pins.fault_led, moment


def test_ads1299_at_4_khz_uses_our_framing_with_the_chosen_inputs():
    x = noise(24, 6, 500)
    board = make_board(stand_in(4000, 16, 6), 25e6, x, source="ads1299", gain=6, reference="srb1")
    board.plug("ads1299", chip_id=0x3D)
    board.pins.button = 1
    sequence, samples, flags, _ = results(board.run(0.65, frame(START)), 2)
    assert board.baud == 2_000_000
    assert board.registers[1:15].hex(" ") == "92 c0 ec 00 30 30 30 30 30 30 81 81 3f 3f"
    assert board.registers[0x15] == 0x20
    assert list(sequence) == list(range(len(sequence))) and len(sequence) > 180
    np.testing.assert_array_equal(samples, x[:, sequence] >> 8)
    assert not any(flags & OVERRUN)
    board.run(0.001, frame(STOP))
    assert board.run(0.002) == b""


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
    [("mcp3008", 10, 8, 12e6, "none"), ("mcp3208", 12, 1, 27e6, "unhum")],
)
def test_the_highest_rate_that_a_refusal_names_really_works(source, width, channels, clock_hz, protocol):
    settings = {"source": source, "protocol": protocol, "dac": "parallel"}
    with pytest.raises(ValueError, match="too fast") as refusal:
        make_board(stand_in(32_000, width, channels), clock_hz, **settings)
    fs = int(str(refusal.value).partition("stay under ")[2].split()[0])
    ramp = np.tile(np.arange(-128, 128) << width - 8, (channels, 1))
    board = make_board(stand_in(fs, width, channels), clock_hz, ramp, **settings)
    board.pins.button = 1
    board.run(1000.9 / fs, frame(START))
    assert not board.pins.fault_led and board.pins.dac in (998 % 256, 999 % 256)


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
