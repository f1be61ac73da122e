import subprocess
import sys

import numpy as np
import pytest

import unhum
from tests.support.spectra import line_cut_db
from unhum import _synthetic
from unhum._filters import FILTERS

FS = 512
NOTCHES = [name for name, row in FILTERS.items() if row.module != "bands"]
each_filter = pytest.mark.parametrize("name", FILTERS)


def noisy(seconds=6, mains=60, channels=2):
    ecg = np.array([_synthetic.ecg(FS, seconds, seed) for seed in range(channels)])
    return ecg, ecg + _synthetic.hum(FS, seconds, mains, 500)


def in_chunks(x, seed, **options):
    cuts = np.sort(np.random.default_rng(seed).integers(0, x.shape[1], 12))
    cleaner = unhum.Cleaner(FS, len(x), **options)
    return np.hstack([cleaner.process(chunk) for chunk in np.split(x, cuts, axis=1)])


@each_filter
def test_chunks_change_nothing_and_no_output_depends_on_later_input(name):
    x = np.rint(100 * noisy(3)[1]).astype(np.int32)
    y = unhum.clean(x, FS, name, 60)
    assert (y.dtype, y.shape) == (x.dtype, x.shape)
    assert np.array_equal(in_chunks(x, 0, filter=name, mains=60), y)
    assert np.array_equal(unhum.clean(x[:, :700], FS, name, 60), y[:, :700])


@pytest.mark.parametrize("name", NOTCHES)
@pytest.mark.parametrize("mains", [50, 60])
def test_auto_finds_the_mains_in_any_unit(name, mains):
    ecg, x = noisy(mains=mains)
    y = unhum.clean(1e-6 * x + 0.3, FS, name)
    assert np.allclose(y, 1e-6 * unhum.clean(x, FS, name) + 0.3, rtol=0, atol=2e-8)
    left = abs(np.fft.rfft((1e6 * (y - 0.3) - ecg)[:, -2 * FS :])[:, 2 * mains]) / FS
    assert left.max() < 25


@pytest.mark.parametrize("name", ["track", "comb"])
def test_live_floats_need_neither_a_range_nor_the_mains(name):
    ecg, x = noisy(12)
    assert np.std((in_chunks(x, 1, filter=name) - ecg)[:, -4 * FS :]) < 15


@pytest.mark.parametrize("name", ["track", "comb", "clms", "apalms", "notch"])
def test_a_gap_stays_a_gap_and_spoils_nothing(name):
    x = noisy(8)[1]
    whole = unhum.clean(x, FS, name, 60)
    x[0, 2000:2300], x[1, :10] = np.nan, np.inf
    y = unhum.clean(x, FS, name, 60)
    assert np.array_equal(np.isfinite(y), np.isfinite(x))
    assert abs(y - whole)[0, 2500:].max() < 30


@pytest.mark.parametrize("name", ["comb", "clms", "apalms"])
@pytest.mark.parametrize("recording", ["eeg60_openbci_250", "ecg50_porr_1000"])
def test_a_recordings_hum_falls_25_db(recordings, recording, name):
    record = np.load(recordings / "hum" / f"{recording}.npz")
    x, fs = record["x"].T, float(record["fs"])
    assert line_cut_db(x, unhum.clean(x, fs, name), fs, record["mains"]).min() >= 25


def test_shapes_and_types():
    assert unhum.clean([], FS).shape == (0,)
    assert unhum.clean(np.zeros((3, 0), np.int32), FS).shape == (3, 0)
    assert unhum.clean([5], FS).tolist() == [5]
    assert unhum.clean(np.full(9, 2.5, np.float32), FS).tolist() == [2.5] * 9
    assert unhum.clean(np.full(9, 200, np.uint8), FS).tolist() == [200] * 9
    assert np.isnan(unhum.clean(np.full(9, np.nan), FS)).all()


@pytest.mark.parametrize("dtype", [float, np.int32])
def test_any_axis_may_be_time_and_each_epoch_is_cleaned_on_its_own(dtype):
    epochs = noisy(2, channels=6)[1].reshape(3, 2, -1).astype(dtype)
    alone = np.array([unhum.clean(epoch, FS) for epoch in epochs])
    np.testing.assert_array_equal(unhum.clean(epochs, FS), alone, strict=True)
    np.testing.assert_array_equal(unhum.clean(epochs[None], FS), alone[None])
    np.testing.assert_array_equal(unhum.clean(epochs.swapaxes(1, 2), FS, axis=1), alone.swapaxes(1, 2))
    np.testing.assert_array_equal(unhum.clean(epochs[0].T, FS, axis=0), alone[0].T)
    assert unhum.clean(epochs[:0], FS).shape == epochs[:0].shape


@pytest.mark.parametrize("shape", [(200, 2), (1000, 32), (5, 100, 3)])
def test_a_short_array_that_looks_transposed_gets_a_warning_unless_its_axis_is_named(shape):
    with pytest.warns(UserWarning, match=f"channels of only {shape[-1]} samples.*axis={len(shape) - 2}"):
        unhum.clean(np.zeros(shape), FS, "notch", 50)
    assert unhum.clean(np.zeros(shape), FS, "notch", 50, axis=-1).shape == shape


def test_the_input_is_not_changed():
    for x in (noisy()[1], noisy()[1].astype(np.int64)):
        before = x.copy()
        unhum.clean(x, FS)
        assert np.array_equal(x, before)


def test_no_hum_gets_a_warning_from_a_filter_that_must_be_told():
    with pytest.warns(UserWarning, match="found no hum"):
        unhum.clean(noisy()[0], FS, "comb")


def test_a_filter_that_looks_ahead_gives_everything_back():
    for length in (5, 100):
        assert len(unhum.clean(np.arange(length), 250, "kalman-fir", 50, projection=True)) == length
        assert unhum.clean([700] * length, 250, "kalman-fir", 50, projection=True).tolist() == [700] * length


@pytest.mark.parametrize(
    ("x", "options", "named"),
    [
        ([0], dict(filter="wavelet"), "use one of track"),
        ([0], dict(engine="gpu"), "engine='gpu'"),
        ([0], dict(width=25), "width=25"),
        ([0], dict(fs=0), "fs=0"),
        ([0], dict(fs=np.nan, filter="comb"), "fs=nan"),
        ([0], dict(mains=256), "Nyquist"),
        ([0], dict(q=3), "no parameter 'q'"),
        ([0], dict(marks=["hold"]), "no parameter 'marks'"),
        ([0], dict(vcd="x.vcd"), "use engine 'rtl'"),
        ([128], dict(width=8), "the sample 128"),
        (["a"], {}, "integers or real floats"),
        ([1j], {}, "integers or real floats"),
        (3.0, {}, "shape"),
        ([0], dict(axis=1), "axis=1"),
        (np.zeros((2, 1, 9)), dict(engine="rtl", vcd="x.vcd"), "a single epoch"),
        (np.zeros((1000, 2)), {}, "last axis"),
        (np.zeros((1025, 100)), {}, "1024 is the most"),
    ],
)
def test_impossible_requests_are_named(x, options, named):
    with pytest.raises(ValueError, match=named):
        unhum.clean(x, **{"fs": FS, **options})


def test_a_refused_chunk_loses_nothing():
    x = np.rint(noisy(2, channels=1)[1][0]).astype(int)
    cleaner = unhum.Cleaner(FS, width=16)
    first = cleaner.process(x[:500])
    for bad, named in [([40_000], "width=16"), (np.zeros((2, 5), int), "2 channels"), ([0.5], "float64")]:
        with pytest.raises(ValueError, match=named):
            cleaner.process(bad)
    assert np.array_equal(np.r_[first, cleaner.process(x[500:])], unhum.clean(x, FS, width=16))


def test_the_rtl_engine_writes_a_waveform(tmp_path):
    x = np.arange(20)
    y = unhum.clean(x, 2000, "comb", 50, "rtl", 16, vcd=tmp_path / "comb.vcd")
    assert np.array_equal(y, unhum.clean(x, 2000, "comb", 50, width=16))
    assert f"b{19:016b} " in (tmp_path / "comb.vcd").read_text()


def test_heavy_libraries_wait_until_needed():
    code = (
        "import sys, unhum; assert 'numpy' not in sys.modules; unhum.clean([1, 2], 500);"
        "assert not {'amaranth', 'matplotlib', 'cocotb'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    code = "import sys, unhum._cli as it; it.parse(['build', 'x']); assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
