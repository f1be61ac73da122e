"""`unhum firmware`."""

import json
import os
import shlex

import numpy as np
import pytest

import unhum
from tests.avr.tools import run_in_simavr
from unhum._cli import main
from unhum.firmware import build
from unhum.hdl import toolchain
from unhum.model.bands import BandsParameters
from unhum.sim.avr import figures
from unhum.sim.avr.engine import read_frames


def test_the_hex_is_for_the_mains_and_the_clock_asked_for(tmp_path, capsys):
    folder = tmp_path / "it's here"
    assert main(["firmware", "-o", str(folder), "--mains", "60", "--clock", "4", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["rates_hz"]["ecg"] == pytest.approx(512, rel=1e-3)
    assert f"flash:w:{folder / 'unhum.hex'}:i" in shlex.split(report["avrdude"])
    assert {"main.c", "products.S", "constants.h"} <= {path.name for path in (folder / "source").iterdir()}

    records = (folder / "unhum.hex").read_text().split()
    assert report["flash_bytes"] == sum(int(record[1:3], 16) for record in records)
    x = np.rint(300 * np.sin(2 * np.pi * 60 * np.arange(1024) / 512)).astype(int)
    y, _ = read_frames(run_in_simavr(folder / "unhum.hex", 4e6, np.full(len(x), 0x10), x + 512)[0])
    np.testing.assert_array_equal(y, unhum.clean(x, 512, "ecg", mains=60, width=10))
    assert abs(y[-100:]).max() <= 2


def test_the_summary_has_the_figures_and_the_command(tmp_path, capsys):
    assert main(["firmware", "-o", str(tmp_path)]) == 0
    text = capsys.readouterr().out
    for words in (
        "of 8192 bytes",
        "of 1024 bytes",
        "stack",
        "of 15625 cycles",
        "eog rate",
        "m8 -c usbasp -B 8",
    ):
        assert words in text


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ("--filter comb", "ecg and emg at fs=512"),
        ("--fs 500", "ecg and emg at fs=512"),
        ("--width 12", "width=10"),
        ("--clock 1", "4 to 16 MHz"),
        ("--clock 20", "4 to 16 MHz"),
        ("--clock nan", "4 to 16 MHz"),
        ("--mains 300", "Nyquist"),
        ("--set channels=2", "one channel"),
        ("--set low=0.01", "low=0.1 or more"),
        ("--set bandwidth=0.05", "0.5 to 10 Hz"),
        ("--set rates=(256,512)", "rates=(128, 512)"),
    ],
)
def test_refusals_name_what_would_work(tmp_path, capsys, options, advice):
    assert main(["firmware", "-o", str(tmp_path / "out"), *options.split()]) == 2
    assert advice in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_missing_compiler_names_the_debian_packages(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["firmware", "-o", str(tmp_path / "out")]) == 2
    assert "gcc-avr, binutils-avr and avr-libc" in capsys.readouterr().err


def test_a_missing_c_library_names_its_package(tmp_path, capsys, monkeypatch):
    compiler = tmp_path / "avr-gcc"
    compiler.write_text("#!/bin/sh\necho libc.a\n")
    compiler.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    assert main(["firmware", "-o", str(tmp_path / "out")]) == 2
    assert "no C library" in capsys.readouterr().err


def test_the_hex_needs_no_simulator(tmp_path, capsys, monkeypatch):
    def missing(firmware):
        raise ValueError("Verilator is missing")

    monkeypatch.setattr(figures, "FirmwareChip", missing)
    assert main(["firmware", "-o", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    assert "not compared with the model" in err and "not measured: Verilator is missing" in err
    assert "avrdude" in out and "worst sample" not in out
    assert (tmp_path / "unhum.hex").exists()


def test_a_hex_that_leaves_the_model_is_not_delivered(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(figures, "model_output", lambda parameters, x, lines: x)
    assert main(["firmware", "-o", str(tmp_path)]) == 1
    assert "leaves the model" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_comparison_that_breaks_is_not_taken_for_a_missing_simulator(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(figures, "model_output", lambda parameters, x, lines: x[1:])
    assert main(["firmware", "-o", str(tmp_path)]) != 0
    assert "could not be broadcast" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_new_flags_for_any_step_or_a_new_library_are_not_served_the_old_build(tmp_path, monkeypatch):
    def folder():
        return build.build_firmware(BandsParameters(fs=512, width=10), 8e6).folder

    def run(command, folder):
        return str(library) if command[-1] == "-print-file-name=libc.a" else toolchain.run(command, folder)

    (library := tmp_path / "libc.a").write_text("old")
    monkeypatch.setenv("UNHUM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(build, "run", run)
    first = folder()
    assert folder() == first
    library.write_text("new")
    second = folder()
    monkeypatch.setattr(build, "HEX_NAME", "other.hex")
    assert len({first, second, folder()}) == 3
