"""The released keys of an .npz. More may be added. The tests of `unhum build` hold those of report.json."""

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
