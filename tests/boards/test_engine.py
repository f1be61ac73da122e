"""Engine "board" over pseudo-terminals: against the virtual board, and with faults put on the line."""

import contextlib
import json
import os
import random

import numpy as np
import pytest

from tests.support.boards import (
    IDENTITY,
    RESULTS,
    SAMPLES,
    StandIn,
    StandInModel,
    StandInParameters,
    frame,
    make_board,
    noise,
    serving,
)
from unhum._filters import find_filter
from unhum.hdl.io.link import wire_format
from unhum.sim.board import engine as board_engine
from unhum.sim.board.engine import BoardEngine

PARAMETERS = StandInParameters(fs=250, width=12, channels=3)
X = noise(12, 3, 120)


class Line:
    """Stands between the board and its port, and lets `change` rewrite each frame in either direction."""

    def __init__(self, board, change):
        self.board, self.change, self.baud = board, change, board.baud
        self.decoders = wire_format.Decoder(), wire_format.Decoder()

    @property
    def unsent(self):
        return self.board.unsent

    def run(self, seconds, send):
        return self.relay(1, self.board.run(seconds, bytes(20) * bool(send) + self.relay(0, send)))

    def relay(self, direction, data):
        self.decoders[direction].feed(data)
        return b"".join(self.change(*found) for found in iter(self.decoders[direction].take, None))


@pytest.fixture
def board():
    return make_board(StandIn(PARAMETERS), 4e6, dac="parallel")


@contextlib.contextmanager
def engine_on(board, parameters=PARAMETERS):
    with (
        serving(board) as port,
        contextlib.closing(BoardEngine(parameters, StandInModel(parameters), port)) as e,
    ):
        yield e


def test_any_chunking_and_the_controls_give_the_models_samples(board):
    reference = StandInModel(PARAMETERS)
    with engine_on(board) as engine:
        for size, controls in [
            (1, {}),
            (0, {}),
            (120, {"select": 2}),
            (7, {"bypass": 1}),
            (52, {"bypass": 0}),
        ]:
            for model in (engine, reference):
                model.set_controls(controls)
            np.testing.assert_array_equal(engine.process(X[:, :size]), reference.process(X[:, :size]))


def test_a_run_starts_clean_after_one_that_was_cut_short(board):
    with serving(board) as port:
        for _ in range(2):
            terminal = os.open(port, os.O_WRONLY | os.O_NOCTTY)
            os.write(terminal, (frame(SAMPLES, 0, bytes(7)) * 30)[:-5])
            os.close(terminal)
            with contextlib.closing(BoardEngine(PARAMETERS, StandInModel(PARAMETERS), port)) as engine:
                np.testing.assert_array_equal(engine.process(X), StandInModel(PARAMETERS).process(X))


def test_the_baud_rate_is_found():
    with engine_on(make_board(StandIn(PARAMETERS), 1e6, baud=115_200)) as engine:
        np.testing.assert_array_equal(engine.process(X), StandInModel(PARAMETERS).process(X))


@pytest.mark.campaign
def test_sequence_numbers_wrap(board):
    x = noise(12, 3, 66_000)
    with engine_on(board) as engine:
        np.testing.assert_array_equal(engine.process(x), StandInModel(PARAMETERS).process(x))


def flip(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


@pytest.mark.parametrize(
    ("kind", "number", "fault", "message"),
    [
        (SAMPLES, 70, lambda data: b"", r"frame 70 \(0.280 s\) was lost"),
        (SAMPLES, 70, lambda data: flip(data, 9), "frame 70 .* damaged on its way to the board"),
        (RESULTS, 0, lambda data: b"", "frame 0 .* lost"),
        (RESULTS, 70, lambda data: data * 2, "frame 71 .* number 70 came"),
        (RESULTS, 70, lambda data: flip(data, 9), "frame 70 .* damaged on its way back"),
        (RESULTS, 70, lambda data: frame(RESULTS, 70, data[6:-4]), "frame 70 .* damaged on its way back"),
        (
            RESULTS,
            70,
            lambda data: frame(RESULTS, 70, flip(data[6:-2], 3)),
            "frame 70 .* differs in channel 1",
        ),
        (RESULTS, 119, lambda data: data[:-1], "frame 119 .* damaged on its way back"),
        (SAMPLES, 119, lambda data: b"", "frame 119 .* stopped answering"),
    ],
)
def test_a_fault_on_the_line_is_an_error_that_says_where(board, monkeypatch, kind, number, fault, message):
    monkeypatch.setattr(board_engine, "_SILENCE_SECONDS", 2.0)
    line = Line(board, lambda *parts: fault(frame(*parts)) if parts[:2] == (kind, number) else frame(*parts))
    with engine_on(line) as engine, pytest.raises(RuntimeError, match=message):
        engine.process(X)


def test_fuzzed_replies_never_give_a_wrong_sample(board):
    dice = random.Random(0)

    def change(*parts):
        data = frame(*parts)
        if parts[:2] != (RESULTS, target):
            return data
        at = dice.randrange(len(data) - 1)
        return data[:at] + bytes([data[at] ^ dice.randint(1, 255)]) * dice.randint(1, 3) + data[at + 1 :]

    for target in dice.sample(range(20), 20):
        with engine_on(Line(board, change)) as engine, pytest.raises(RuntimeError, match=f"frame {target} "):
            engine.process(np.tile(X, 2))


def test_the_bypass_button_is_named(board):
    board.pins.button = 1
    with engine_on(board) as engine, pytest.raises(RuntimeError, match="bypass button"):
        engine.process(X)


def test_a_board_built_for_something_else_is_named(board):
    other_rate = StandInParameters(fs=500, width=12, channels=8)
    with serving(board) as port:
        with pytest.raises(ValueError, match="with fs=250, channels=3, but this needs fs=500, channels=8"):
            BoardEngine(other_rate, StandInModel(other_rate), port)
        comb = find_filter("comb").parameters(fs=250, width=12, channels=3)
        with pytest.raises(ValueError, match="runs 'stand-in'"):
            BoardEngine(comb, StandInModel(comb), port)


@pytest.mark.parametrize(
    ("edit", "error", "message"),
    [
        ({"version": 2}, ValueError, "version 2"),
        ({"source": "ads1299"}, ValueError, "reads 'ads1299'"),
        ({"window": 0}, RuntimeError, "cannot be read"),
        ({"parameters": "text"}, RuntimeError, "cannot be read"),
        (b"\xff{", RuntimeError, "cannot be read"),
        (b"[" * 2000, RuntimeError, "cannot be read"),
        (b"[]", RuntimeError, "cannot be read"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unusable_identity_is_refused(board, edit, error, message):
    def change(kind, sequence, payload):
        if kind == IDENTITY:
            text = edit if isinstance(edit, bytes) else json.dumps(json.loads(payload[:-1]) | edit).encode()
            payload = text + b"\0"
        return frame(kind, sequence, payload)

    with pytest.raises(error, match=message), engine_on(Line(board, change)):
        pass


def test_a_port_with_no_board_is_refused(board, tmp_path, monkeypatch):
    monkeypatch.setattr(board_engine, "_GREETING_SECONDS", [0.05])
    with pytest.raises(ValueError, match="no board answers"), engine_on(Line(board, lambda *_: b"\xa5?")):
        pass
    (tmp_path / "file").write_text("keep")
    for name, message in [("missing", "No such file"), ("file", "not a serial port")]:
        with pytest.raises(ValueError, match=message):
            BoardEngine(PARAMETERS, StandInModel(PARAMETERS), tmp_path / name)
    assert (tmp_path / "file").read_text() == "keep"


def test_a_port_that_goes_away_is_an_error(board):
    with serving(board) as port:
        engine = BoardEngine(PARAMETERS, StandInModel(PARAMETERS), port)
    with contextlib.closing(engine), pytest.raises(RuntimeError, match="failed at frame 0"):
        engine.process(X)
