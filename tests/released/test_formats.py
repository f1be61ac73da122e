"""The released keys of stored files. More may be added."""

import json
import warnings

import numpy as np
import pytest

from unhum._cli import main

HUM = np.sin(2 * np.pi * 50 * np.arange(1000) / 250)
X = np.column_stack([100 * HUM, 200 * HUM])


def clean(source, target, *options):
    assert main(["clean", str(source), "-o", str(target), "--filter", "comb", "--mains", "50", *options]) == 0


@pytest.mark.parametrize("between", [".npz", ".edf"])
def test_the_keys_of_an_npz_are_read_and_written(tmp_path, between):
    """An .npz cleaned into another has its keys copied. Through EDF, each must be understood and made."""
    np.savez(tmp_path / "in.npz", x=X, fs=250, channels=["Fp1", "Fp2"], unit="uV")
    clean(tmp_path / "in.npz", tmp_path / f"between{between}", "--channels", "Fp2")
    clean(tmp_path / f"between{between}", tmp_path / "out.npz", "--channels", "Fp2")
    with np.load(tmp_path / "out.npz") as out:
        assert [out[key].tolist() for key in ["fs", "channels", "unit"]] == [250, ["Fp1", "Fp2"], "uV"]
        assert out["x"].shape == X.shape
        np.testing.assert_allclose(out["x"][500:], X[500:] * [1, 0], atol=1)


def test_an_npz_needs_only_x_and_fs_and_an_npy_is_samples_by_channels(tmp_path):
    # The second array keeps the reader from finding the samples by elimination.
    np.savez(tmp_path / "in.npz", x=X, fs=250, other=np.arange(3))
    with warnings.catch_warnings(action="ignore"):  # that `other` is left out
        clean(tmp_path / "in.npz", tmp_path / "out.npy")
    assert np.load(tmp_path / "out.npy").shape == X.shape


@pytest.mark.campaign  # there is no report without Verilator, synthesis and routing
def test_the_files_of_a_build_and_the_keys_of_its_report(tmp_path):
    design = "--filter comb --mains 50 --width 8"
    assert main(["build", "icestick", "-o", str(tmp_path), *design.split()]) == 0
    report = json.loads((tmp_path / "report.json").read_text())
    assert set(report) >= {
        *("logic_cells", "logic_cells_available", "dsps", "block_rams"),
        *("fmax_mhz", "clock_mhz", "clocks_per_sample", "pins"),
        *("board", "chip", "bitstream", "filter", "engine", "parameters", "source", "protocol", "baud"),
    }
    assert {report["bitstream"], "yosys.log", "nextpnr.log"} <= {path.name for path in tmp_path.iterdir()}
