"""A board that takes its samples from the host: the wire format, the controls, and bad input."""

import json
import random

import numpy as np
import pytest

from tests.support import campaign
from tests.support.boards import (
    BYPASSED,
    HELLO,
    IDENTITY,
    LOCKED,
    LOCKED_CENTIHERTZ,
    OVERRUN,
    REJECTED,
    RESULTS,
    SAMPLES,
    START,
    UNLOCKED_CENTIHERTZ,
    StandIn,
    StandInModel,
    StandInParameters,
    frame,
    frames_in,
    make_board,
    noise,
    to_bytes,
    to_samples,
)
from unhum._filters import find_filter
from unhum.hdl.io.link import wire_format

PARAMETERS = StandInParameters(fs=250, width=12, channels=3)
BYPASS, SET_BAND = 0x04, 0x08
FILLER = bytes(800)


@pytest.fixture
def board():
    return make_board(StandIn(PARAMETERS), 4e6, dac="parallel")


def exchange(board, data):
    reply = board.run(0.001, data)
    while (more := board.run(0.002)) or board.unsent:
        reply += more
    return frames_in(reply)


def requests(x, controls=SET_BAND, size=2):
    return [frame(SAMPLES, n, bytes([controls]) + to_bytes(column, size)) for n, column in enumerate(x.T)]


def samples_of(replies, size=2):
    return np.array([to_samples(payload[:-4], size) for _, _, payload in replies]).T


def test_the_bytes_of_version_1_never_change(board):
    hello = bytes.fromhex("a5 01 1234 0000 e9c2")
    request = bytes.fromhex("a5 04 0007 0007 08 0100 fffe 07ff c4a6")
    result = bytes.fromhex("a5 84 0007 000a 0100 ffff 07fd 08 00 137b 9f05")
    assert wire_format.Frame(wire_format.Kind.HELLO, 0x1234).encode() == hello
    assert board.run(0.002, request) == result
    [(kind, sequence, payload)] = exchange(board, hello)
    assert (kind, sequence, payload[-1]) == (IDENTITY, 0x1234, 0)
    assert json.loads(payload[:-1]) == {
        "version": 1,
        "filter": "stand-in",
        "source": "host",
        "core": "StandIn",
        "parameters": {"fs": 250, "width": 12, "channels": 3, "clocks": 3},
        "window": 51,
    }


def test_a_full_window_comes_back_in_order_and_hello_resets_the_filter(board):
    x = noise(12, 3, 51)
    for _ in range(2):
        replies = exchange(board, b"".join(requests(x)))
        assert [reply[:2] for reply in replies] == [(RESULTS, n) for n in range(51)]
        np.testing.assert_array_equal(samples_of(replies), StandInModel(PARAMETERS).process(x))
        exchange(board, frame(HELLO))


def test_status_and_outputs_follow_each_frame(board):
    assert board.pins.dac == 0x80
    for samples, locked, dac in [
        ([2047, -1, 0], 1, 0xFF),
        ([-2048, 0, 0], 1, 0x00),
        ([0x150, 0, 0], 0, 0x95),
    ]:
        [(_, _, payload)] = exchange(board, requests(np.array([samples]).T, SET_BAND | BYPASS)[0])
        centihertz = LOCKED_CENTIHERTZ if locked else UNLOCKED_CENTIHERTZ
        assert payload[-4:] == bytes([BYPASSED | LOCKED * locked, 0]) + centihertz.to_bytes(2)
        assert (board.pins.lock_led, board.pins.fault_led, board.pins.dac) == (locked, 0, dac)


@pytest.mark.parametrize(("pins", "controls", "band"), [(1, 2, 1), (2, 0, 2), (3, SET_BAND | 1, 1)])
def test_pins_select_the_band_unless_the_host_does(board, pins, controls, band):
    board.pins.select, x = pins, noise(12, 3, 4)
    replies = exchange(board, b"".join(requests(x, controls)))
    np.testing.assert_array_equal(samples_of(replies), StandInModel(PARAMETERS, band).process(x))
    assert {payload[-4] & 3 for _, _, payload in replies} == {band}


def test_the_button_bypasses_whole_frames_of_a_core_with_no_bypass_port():
    comb = find_filter("comb")
    parameters = comb.parameters(fs=250, mains=60, channels=2)
    board, x = make_board(comb.core(parameters), 4e6, name="comb"), noise(24, 2, 45)
    data, reply = b"".join(requests(x, size=3)), b""
    for step in range(200):
        board.pins.button = step % 11 < 5
        reply += board.run(53e-6, data if step == 0 else b"")
    replies = frames_in(reply)
    bypassed = np.array([payload[-4] == BYPASSED for _, _, payload in replies])
    assert 10 < bypassed.sum() < 35
    np.testing.assert_array_equal(
        samples_of(replies, 3), np.where(bypassed, x, comb.model(parameters).process(x))
    )


def test_a_flood_drops_whole_frames_and_counts_them(board):
    x = noise(12, 3, 600)
    replies = exchange(board, b"".join(requests(x, BYPASS)))
    replies += exchange(board, requests(x, BYPASS)[0])
    kept = [sequence for _, sequence, _ in replies]
    np.testing.assert_array_equal(samples_of(replies), x[:, kept])
    flags, overruns = replies[-1][2][-4:-2]
    assert 0 < overruns == 601 - len(kept)
    assert flags & OVERRUN and board.pins.fault_led
    exchange(board, frame(HELLO))
    assert not board.pins.fault_led


@pytest.mark.parametrize("error", [-0.02, 0.02])
def test_the_host_may_be_two_percent_off(board, error):
    board.baud *= 1 + error
    x = noise(12, 3, 40)
    np.testing.assert_array_equal(samples_of(exchange(board, b"".join(requests(x, BYPASS)))), x)


def test_no_single_flipped_bit_reaches_the_filter(board):
    [good] = requests(np.array([[1], [2], [3]]))
    for bit in range(8 * len(good)):
        bad = (int.from_bytes(good) ^ 1 << bit).to_bytes(len(good))
        assert board.run(0.0005, bad + bytes(20)) == b""
    [(_, _, payload)] = exchange(board, good)
    assert (to_samples(payload[:-4], 2), payload[-4]) == ([1, 3, 1], REJECTED)


def damage(dice, data):
    at = dice.randrange(len(data))
    return dice.choice(
        [
            data[:at],
            data[:at] + data[at + 1 :],
            data[:at] + dice.randbytes(dice.randint(1, 3)) + data[at:],
            data[:at] + bytes([data[at] ^ dice.randint(1, 255)]) + data[at + 1 :],
            b"\xa5" * dice.randint(1, 9),
            dice.randbytes(dice.randint(1, 60)),
            frame(dice.choice([0, 5, IDENTITY, RESULTS]), 0, dice.randbytes(dice.randint(0, 9))),
            frame(dice.choice([HELLO, START, SAMPLES]), 0, dice.randbytes(dice.choice([1, 6, 8, 263]))),
        ]
    )


@pytest.mark.parametrize("rounds", [60, pytest.param(3000, marks=pytest.mark.campaign)])
def test_fuzzed_gateware_answers_intact_frames_only_and_always_recovers(board, rounds):
    dice = random.Random(rounds)
    for seed in range(rounds):
        x, data, certain = noise(12, 3, 20, seed), b"", set()
        sent, in_step = requests(x, BYPASS), True
        for number, request in enumerate(sent):
            if dice.random() < 0.4:
                data += damage(dice, request)
                if in_step := dice.random() < 0.5:
                    data += bytes(len(request))
            else:
                data += request
                certain |= {number} if in_step else set()
        data += FILLER[:20]
        replies = exchange(board, data)
        answered = [sequence for _, sequence, _ in replies]
        assert certain <= set(answered) and answered == sorted(set(answered))
        assert all(sent[number] in data for number in answered)
        np.testing.assert_array_equal(samples_of(replies), x[:, answered])


@pytest.mark.parametrize("baud", [300, 9600, 115_200, 700_000, 3_000_000])
def test_noise_and_breaks_on_the_line_do_not_hang_the_board(board, baud):
    board.baud = baud
    board.run(0.001, random.Random(baud).randbytes(1 + baud // 300))
    while board.unsent:
        board.run(0.001)
    board.baud = 1_000_000
    assert [reply[:2] for reply in exchange(board, FILLER + frame(HELLO, 9))] == [(IDENTITY, 9)]


@pytest.mark.parametrize("seed", range(20))
def test_fuzzed_decoder_finds_every_intact_frame_however_the_bytes_arrive(seed):
    dice, data, sent = random.Random(seed), b"", []
    for number in range(200):
        sent.append((RESULTS, number + 1, dice.choice([dice.randbytes(dice.randint(0, 40)), b"\xa5" * 12])))
        data += damage(dice, frame(*sent[-1])) if dice.random() < 0.3 else frame(*sent[-1])
    decoder, found, at = wire_format.Decoder(), [], 0
    while at < len(data):
        size = dice.choice([0, 1, 2, 7, 300])
        decoder.feed(data[at : (at := at + size)])
        found += iter(decoder.take, None)
    found += iter(lambda: decoder.take(silent=True), None)
    assert [f for f in found if f.sequence] == [f for f in sent if frame(*f) in data]
    assert decoder.skipped + sum(8 + len(f.payload) for f in found) == len(data)


@pytest.mark.parametrize("width", [8, 9, 16, 17, 24])
def test_samples_are_big_endian_and_sign_extended(width):
    x, size = noise(width, 1, 50)[0], (width + 7) // 8
    assert wire_format.pack_samples(x, width) == to_bytes(x, size)
    np.testing.assert_array_equal(wire_format.unpack_samples(to_bytes(x, size), width), x)


@pytest.mark.parametrize("channels", [1024, *campaign(256)])
def test_the_widest_frame_passes_and_filler_completes_any_part_of_it(channels):
    parameters = StandInParameters(fs=250, width=24, channels=channels)
    board, x = make_board(StandIn(parameters), 4e6), noise(24, channels, 3)
    sent = requests(x[:, :2], size=3)
    [(_, _, identity)] = exchange(board, sent[0][:6] + wire_format.filler(channels) + frame(HELLO))
    assert json.loads(identity[:-1])["window"] == 2
    replies = exchange(board, b"".join(sent))
    np.testing.assert_array_equal(samples_of(replies, 3), StandInModel(parameters).process(x[:, :2]))
