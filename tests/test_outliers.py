"""Floats come back as they went in, less the hum, whatever stands among them."""

import edfio
import numpy as np
import pytest
import wfdb

import unhum
from tests.support.commands import clean, hummy, run, table_text, tone
from unhum._analysis.bulk import Bulk, bulk_limits

FS = 250
X = 1e-6 * hummy(FS, 8, channels=1)[0]
RNG = np.random.default_rng(0)
SPOILT = {
    "one": ([700], -9999),
    "first": ([0], 1e30),
    "largest": ([700, 900], [1.7e308, -1.7e308]),
    "a long run": (np.arange(600, 1400), -9999),
    "scattered": (RNG.choice(len(X), 100, replace=False), 32767),
    "a ladder": ([700, 800, 900], [0.5, 20, 1000]),
    "a burst": (np.arange(700, 800), 1e4 * RNG.standard_normal(100)),
}


def spoilt(where, value):
    x = X.copy()
    x[where] = value
    return x


@pytest.mark.parametrize("kind", SPOILT)
@pytest.mark.parametrize("options", [{}, {"offline": True}, {"filter": "notch"}], ids=str)
def test_an_outlier_passes_and_teaches_as_little_as_a_gap(kind, options):
    where, value = SPOILT[kind]
    with pytest.warns(UserWarning, match=f"left as they are.*: {len(where)} in channel 0"):
        y = unhum.clean(spoilt(where, value), FS, **options)
    expected = unhum.clean(spoilt(where, np.nan), FS, **options)
    expected[where] = value
    np.testing.assert_array_equal(y, expected)


@pytest.mark.parametrize("options", [{}, {"filter": "kalman-fir", "projection": True}], ids=str)
@pytest.mark.parametrize("kind", ["one", "first", "a long run"])
@pytest.mark.parametrize("size", [1, 25])
def test_a_live_stream_keeps_its_scale(kind, size, options):
    where, value = SPOILT[kind]
    cleaner, x = unhum.Cleaner(FS, mains=50, **options), spoilt(where, value)
    with pytest.warns(UserWarning, match="far outside"):
        y = np.hstack([cleaner.process(chunk) for chunk in x.reshape(-1, size)] + [cleaner.process([1e9])])
    assert kind == "first" or (y[where] == value).all()
    assert y[-1] == 1e9 and abs(y[:-1] - unhum.clean(X, FS, mains=50, **options))[-FS:].max() < 15e-6


def test_a_band_filter_clips_an_outlier_and_says_so():
    with pytest.warns(UserWarning, match="were clipped: 1 in channel 0, first -9999 at 2.800 s"):
        y = unhum.clean(spoilt([700], -9999), FS, "ecg")
    assert abs(y).max() < 2 * np.ptp(X) and abs(y - unhum.clean(X, FS, "ecg"))[-FS:].max() < 10e-6


@pytest.mark.parametrize("options", [{}, {"offline": True}, {"width": 12}], ids=str)
@pytest.mark.parametrize("dtype", [float, np.float32])
def test_a_sample_with_nothing_removed_is_the_same(options, dtype):
    x = (0.3 + 1e-2 * np.random.default_rng(1).standard_normal((2, 1000))).astype(dtype)
    np.testing.assert_array_equal(unhum.clean(x, FS, **options), x)


def test_a_narrow_width_coarsens_the_hum_and_not_the_signal():
    y, step = unhum.clean(X, FS, width=8), np.ptp(X) / 128
    np.testing.assert_allclose((X - y) / step, np.rint((X - y) / step), atol=1e-9)
    assert tone(y[-1000:], FS) < 10e-6


def test_what_belongs_to_the_signal_is_no_outlier(recordings):
    signals = [
        X + 5.0 * (np.arange(len(X)) > 1600),
        np.eye(1, 99)[0],
        np.sign(X),
        X + 1e4 * 0.5 ** np.arange(len(X)),
    ]
    for path in recordings.glob("*/*.npz"):
        signals += list(np.atleast_2d(np.load(path)["x"].T).astype(float))
    assert len(signals) > 15
    for x in signals:
        assert np.ravel(bulk_limits(x[None])).tolist() == [np.nanmin(x), np.nanmax(x)]


def test_the_bulk_does_not_depend_on_how_its_samples_come():
    x = np.r_[np.random.default_rng(2).standard_normal(50_000).round(2), [500] * 999, 1e4 + np.arange(200)]
    for seed, pieces in enumerate([1, 7, 3000]):
        bulk = Bulk()
        for piece in np.array_split(np.random.default_rng(seed).permutation(x), pieces):
            bulk.add(piece)
        assert bulk.limits(16) == (x.min(), x[:50_000].max())


def ecg_file(folder, x):
    (folder / "in.csv").write_text(table_text("time,ECG (V)", np.arange(len(x)) / FS, x))
    return folder / "in.csv"


def test_a_file_keeps_its_outlier_and_its_figures(tmp_path):
    source = ecg_file(tmp_path, spoilt([700], -9999))
    result = clean(source, tmp_path / "out.csv")
    assert "1 in 'ECG (V)', first -9999 at 2.800 s" in result.err
    assert result.summary["channels"][1]["cut_db"] > 25
    y = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:, 1]
    expected = np.nan_to_num(unhum.clean(spoilt([700], np.nan), FS, "notch"), nan=-9999)
    np.testing.assert_allclose(y, expected, rtol=0, atol=1e-10)
    inspected = run("inspect", source, "--filter", "notch", "--json").summary["channels"][1]
    assert inspected["has_outliers"] and inspected["hum"] == pytest.approx(200e-6 / 2**0.5, rel=0.1)


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".hea"])
def test_a_format_of_counts_keeps_the_signal_and_clips_the_outlier(tmp_path, suffix):
    source, target = ecg_file(tmp_path, spoilt([700], -9999)), tmp_path / f"out{suffix}"
    assert "outliers in 'ECG (V)' were clipped" in clean(source, target).err
    if suffix == ".hea":
        y = wfdb.rdrecord(target.with_suffix("")).p_signal[:, 0]
    else:
        y = (edfio.read_edf if suffix == ".edf" else edfio.read_bdf)(target).signals[0].data
    assert np.nanmax(abs(y - unhum.clean(spoilt([700], np.nan), FS, "notch"))) < 1e-7


def test_a_file_without_hum_comes_back_as_it_was(tmp_path):
    x = np.random.default_rng(1).standard_normal(1000)
    source = ecg_file(tmp_path, x)
    for name in ("out.csv", "out.tsv"):
        clean(source, tmp_path / name, "--filter", "track")
    assert (tmp_path / "out.csv").read_bytes() == source.read_bytes()
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "out.tsv", skiprows=1, delimiter="\t")[:, 1], x)
