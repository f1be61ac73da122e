# amaranth: UnusedElaboratable=no
"""The ADS1299's power-up, clock and frames, against the pin-level model."""

import math

import numpy as np
import pytest

from tests.support import campaign
from tests.support.boards import (
    LOCKED,
    LOCKED_CENTIHERTZ,
    OVERRUN,
    START,
    START_UP,
    STOP,
    UNLOCKED_CENTIHERTZ,
    StandInModel,
    cyton_packets,
    frame,
    frames_in,
    make_board,
    noise,
    results,
    stand_in,
    to_samples,
)
from unhum.hdl.io.ads1299 import routines
from unhum.hdl.io.ads1299.driver import clocks_per_frame

X = noise(24, 8, 100)
SLOW = pytest.mark.campaign


def cyton_board(name="stand-in"):
    return make_board(stand_in(250, 24, 8), 1e6, X, name, source="ads1299")


def test_it_is_set_up_and_streams_cyton_packets():
    board = cyton_board()
    assert board.run(0.01, b"v") == b"unhum$$$"
    packets = cyton_packets(board.run(START_UP + 0.3, b"b"))
    assert board.registers[1:17].hex(" ") == "96 c0 ec 02 60 60 60 60 60 60 60 60 ff ff 00 00"
    assert [packet[1] for packet in packets] == list(range(len(packets))) and len(packets) > 60
    expected = StandInModel(None, select=3).process(X)[:, : len(packets)]
    np.testing.assert_array_equal(np.array([to_samples(p[2:26], 3) for p in packets]).T, expected)
    for packet, column in zip(packets, expected.T, strict=True):
        status = [LOCKED_CENTIHERTZ, 3 | LOCKED] if any(column < 0) else [UNLOCKED_CENTIHERTZ, 3]
        assert to_samples(packet[26:32], 2) == [*status, 0]
    board.run(0.004, b"s")
    assert board.run(0.05) == b"" and not board.pins.fault_led


@pytest.mark.parametrize(
    ("step", "value", "rule"), [("_RESET", 19, "VCAP1"), *campaign(("_PROBE", 1, "power-up"))]
)
def test_a_driver_that_waits_too_little_is_caught(step, value, rule, monkeypatch):
    monkeypatch.setattr(routines, step, value)
    with pytest.raises(RuntimeError, match=rule):
        cyton_board(name=step).run(START_UP)


@pytest.mark.parametrize(("adc", "chip_id"), [(None, 0), ("ads1299", 0x92), ("ads1299", 0x3C)])
def test_a_missing_or_wrong_chip_is_reported_until_the_right_one_is_there(adc, chip_id):
    board = cyton_board()
    board.plug(adc, chip_id=chip_id)
    assert board.run(0.31, b"b") == b"" and board.pins.fault_led
    assert board.run(0.01, b"d") == b"Failure: no ADC$$$"
    assert board.run(START_UP) == b""
    assert not (board.pins.adc_cs_n or board.pins.adc_sclk or board.pins.adc_din)  # between two probes
    board.plug("ads1299", is_late=True)
    assert cyton_packets(board.run(START_UP + 0.3)) and not board.pins.fault_led


@pytest.mark.parametrize("moment", [0, 0.0021, *campaign(0.0007, 0.0014, 0.0028, 0.0035)])
def test_a_chip_that_loses_power_is_set_up_again_as_the_host_left_it(moment):
    board = cyton_board()
    data = board.run(START_UP + moment, b"bx3020100X")
    board.plug(None)
    data += board.run(0.22)
    assert board.pins.fault_led
    before = len(cyton_packets(data))
    board.plug("ads1299", is_late=True)
    assert len(cyton_packets(data + board.run(START_UP + 0.3))) > before + 10 and not board.pins.fault_led
    assert board.registers[7] == 0x20


IN_THE_PROBE = [0.3 + n * 30e-6 for n in range(14)]


@pytest.mark.parametrize("there_before", [None, "ads1299"])
@pytest.mark.parametrize(
    "moments", [[1], *campaign([0.01, 0.29, *IN_THE_PROBE, 0.31, 2.69, 2.71, 2.8, 2.99, 3.01])]
)
def test_a_chip_that_gets_its_power_late_is_not_started_too_soon(there_before, moments):
    for moment in moments:
        board = cyton_board()
        board.plug(there_before)
        board.pins.button = 1
        board.run(moment, b"b")
        board.plug("ads1299", is_late=True)
        first = cyton_packets(board.run(2 * START_UP))[0]
        assert to_samples(first[2:26], 3) == list(X[:, 0]) and not board.pins.fault_led, moment


@SLOW
def test_at_4_khz_it_uses_our_framing_with_the_chosen_inputs_and_the_fpgas_clock():
    x, settings = noise(24, 6, 500), dict(source="ads1299", gain=6, reference="srb1", adc_clock="fpga")
    board = make_board(stand_in(4000, 16, 6), 9e6, x, **settings)
    board.plug("ads1299", chip_id=0x3D, clock_error=-0.025)
    board.pins.button = 1
    first, more = board.run(START_UP, frame(START)), board.run(0.05)
    sequence, samples, flags, _ = results(first + more, 2)
    assert len(sequence) - len(frames_in(first)) == pytest.approx(200, abs=1)
    assert board.baud == 1_000_000  # just enough, since this clock cannot be fast
    assert board.registers[1:15].hex(" ") == "92 c0 ec 02 30 30 30 30 30 30 81 81 3f 00"
    assert board.registers[0x15] == 0x20
    assert list(sequence) == list(range(len(sequence))) and len(sequence) > 180
    np.testing.assert_array_equal(samples, x[:, sequence] >> 8)
    assert not any(flags & OVERRUN)
    board.run(0.001, frame(STOP))
    assert board.run(0.002) == b""


@pytest.mark.parametrize(
    ("clock_hz", "fs", "channels"),
    [
        (2.4e6, 16_000, 1),
        pytest.param(12e6, 16_000, 5, marks=SLOW),
        pytest.param(25e6 / 15, 8000, 2, marks=SLOW),
    ],
)
def test_the_tightest_frames_are_all_read_from_a_fast_chip(clock_hz, fs, channels):
    assert clocks_per_frame(clock_hz, channels) > 0.94 * clock_hz / fs / 1.025
    ramp = np.tile(np.arange(-128, 128) << 16, (channels, 1))
    board = make_board(
        stand_in(fs, 8, channels), clock_hz, ramp, source="ads1299", protocol="none", dac="parallel"
    )
    board.plug("ads1299", clock_error=0.025)
    board.pins.button = 1
    board.run(START_UP)
    levels = [board.run(1 / fs / 3) or board.pins.dac for _ in range(900)]
    assert set(np.diff(levels) % 256) == {0, 1} and not board.pins.fault_led


def test_it_reads_every_rate_that_the_first_release_did():
    for clock_hz in [24e6, *(it / divisor for it in (12e6, 25e6, 27e6) for divisor in range(1, 17))]:
        byte, wait = 16 * math.ceil(clock_hz / 6e6) + 4, math.ceil(4 * 666e-9 * clock_hz)
        assert clocks_per_frame(clock_hz, 8) <= 27 * byte + 2 * wait + 12


@SLOW
@pytest.mark.parametrize(
    ("clock", "clock_hz", "frames"),
    [("internal", 4e6, 975), *(("fpga", it, 1000) for it in (12e6, 12.5e6, 13.5e6, 24e6, 25e6, 27e6))],
)
def test_the_rate_is_exact_only_with_the_fpgas_clock(clock, clock_hz, frames):
    board = make_board(stand_in(1000, 24, 1), clock_hz, X, source="ads1299", adc_clock=clock)
    board.plug("ads1299", clock_error=-0.025)
    board.run(START_UP)
    assert len(frames_in(board.run(0.2, frame(START)))) == pytest.approx(frames / 5, abs=1)
