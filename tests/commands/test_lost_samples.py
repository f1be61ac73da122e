"""A counter shows where samples are lost, and the filter bridges them as it does for a column of time."""

import edfio
import numpy as np
import pytest

from tests.support.commands import clean, cleaned, hummy, run, table_text

FS = 250
X = hummy(FS, 20, channels=1)[0]
N = np.arange(len(X))
KEPT = np.flatnonzero((N % 211 > 2) | (N < 100))  # three are lost at a time, 23 times
BRIDGED = cleaned(np.where(np.isin(N, KEPT), X, np.nan), FS)[KEPT]


def table(folder, header, *columns):
    (folder / "in.csv").write_text(table_text(header, *columns))
    return folder / "in.csv"


def last_column(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)[:, -1]


@pytest.mark.parametrize("counter", [N, N % 256, N % 16, 1 + N % 128, 2 * N % 256], ids=range(5))
@pytest.mark.parametrize("block", [0.844, 30])
def test_a_counters_gaps_are_bridged(tmp_path, counter, block):
    source = table(tmp_path, "Counter,a", counter[KEPT], X[KEPT])
    result = clean(source, tmp_path / "out.csv", "--fs", FS, "--block", block)
    np.testing.assert_allclose(last_column(tmp_path / "out.csv"), BRIDGED, atol=1e-3)
    assert result.summary["breaks"] == 23 and "shows 69 lost samples" in result.err
    assert result.summary["channels"][1]["hum"] == pytest.approx(200 / np.sqrt(2), rel=0.05)
    assert "Hum is left" not in result.err


def test_the_counter_matters(tmp_path):
    result = clean(table(tmp_path, "a", X[KEPT]), tmp_path / "out.npy", "--fs", FS)
    assert result.summary["breaks"] == 0 and abs(np.load(tmp_path / "out.npy")[:, 0] - BRIDGED).max() > 100


def test_a_gap_that_the_time_shows_too_counts_once(tmp_path):
    source = table(tmp_path, "time,Counter,a", KEPT / FS, KEPT % 256, X[KEPT])
    assert clean(source, tmp_path / "out.csv").summary["breaks"] == 23
    np.testing.assert_allclose(last_column(tmp_path / "out.csv"), BRIDGED, atol=1e-3)


def test_of_two_counters_the_one_that_shows_gaps_is_taken(tmp_path):
    source = table(tmp_path, "row index,Counter,a", range(len(KEPT)), KEPT % 256, X[KEPT])
    assert run("inspect", source, "--fs", FS, "--filter", "notch", "--json").summary["breaks"] == 23


def test_other_formats_and_integers_are_bridged_too(tmp_path):
    kept = KEPT[: 19 * FS]
    columns = {"COUNTER": kept % 128, "a": np.rint(X[kept])}
    signals = [
        edfio.EdfSignal(1.0 * x, FS, label=it, physical_range=(-32768, 32767)) for it, x in columns.items()
    ]
    edfio.Edf(signals).write(tmp_path / "in.edf")
    np.savez(tmp_path / "in.npz", x=np.array(list(columns.values()), int).T, fs=FS, channels=list(columns))
    for suffix in (".edf", ".npz"):
        clean(tmp_path / f"in{suffix}", tmp_path / f"out{suffix}")
    for y in (edfio.read_edf(tmp_path / "out.edf").signals[1].data, np.load(tmp_path / "out.npz")["x"][:, 1]):
        np.testing.assert_allclose(y, BRIDGED[: len(kept)], atol=2)


@pytest.mark.parametrize(
    "counter",
    [N // 10, np.concatenate([np.arange(n) for n in (900, 1300, 1100, 1700)]), N * 5 // 2, 2 * N + N // 20],
    ids=["of frames", "of trials", "thinned out", "drifting"],
)
def test_a_counter_of_something_else_shows_no_gap(tmp_path, counter):
    source = table(tmp_path, "Counter,a", counter, X)
    assert clean(source, tmp_path / "out.csv", "--fs", FS).summary["breaks"] == 0
    np.testing.assert_allclose(last_column(tmp_path / "out.csv"), cleaned(X, FS), atol=1e-3)


def test_a_rate_that_the_losses_have_lowered_is_not_built_on(tmp_path):
    source = table(tmp_path, "time,Counter,a", np.arange(len(KEPT)) / 246.5, KEPT % 256, X[KEPT])
    assert "give the device's own --fs" in clean(source, tmp_path / "out.csv").err
    clean(source, tmp_path / "out.csv", "--fs", FS)
    np.testing.assert_allclose(last_column(tmp_path / "out.csv"), BRIDGED, atol=1e-3)
