"""`unhum virtual-board` as users run it: with BrainFlow, with `unhum clean`, and with the docs' examples."""

import contextlib
import gc
import re
import subprocess
import sys
import time

import numpy as np
import pytest
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams

import unhum
from tests.support import ROOT
from tests.support.commands import tone
from unhum import _synthetic
from unhum._cli import main
from unhum._recordings import playback
from unhum.boards.settings import Settings

DOCS = ROOT / "docs"
MICROVOLTS_PER_COUNT = 4.5e6 / (2**23 - 1) / 24


@contextlib.contextmanager
def virtual_board(*options):
    gc.collect()  # a BoardShim that is collected later would end the session on a port of the same name
    command = [sys.executable, "-m", "unhum", "virtual-board", *map(str, options)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            port = process.stdout.readline().strip()
            assert port, "the virtual board did not start"
            yield port
        finally:
            process.terminate()
    assert process.returncode == 0


@contextlib.contextmanager
def brainflow(port):
    options = BrainFlowInputParams()
    options.serial_port = port
    BoardShim.disable_board_logger()
    board = BoardShim(BoardIds.CYTON_BOARD, options)
    board.prepare_session()
    try:
        yield board
    finally:
        board.release_session()


def stream(board, frames):
    board.start_stream()
    deadline = time.monotonic() + 300
    while board.get_board_data_count() < frames and time.monotonic() < deadline:
        time.sleep(0.1)
    board.stop_stream()
    return board.get_board_data()


def hummy_counts(fs, channels, seconds):
    hums = [_synthetic.hum(fs, seconds, 59.9, 300 + 50 * n, seed=n) for n in range(channels)]
    return np.rint((_synthetic.eeg(fs, seconds) + np.array(hums)) / MICROVOLTS_PER_COUNT).astype(np.int32)


def example(page, containing):
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    [code] = [block for block in blocks if containing in block]
    return code


def position_of(part, whole):
    starts = np.flatnonzero((whole == part[:, :1]).all(axis=0))
    assert len(starts), "the first frame is nowhere in the model's output"
    return starts[0]


@pytest.mark.campaign
def test_brainflow_receives_the_golden_models_values_with_frequency_and_lock(tmp_path):
    x = hummy_counts(250, 8, 60)
    np.savez(tmp_path / "in.npz", x=x, fs=250)
    with virtual_board(tmp_path / "in.npz") as port, brainflow(port) as board:
        data = stream(board, 750)

    counts = np.rint(data[BoardShim.get_eeg_channels(BoardIds.CYTON_BOARD)] / MICROVOLTS_PER_COUNT)
    golden = unhum.clean(np.tile(x, 6), 250)
    numbers = position_of(counts, golden) + np.arange(data.shape[1])
    assert len(numbers) >= 750
    np.testing.assert_array_equal(counts, golden[:, numbers])
    np.testing.assert_array_equal(data[0], numbers % 256)
    centihertz, flags, overruns = data[BoardShim.get_analog_channels(BoardIds.CYTON_BOARD), -1]
    assert (centihertz, flags, overruns) == (pytest.approx(5990, abs=3), 0x08, 0)


@pytest.mark.campaign
def test_brainflow_keeps_its_scale_when_it_sets_a_gain(tmp_path):
    x = np.rint(np.full((8, 1), 500 / MICROVOLTS_PER_COUNT) * np.sin(2 * np.pi * 10 * np.arange(250) / 250))
    np.savez(tmp_path / "in.npz", x=x.astype(np.int32), fs=250)
    with virtual_board(tmp_path / "in.npz") as port, brainflow(port) as board:
        assert board.config_board("x3020110X4") == "Success: Channel set for 3$$$"
        assert "CH3SET, 07, 28," in board.config_board("?")
        microvolts = stream(board, 100)[1:9, :100]
    assert microvolts.std(axis=1) * 2**0.5 == pytest.approx([500] * 3 + [0] + [500] * 4, rel=0.01)


def test_the_bring_up_and_the_brainflow_example_of_the_manual_run_on_the_default_board(capsys):
    with virtual_board() as port:
        exec(example("boards.md", "BoardShim").replace("/dev/ttyUSB1", port), names := {})
        del names["board"]  # or its end, some time later, would close the next session
        gc.collect()
        capsys.readouterr()
        exec(example("wiring.md", "BoardShim").replace("/dev/ttyUSB1", port), {})
    assert capsys.readouterr().out.splitlines() == [
        "test signal: 3750 uV peak to peak",
        "shorted: 0.0 uV rms",
    ]
    assert names["microvolts"].shape[0] == 8 and 0 < abs(names["microvolts"]).max() < 3000
    # That bound holds for the raw signal too. Its hum is 200 µV in the first channel and 900 in the last.
    assert max(tone(channel[-250:], 250) for channel in names["microvolts"]) < 10


def test_the_reader_example_receives_our_framing(tmp_path):
    x = hummy_counts(1000, 2, 30)
    np.savez(tmp_path / "in.npz", x=x, fs=1000)
    with virtual_board(tmp_path / "in.npz", "--filter", "comb") as port:
        names = {}
        exec(example("protocols.md", "serial.Serial").replace("/dev/ttyUSB1", port), names)
    received, golden = np.array(names["rows"]).T, unhum.clean(np.tile(x, 10), 1000, "comb", mains=60)
    start = position_of(received, golden)
    np.testing.assert_array_equal(received, golden[:, start : start + 1000])


@pytest.mark.filterwarnings("ignore:--mains says 50 Hz")
def test_clean_sends_a_recording_through_the_board(tmp_path, capsys):
    x = hummy_counts(250, 2, 4)
    np.savez(tmp_path / "in.npz", x=x, fs=250)
    design = ["--filter", "comb", "--mains", "60"]
    with virtual_board(*design, "--source", "host", "--fs", 250, "--channels", 2) as port:
        clean = ["clean", str(tmp_path / "in.npz"), *design, "--engine", "board", "--port", port]
        assert main([*clean, "-o", str(tmp_path / "out.npz")]) == 0
        assert main([*clean, "-o", str(tmp_path / "other.npz"), "--mains", "50"]) == 2
    np.testing.assert_array_equal(np.load(tmp_path / "out.npz")["x"], unhum.clean(x, 250, "comb", mains=60))
    assert "with mains=60.0, but this needs mains=50.0" in capsys.readouterr().err
    assert not (tmp_path / "other.npz").exists()


def test_the_adc_measures_volts_keeps_counts_and_scales_the_rest():
    row = [-1.0, np.nan, 3.0, 900.0]
    signals = playback.Signals(np.array([row] * 4 + [[np.nan] * 4]), ["mV", "µV", "counts", "", "V"], 250)
    counts = playback.digitise(signals, Settings(source="ads1299"))
    assert counts[0].tolist() == [-44739, 44739, 134218, 2**23 - 1]
    assert counts[1].tolist() == [-45, 45, 134, 40265]
    assert counts[2].tolist() == [-1, 1, 3, 900]
    assert (counts[3, 0], counts[3, 3], counts[4].any()) == (-(2**22), 2**22, False)
    small = playback.digitise(signals, Settings(source="mcp3008"))
    assert small[:4, [0, 3]].tolist() == [[-256, 256]] * 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["missing.csv"], "missing.csv"),
        (["in.csv", "--source", "host"], "no ADC to play"),
        (["--filter", "comb", "--fs", "300"], "fs=300"),
        (["--filter", "comb", "--clock", "0"], "clock=0"),
    ],
)
def test_an_impossible_virtual_board_is_refused(options, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["virtual-board", *options]) == 2
    assert message in capsys.readouterr().err
