# amaranth: UnusedElaboratable=no
"""A host changes the ADS1299's settings, through the Cyton's commands or our own protocol."""

import functools
import random
import re

import numpy as np
import pytest

import unhum
from tests.support.boards import (
    HELLO,
    IDENTITY,
    READ,
    REGISTERS,
    RESET,
    SETTINGS,
    START,
    START_UP,
    STOP,
    cyton_packets,
    frame,
    frames_in,
    make_board,
    noise,
    results,
    stand_in,
    to_samples,
)
from unhum.hdl.io.ads1299.chip import Setup
from unhum.hdl.io.ads1299.cyton_commands import CytonProgram
from unhum.hdl.track import Track
from unhum.model.track import TrackParameters

X = 24 * (noise(24, 8, 100) >> 8)
DEFAULT = "96 c0 ec 02 60 60 60 60 60 60 60 60 ff ff 00 00"  # CONFIG1 to LOFF_SENSN
MICROVOLTS = 4.5e6 / 24 / (2**23 - 1)


@functools.cache
def powered_up(fs, channels, clock_hz, **settings):
    board = make_board(stand_in(fs, 24, channels), clock_hz, X, source="ads1299", **settings)
    board.pins.button = 1
    board.run(START_UP)
    return board


def running(fs=250, channels=8, clock_hz=1e6, **settings):
    """The power-up is slow to simulate, so tests share a board, and each resets it as a host would."""
    board = powered_up(fs, channels, clock_hz, **settings)
    board.run(0.4, b"v" if board.baud == 115_200 else frame(STOP) + frame(RESET))
    return board


def registers(board):
    return board.registers[1:17].hex(" ")


def streamed(board, seconds):
    packets = cyton_packets(board.run(seconds, b"b") + board.run(0.01, b"s"))
    return np.array([it[1] for it in packets]), np.array([to_samples(it[2:26], 3) for it in packets]).T


def test_a_session_of_commands_gets_the_cytons_answers_and_registers():
    board = running()
    for command, answer, expected in [
        ("x3020110X", "Success: Channel set for 3", "96 c0 ec 02 60 60 28 60 60 60 60 60 ff ff 00 00"),
        ("x8043000X", "Success: Channel set for 8", "96 c0 ec 02 60 60 28 60 60 60 60 43 7f 7f 00 00"),
        ("z310Z", "Success: Lead off set for 3", "96 c0 ec 02 60 60 28 60 60 60 60 43 7f 7f 04 00"),
        ("z101Z", "Success: Lead off set for 1", "96 c0 ec 02 60 60 28 60 60 60 60 43 7f 7f 04 01"),
        ("38", None, "96 c0 ec 02 60 60 a1 60 60 60 60 c1 7b 7b 00 01"),
        ("#*", None, "96 c0 ec 02 60 60 28 60 60 60 60 43 7f 7f 00 01"),
        ("x2160110X", "Success: Channel set for 2", "96 c0 ec 02 60 e1 28 60 60 60 60 43 7d 7d 00 01"),
        ("x1065101X", "Success: Channel set for 1", "96 d0 ec 02 65 e1 28 60 60 60 60 43 7d 00 00 01"),
        ("]", "Success: Configured internal test signal.", "96 d5 ec 02 65 e1 2d 65 65 65 65 45 7d 00 00 01"),
        ("0", "Success: Configured internal test signal.", "96 d0 ec 02 61 e1 29 61 61 61 61 41 7d 00 00 01"),
        ("d", "updating channel settings to default", DEFAULT),
    ]:
        assert board.run(0.1, command.encode()).decode() == (f"{answer}$$$" if answer else ""), command
        assert (registers(board), board.registers[0x15]) == (expected, 0x20 * ("7d 00 00" in expected)), (
            command
        )


def test_questions_and_faulty_commands_are_answered_and_change_nothing():
    board, refusal = running(), "Failure: no such channel or setting"
    answers = {
        "D": "060100",
        **dict.fromkeys(["~~", "~6"], "Success: Sample rate is 250Hz"),
        **dict.fromkeys(["~0", "~5", "~7"], "Failure: sample value out of bounds"),
        **dict.fromkeys(["~a", "~"], "Failure: invalid sample value"),
        **dict.fromkeys(["/0", "//"], "Success: default"),
        "/2": "Failure: invalid board mode value.",
        **dict.fromkeys(["x1020X", "z1Z", "x1", "x1020110"[:-1]], "Failure: too few chars"),
        "x10201101": "Failure: Err: 9th char not X",
        "z1011": "Failure: Err: 5th char not Z",
        **{f"x{it}X": refusal for it in ("0060110", "9060110", "Q060110", "1260110", "1070110", "1068110")},
        **{f"x{it}X": refusal for it in ("1060210", "1060120", "1060112", "10\xb60110")},
        **{f"z{it}Z": refusal for it in ("910", "120", "102")},
    }
    for command, answer in answers.items():
        assert board.run(0.6, command.encode("latin-1")).decode() == f"{answer}$$$", command
        assert registers(board) == DEFAULT, command
    assert board.run(0.1, b"`1qQjc<") == b"" and registers(board) == DEFAULT


def test_channels_that_were_not_built_stay_off():
    board = running(channels=2, gain=4, reference="srb2")
    assert board.run(0.1, b"D") == b"020110$$$"
    assert board.run(0.1, b"x3060110X").startswith(b"Failure")
    board.run(0.1, b"#=")
    assert registers(board) == "96 d1 ec 02 2d 2d 81 81 81 81 81 81 03 03 00 00"


@pytest.mark.parametrize("channels", range(1, 9))
def test_the_program_takes_two_small_block_rams(channels):
    for reference in ("differential", "srb1", "srb2"):
        program = CytonProgram(Setup(fs=250, channels=channels, reference=reference))
        assert len(program.words()) <= 512 and len(program.contents) <= 1024


def test_a_string_of_commands_is_obeyed_in_full():
    board = running()
    commands = b"".join(b"x%d0%d0100Xz%d11Z" % (n, n % 7, n) for n in range(1, 9))
    assert board.run(0.6, commands).count(b"Success") == 16
    assert registers(board) == "96 c0 ec 02 10 20 30 40 50 60 00 10 ff ff ff ff"


def test_the_dump_is_read_from_the_chip():
    board = running()
    board.run(0.1, b"x2031010Xz701Z")
    heading, *lines, end = board.run(0.2, b"?").decode().split("\n")[1:]
    assert (heading, end) == ("Board ADS Registers", "$$$")
    assert lines[0] == "ADS_ID, 00, 3E, 0, 0, 1, 1, 1, 1, 1, 0" and lines[-1].startswith("CONFIG4, 17")
    expected = [f"{at:02X}, {it:02X}, {', '.join(f'{it:08b}')}" for at, it in enumerate(board.registers)]
    assert [line.partition(", ")[2] for line in lines] == expected
    assert len(streamed(board, 0.1)[0]) > 20


def test_v_resets_the_chip_and_the_settings():
    board = running()
    board.run(0.1, b"-3b")
    assert board.run(0.05, b"v").endswith(b"unhum$$$") and registers(board) == DEFAULT
    assert board.run(0.1, b"b") == b""  # the reference has to settle, as it does only after a reset
    assert cyton_packets(board.run(0.3))[0][1] == 0


def test_settings_that_come_during_the_power_up_are_kept():
    board = make_board(stand_in(250, 24, 8), 1e6, X, source="ads1299")
    assert board.run(0.1, b"x1000100X?") == b"Success: Channel set for 1$$$Failure: no ADC$$$"
    board.run(START_UP)
    assert board.registers[5] == 0


def test_the_samples_follow_the_settings():
    board = running()
    board.run(0.3, b"x1000100Xx2020100X3x4061100Xx5004100Xx6003100Xz710Z")
    numbers, y = streamed(board, 0.3)
    x = X[:, numbers % 100]
    assert np.array_equal(y[[0, 1, 7]], [x[0] / 24, x[1] / 6, x[7]]) and not y[2:4].any()
    assert y[4:6, 0] * MICROVOLTS * 24 == pytest.approx([145_300, 2.5e6], rel=1e-5)
    current = (y[6] - x[6]) * MICROVOLTS  # 6 nA in 5 kOhm, at 31.25 Hz
    assert abs(current) == pytest.approx(30, abs=0.1) and np.array_equal(current[4:], -current[:-4])


@pytest.mark.parametrize(
    ("command", "microvolts", "hz"),
    [("-", 1875, 1), ("=", 1875, 2), ("[", 3750, 1), ("]", 3750, 2), ("p", 3750, 0)],
)
def test_the_test_signals(command, microvolts, hz):
    board = running()
    board.run(0.1, command.encode())
    y = streamed(board, 2.048)[1] * MICROVOLTS
    assert abs(y) == pytest.approx(microvolts, abs=0.1)
    assert np.count_nonzero(np.diff(y[0])) == pytest.approx(4 * hz, abs=hz > 0)


def test_during_the_stream_nothing_is_answered_and_the_filter_learns_afresh():
    t = np.arange(1000) / 250
    x = 24 * np.rint([[400], [-300]] * np.sin(2 * np.pi * 50.2 * t) + noise(6, 2, 1000) / 8).astype(int)
    board = make_board(Track(TrackParameters(fs=250, channels=2, harmonics=1)), 1e6, x, source="ads1299")
    board.run(START_UP + 1)
    packets = cyton_packets(board.run(0.05, b"b?D~~~1x1X") + board.run(0.9, b"x2020100X"))
    numbers = [it[1] for it in packets]
    start = len(numbers) - numbers[::-1].index(0) - 1
    assert 12 <= start <= 14 and set(np.diff(numbers[:start]) % 256) == {1}
    y = np.array([to_samples(it[2:8], 3) for it in packets[start:]]).T
    assert np.array_equal(y, unhum.clean(x // [[1], [6]], 250, harmonics=1)[:, : y.shape[1]])
    assert y[1, -50:].std() < 0.05 * (x[1] / 6).std()


def test_garbage_never_breaks_a_packet_or_hangs_the_board():
    board, dice = running(), random.Random(1)
    data, count = b"", 0
    for _ in range(150):
        garbage = bytes(dice.choice(b"bbbsd" if dice.random() < 0.1 else range(256)) for _ in range(20))
        data += board.run(0.05, garbage)
    data += board.run(0.6) + board.run(0.1, b"s")
    while data := re.sub(rb"\A([\n -#%-~]+\$\$\$)+", b"", data):
        count += len(cyton_packets(data[:33]))
        data = data[33:]
    assert count > 200 and not board.pins.fault_led
    assert board.run(0.01, b"v") == b"unhum$$$"
    assert len(cyton_packets(board.run(0.5, b"b"))) >= 24 and registers(board) == DEFAULT


def ask(board, kind, payload=""):
    answers = frames_in(board.run(0.03, frame(kind, 77, bytes.fromhex(payload))))
    assert all(sequence == 77 for _, sequence, _ in answers)
    return [(kind, payload[:-1]) for kind, _, payload in answers]


def test_our_protocol_sets_reads_and_resets():
    board, default = running(1000, 3, 4e6), "94 c0 ec 02 60 60 60 81 81 81 81 81 07 07 00 00"
    assert ask(board, READ) == [(REGISTERS, board.registers)] and registers(board) == default
    assert ask(board, SETTINGS, "14 00 fe 01 06 20 e0 65 60 60 60 60 60") == [(REGISTERS, board.registers)]
    assert registers(board) == "94 d4 ec 02 20 e1 65 81 81 81 81 81 04 04 01 04"
    ask(board, SETTINGS, "fa ff ff 00 00 20 70 00 ff ff ff ff ff")  # what the data sheet forbids
    assert (registers(board), board.registers[0x15]) == (
        "94 d1 ec 02 20 60 00 81 81 81 81 81 07 00 00 00",
        0x20,
    )
    sequence, y, _, _ = results(board.run(0.05, frame(START)), 3)
    assert np.array_equal(y, X[:3, sequence % 100] / [[6], [1], [24]])
    board.run(0.01, frame(RESET))
    assert registers(board) == default and results(board.run(0.35), 3)[0][0] == 0


def test_hello_undoes_a_change_and_otherwise_leaves_the_filter_running():
    board = running(1000, 3, 4e6)
    [(kind, identity)] = ask(board, HELLO)
    assert kind == IDENTITY and b'"adc":{"gain":24,"reference":"differential","clock":"internal"}' in identity
    assert results(board.run(0.005, frame(START)), 3)[0][0] > 50
    board.run(0.03, frame(SETTINGS, 0, bytes(13)))
    assert board.registers[5] == 0
    board.run(0.03, frame(HELLO))
    assert board.registers[5] == 0x60


def test_our_protocol_gives_no_registers_without_a_chip():
    board = running(1000, 3, 4e6)
    powered_up.cache_clear()
    board.plug(None)
    assert ask(board, SETTINGS, "00" * 13) == ask(board, READ) == [(REGISTERS, b"")]
    assert board.pins.fault_led
