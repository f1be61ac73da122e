# amaranth: UnusedElaboratable=no
"""The firmware on the soft core: as an engine, under cocotb, and on a board."""

import json

import numpy as np
import pytest
from cocotb_tools.runner import get_results, get_runner
from scipy import signal

import unhum
from tests.support import campaign
from unhum._cli import main
from unhum.boards.avr_top import AvrTop
from unhum.firmware.build import build_firmware
from unhum.hdl.avr.atmega8 import Atmega8
from unhum.hdl.verilog import to_verilog
from unhum.model.bands import BandsParameters
from unhum.sim.avr.engine import read_frames
from unhum.sim.avr.figures import model_output
from unhum.sim.board.simulator import SimulatedBoard
from unhum.sim.verification import bench_runner

RATES = {"eeg": 128, "eog": 128, "ecg": 512, "emg": 512}
FOUR_BANDS = {"width": 10, "switchable": True, "rates": (128, 512)}
RECORDINGS = {
    "eeg": "hum/eeg50_plux_strong_1000",
    "eog": "clean/eog_eogert_492",
    "ecg": "hum/ecg50_porr_1000",
    "emg": "clean/emg_plux_bursts_1000",
}


def humming(shape, fs):
    hum = 200 * np.sin(2 * np.pi * 50.2 * np.arange(shape[-1]) / fs)
    return np.rint(hum + np.random.default_rng(0).uniform(-100, 300, shape)).astype(int)


def assert_engines_agree(x, band, **options):
    model, rtl, avr = (
        unhum.clean(x, RATES[band], band, 50, engine, 10, **options) for engine in ("model", "rtl", "avr")
    )
    np.testing.assert_array_equal(avr, model)
    np.testing.assert_array_equal(avr, rtl)
    assert np.ptp(avr) > 10


@pytest.mark.parametrize("band", ["eog", "ecg", *campaign("eeg", "emg")])
def test_the_three_engines_agree(band):
    assert_engines_agree(humming((2, RATES[band] // 4 + 1), RATES[band]), band)


@pytest.mark.parametrize(("band", "seconds"), [("ecg", 1), *campaign(*((band, 10) for band in RATES))])
def test_the_three_engines_agree_on_a_recording(recordings, band, seconds):
    recording = np.load(recordings / f"{RECORDINGS[band]}.npz")
    x = signal.resample_poly(recording["x"][:, 0], RATES[band], round(float(recording["fs"])), padtype="line")
    x = x[: seconds * RATES[band]]
    assert_engines_agree(np.rint(1000 * (x - x.min()) / np.ptp(x) - 500).astype(int), band)


def test_a_low_edge_that_only_its_own_band_can_have():
    x, options = humming((40,), 512), {"mains": 60, "width": 10, "low": 20}
    y = unhum.clean(x, 512, "emg", engine="avr", **options)
    np.testing.assert_array_equal(y, unhum.clean(x, 512, "emg", **options))


def test_the_band_changes_between_chunks():
    def run(engine):
        with unhum.Cleaner(512, 1, "ecg", 50, engine, **FOUR_BANDS) as cleaner:
            for select, chunk in zip([1, 3, 3, 0, 2, 1], np.split(x, [9, 9, 10, 14, 18]), strict=True):
                cleaner.controls["select"] = select
                yield from cleaner.process(chunk)

    x = humming((30,), 512)
    assert list(run("avr")) == list(run("model"))


@pytest.mark.parametrize(
    ("name", "fs", "width"), [("comb", 512, 10), ("ecg", 500, 10), ("eeg", 512, 10), ("ecg", 512, 24)]
)
def test_what_the_chip_cannot_do_is_refused(name, fs, width):
    with pytest.raises(ValueError, match="eeg and eog at fs=128 and ecg and emg at fs=512, with width=10"):
        unhum.clean(np.zeros(8, int), fs, name, 50, "avr", width)


def with_known_registers(chip):
    """An AVR clears a register by XOR with itself, which in Icarus leaves an unknown value unknown."""
    zeros = "integer at; initial for (at = 0; at < 16; at = at + 1) cpu_registers_pairs[at] = 0;"
    return to_verilog(chip).replace("endmodule", f"{zeros} endmodule")


@pytest.mark.parametrize(
    ("simulator", "lines"),
    [("verilator", [1] * 16 + [3] * 8 + [0, 0, 2, 2, 1]), *campaign(("icarus", [1, 1, 1]))],
)
def test_under_cocotb(tmp_path, simulator, lines):
    p, clock_hz = BandsParameters(fs=512, **FOUR_BANDS), 8e6
    chip, x = Atmega8(build_firmware(p, clock_hz).program), humming((len(lines),), 512)
    steps = np.column_stack([x, lines, model_output(p, x, np.array(lines))]).tolist()
    is_icarus = simulator == "icarus"
    results = get_runner(simulator).test(
        test_module="tests.avr.bench",
        hdl_toplevel="top",
        hdl_toplevel_lang="verilog",
        build_dir=bench_runner._build_icarus(with_known_registers(chip), tmp_path)
        if is_icarus
        else bench_runner._build_verilator(chip),
        test_dir=tmp_path,
        extra_env={
            "UNHUM_JOB": json.dumps({"steps": steps, "clocks_per_bit": clock_hz / 19_200}),
            "COCOTB_REWRITE_ASSERTION_FILES": "bench.py",
        },
    )
    assert get_results(results) == (1, 0)


@pytest.mark.parametrize("switchable", [False, pytest.param(True, marks=pytest.mark.campaign)])
def test_the_board_filters_what_its_mcp3008_converts(switchable):
    p = BandsParameters(fs=512, **(FOUR_BANDS if switchable else {"width": 10}))
    x = humming((40,), 512)
    board = SimulatedBoard(AvrTop(p, 12e6), 12e6, "mcp3008", np.r_[-500, x])
    # The first sample, 256 timer counts after reset, is discarded. Each run ends while the line is idle.
    y, lines = read_frames(board.run(256 * 64 / 12e6 + (1 + len(x)) / 512))
    band = "emg" if switchable else "ecg"  # open select pins read as ones
    np.testing.assert_array_equal(y, unhum.clean(x, 512, band, 50, width=10))
    assert set(lines) == {3 if switchable else 1}
    assert (board.pins.dac, board.pins.fault_led) == (y[-1] // 4 + 128, 0)
    board.plug(None)
    board.run(1 / 512)
    assert board.pins.fault_led


def test_the_board_has_one_channel():
    with pytest.raises(ValueError, match="one channel, not 2"):
        AvrTop(BandsParameters(fs=512, width=10, channels=2), 12e6)


@pytest.mark.campaign
def test_the_bitstream_for_the_icebreaker(tmp_path):
    assert main(["build", "icebreaker", "--filter", "ecg", "--engine", "avr", "-o", str(tmp_path)]) == 0
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["fmax_mhz"] >= report["clock_mhz"] == 12
    assert (tmp_path / report["bitstream"]).stat().st_size > 100_000
