"""WFDB, WAV and NumPy, written and read back by their own libraries."""

import datetime
import pickle

import edfio
import numpy as np
import pytest
import soundfile
import wfdb

from tests.support.commands import clean, cleaned, hummy, refusal, tone, try_clean

X = hummy(250, 4.004)  # an odd length, since format 212 packs pairs
COUNTS = np.rint(X).astype(int)


def record(folder, storage="212", counts=COUNTS):
    wfdb.wrsamp(
        "in",
        250,
        ["mV", "uV"],
        ["lead I", "V5"],
        d_signal=counts.T,
        fmt=[storage] * 2,
        adc_gain=[200.0, 0.5],
        baseline=[100, 0],
        comments=["69 M"],
        base_datetime=datetime.datetime(2024, 3, 5, 13, 4, 59),
        write_dir=str(folder),
    )
    wfdb.wrann("in", "atr", np.array([125, 500]), ["N", "V"], write_dir=str(folder))
    return folder / "in.hea"


@pytest.mark.parametrize(
    ("storage", "given"), [("212", "in.hea"), ("16", "in.dat"), ("24", "in"), ("516", "in")]
)
def test_wfdb_keeps_everything_but_the_hum(tmp_path, storage, given):
    counts = COUNTS.copy()
    counts[0, 600:610] = {"212": -2048, "24": -(2**23)}.get(storage, -32768)  # the mark of a gap
    record(tmp_path, storage, counts)
    clean(tmp_path / given, tmp_path / "out.hea", "--block", 0.7)
    before, after = (wfdb.rdrecord(tmp_path / name) for name in ("in", "out"))
    for field in ("fs", "sig_len", "sig_name", "units", "adc_gain", "baseline", "comments", "base_datetime"):
        assert getattr(after, field) == getattr(before, field)
    assert after.fmt == [storage.replace("516", "16")] * 2
    gain = np.array(before.adc_gain)
    np.testing.assert_allclose(after.p_signal * gain, cleaned(before.p_signal.T, 250).T * gain, atol=0.501)
    stored = wfdb.rdrecord(tmp_path / "out", physical=False)
    assert [value % 65536 for value in stored.checksum] == stored.calc_checksum()
    assert stored.init_value == list(stored.d_signal[0])
    assert (tmp_path / "out.atr").read_bytes() == (tmp_path / "in.atr").read_bytes()


def test_wfdb_in_upper_case_and_in_a_folder_with_brackets(tmp_path):
    (folder := tmp_path / "study [1]").mkdir()
    source = record(folder).rename(folder / "in.HEA")
    clean(source, folder / "out.HEA")
    assert clean(folder / "out.HEA", tmp_path / "again.edf").names == ["lead I", "V5"]
    notes = edfio.read_edf(tmp_path / "again.edf").annotations
    assert [(note.onset, note.text) for note in notes[:2]] == [(0.5, "N"), (2, "V")]


def test_a_record_in_segments_becomes_one(tmp_path):
    record(tmp_path)
    (tmp_path / "both.hea").write_text("both/2 2 250 2002\nin 1001\nin 1001\n")
    clean(tmp_path / "both.hea", tmp_path / "out.hea")
    before, after = (wfdb.rdrecord(tmp_path / name).p_signal.T for name in ("both", "out"))
    np.testing.assert_allclose(after, cleaned(before, 250), atol=1e-3)


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("in.dat", lambda data: data[:-3], "is truncated: it holds 3000 of its 3003 bytes"),
        ("in.dat", None, "in.dat: No such file"),
        ("in.hea", lambda data: data.split(b"\n")[0], "it has 0 of its 2 signals"),
        ("in.hea", lambda data: data.replace(b" 212 ", b" 213 "), "storage format 213"),
        ("in.hea", lambda data: b"<html>", "is not a WFDB file"),
        ("in.hea", lambda data: data.replace(b" 0.5(", b" -inf("), "in.hea is damaged"),
    ],
)
def test_a_damaged_record_is_refused(tmp_path, name, damage, message):
    source, file = record(tmp_path), tmp_path / name
    file.write_bytes(damage(file.read_bytes())) if damage else file.unlink()
    assert message in refusal(source, tmp_path / "out.hea")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    return path


UNREADABLE_GAINS = ["nan", "inf", "Infinity", "1e-999", "2E2", "+2e2"]
EXTREME_SCALES = ["1e999", "1e308", "1e-305", "1e-320", f"200({'9' * 18})", f"200(-{'9' * 400})"]


@pytest.mark.parametrize("name", ["in.hea", "both.hea"])
@pytest.mark.parametrize(
    ("scale", "cause"),
    [
        *((gain, "the gain is not a number") for gain in UNREADABLE_GAINS),
        *((f"200({baseline})", "the baseline is not a whole") for baseline in ("nan", "inf", "1e5", "1.5")),
        *((scale, "too large or too small") for scale in EXTREME_SCALES),
    ],
    ids=lambda value: value[:16],
)
def test_an_unusable_gain_or_baseline_is_refused(tmp_path, name, scale, cause):
    edit(record(tmp_path), "0.5(0)", scale)
    (tmp_path / "both.hea").write_text("both/2 2 250 2002\nin 1001\nin 1001\n")
    result = try_clean(tmp_path / name, tmp_path / "out.edf")
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert "in.hea scales signal 2" in result.err and cause in result.err


@pytest.mark.parametrize("rate", ["0", "-250", "nan", "inf", "2.5e2", "1e-320", "0.0000000001", "fast"])
def test_an_unusable_rate_is_refused(tmp_path, rate):
    source = edit(record(tmp_path), " 250 1001 13:04:59 05/03/2024", f" {rate}")
    assert f"in.hea gives the sampling rate as '{rate}'" in refusal(source, tmp_path / "out.edf")


@pytest.mark.parametrize(
    ("written", "gain"),
    [("0", 200), ("0.0e0", 200), ("-5", -5), ("+20", 20), ("1e-290", 1e-290), ("1e300", 1e300)],
)
def test_any_other_gain_has_its_meaning(tmp_path, written, gain):
    source = edit(record(tmp_path), "0.5(0)", f"{written}(0)")
    for suffix in (".edf", ".hea", ".npy"):
        assert "encountered" not in clean(source, tmp_path / f"out{suffix}").err
    y = np.load(tmp_path / "out.npy")[:, 1] * gain
    np.testing.assert_allclose(y, cleaned(COUNTS[1].astype(float), 250), atol=0.01)


def test_values_beyond_a_format_do_not_become_infinite(tmp_path):
    source = edit(record(tmp_path), "0.5(0)", "1e-40(0)")
    assert "too large for WAV" in refusal(source, tmp_path / "out.wav")
    np.savez(tmp_path / "in.npz", x=X * 1e-307, fs=250)
    clean(tmp_path / "in.npz", tmp_path / "out.hea")
    y = wfdb.rdrecord(tmp_path / "out").p_signal.T
    np.testing.assert_allclose(y * 1e307, cleaned(X, 250), atol=0.5)


def test_big_endian_samples_are_read_exactly(tmp_path):
    counts = np.where(np.arange(COUNTS.shape[1]) == 9, -32768, COUNTS)
    counts.T.astype(">i2").tofile(tmp_path / "in.dat")
    (tmp_path / "in.hea").write_text(f"in 2 250 {counts.shape[1]}\n" + "in.dat 61 0.7(3)/mV\n" * 2)
    assert (
        "format changes from 61 to 16"
        in clean(tmp_path / "in.hea", tmp_path / "out.hea", "--channels", 1).err
    )
    y = wfdb.rdrecord(tmp_path / "out", physical=False).d_signal.T
    expected = np.nan_to_num(cleaned(np.where(counts[0] == -32768, np.nan, counts[0]), 250), nan=-32768)
    assert np.array_equal(y[1], counts[1]) and abs(y[0] - expected).max() < 0.51


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_microvolts_in_a_header_do_not_become_volts(tmp_path, encoding):
    COUNTS[0].astype("<i2").tofile(tmp_path / "in.dat")
    (tmp_path / "in.hea").write_text("in 1 250\nin.dat 16 2/µV 16 0 0 0 0 Ableitung Ü\n", encoding)
    result = clean(tmp_path / "in.hea", tmp_path / "out.edf")
    assert (result.names, result.summary["channels"][0]["unit"]) == (["Ableitung Ü"], "µV")
    assert "the unit changes from 'µV' to 'uV'" in result.err
    assert "leaves out the unit 'µV'" in clean(tmp_path / "in.hea", tmp_path / "out.csv").err


@pytest.mark.parametrize("fs", [44_100, 48_000])
def test_a_sound_cards_recording_loses_its_hum(tmp_path, fs):
    soundfile.write(tmp_path / "in.wav", hummy(fs, 3, channels=1)[0] / 4000, fs, "ULAW")
    assert (
        "from ULAW to 32-bit floats"
        in clean(tmp_path / "in.wav", tmp_path / "out.wav", "--filter", "track").err
    )
    assert 4000 * tone(soundfile.read(tmp_path / "out.wav")[0][fs:], fs) < 3


def test_a_wrong_checksum_gets_a_warning(tmp_path):
    assert "warning" not in clean(record(tmp_path), tmp_path / "out.hea").err
    (tmp_path / "in.dat").write_bytes(bytes(3) + (tmp_path / "in.dat").read_bytes()[3:])
    assert "checksum of 'lead I', 'V5' is wrong" in clean(tmp_path / "in.hea", tmp_path / "out.hea").err


def test_no_file_of_a_record_is_overwritten(tmp_path):
    source = record(tmp_path).rename(tmp_path / "other.hea")
    assert "in.dat is the input, or part of it" in refusal(source, tmp_path / "in.hea")
    assert "cannot name a WFDB record" in refusal(source, tmp_path / "a b.hea")


@pytest.mark.parametrize(
    ("subtype", "step", "kind"),
    [
        ("PCM_U8", 2**-7, "WAV"),
        ("PCM_16", 2**-15, "WAV"),
        ("PCM_24", 2**-23, "WAVEX"),
        ("FLOAT", 1e-7, "RF64"),
    ],
)
def test_wav_keeps_everything_but_the_hum(tmp_path, subtype, step, kind):
    with soundfile.SoundFile(tmp_path / "in.WAV", "w", 250, 2, subtype, format=kind) as sound:
        sound.title = "Subject 7"
        sound.write(X.T / 2000)
    clean(tmp_path / "in.WAV", tmp_path / "out.wav", "--channels", 1)
    x = soundfile.read(tmp_path / "in.WAV")[0].T
    with soundfile.SoundFile(tmp_path / "out.wav") as sound:
        assert (sound.samplerate, sound.subtype, sound.format, sound.title) == (
            250,
            subtype,
            kind,
            "Subject 7",
        )
        y = sound.read().T
    np.testing.assert_allclose(y[0], cleaned(x[0], 250), atol=0.501 * step)
    np.testing.assert_array_equal(y[1], x[1])


@pytest.mark.parametrize(
    ("fs", "keep", "message"),
    [
        (250, -1, "truncated: it holds 4003 of its 4004"),
        (250, 30, "is not a WAV"),
        (96_000, None, "resample it"),
    ],
)
def test_an_unusable_wav_is_refused(tmp_path, fs, keep, message):
    soundfile.write(source := tmp_path / "in.wav", X.T / 2000, fs)
    source.write_bytes(source.read_bytes()[:keep])
    assert message in refusal(source, tmp_path / "out.wav")


@pytest.mark.parametrize("dtype", ["<f8", ">f4", "<i2", ">i4", "<i8"])
@pytest.mark.parametrize("layout", ["1-D", "rows", "columns", "Fortran"])
def test_npy_keeps_its_shape_and_type_and_equals_the_api(tmp_path, dtype, layout):
    arrange = {
        "1-D": lambda x: x[0],
        "rows": np.array,
        "columns": lambda x: x.T.copy(),
        "Fortran": np.transpose,
    }
    x = X.astype(dtype)
    np.save(tmp_path / "in.npy", arrange[layout](x))
    clean(tmp_path / "in.npy", tmp_path / "out.npy", "--fs", 250, "--block", 1.1)
    expected = arrange[layout](cleaned(x, 250)).astype(dtype)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected, strict=True)


def test_counts_wider_than_any_core_are_scaled_unless_a_width_is_given(tmp_path):
    np.save(source := tmp_path / "in.npy", (COUNTS * 1000 + 2**31).astype(np.uint32))
    assert "does not fit width=16" in refusal(source, tmp_path / "out.npy", "--fs", 250, "--width", 16)
    clean(source, tmp_path / "out.npy", "--fs", 250)
    y = np.load(tmp_path / "out.npy")
    np.testing.assert_allclose(y, cleaned(np.load(source).astype(float), 250), atol=0.501, rtol=0)
    assert y.dtype == np.uint32 and tone(y[0, 500:], 250) < 2000


@pytest.mark.parametrize("rate", [{"sfreq": 250}, {"t": np.arange(X.shape[1]) / 250}])
def test_npz_keeps_its_other_keys(tmp_path, rate):
    others = {**rate, "ch_names": ["a", "b"], "notes": np.array({"age": 7}), "events": [[1, 2]]}
    np.savez_compressed(tmp_path / "in.npz", data=X, **others)
    assert clean(tmp_path / "in.npz", tmp_path / "out.npz").names == ["a", "b"]
    with np.load(tmp_path / "out.npz", allow_pickle=True) as out:
        np.testing.assert_equal(dict(out), {"data": cleaned(X, 250), **others})


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"x": X}, "no 'fs'): give it with --fs"),
        ({"x": X, "fs": np.array(Trap())}, "give it with --fs"),
        ({"x": np.array([Trap()]), "fs": 250}, "pickled objects"),
        ({"a": X, "b": X, "fs": 250}, "save the samples under the key 'x'"),
        ({"x": X[None], "fs": 250}, "3-D array"),
        ({"x": X * 1j, "fs": 250}, "save real numbers"),
        ({"x": X[:, :0], "fs": 250}, "has no samples"),
        ({"x": np.zeros((1025, 1025), np.int8), "fs": 250}, "1025 channels: unhum reads 1 to 1024"),
        ({"x": X, "fs": 100}, "at or above the Nyquist frequency"),
    ],
)
def test_an_unusable_npz_is_refused(tmp_path, arrays, message):
    np.savez(tmp_path / "in.npz", **arrays)
    assert message in refusal(tmp_path / "in.npz", tmp_path / "out.npz")


@pytest.mark.parametrize(
    ("suffix", "damage", "message"),
    [
        (".npy", lambda data: data[:-1], "truncated: it holds 16015 of its 16016 bytes"),
        (".npy", lambda data: pickle.dumps(Trap()), "is not a NumPy file"),
        (".npz", lambda data: data[:-30], "is damaged"),
        (".npz", lambda data: data[:9000] + b"abc" + data[9003:], "Bad CRC"),
    ],
)
def test_a_damaged_array_is_refused(tmp_path, suffix, damage, message):
    {".npy": np.save, ".npz": np.savez}[suffix](source := tmp_path / f"in{suffix}", X)
    source.write_bytes(damage(source.read_bytes()))
    assert message in refusal(source, tmp_path / "out.npy", "--fs", 250)


def test_more_channels_than_one_core_takes(tmp_path):
    x = X[0] * np.arange(1, 301)[:, None]
    np.save(tmp_path / "in.npy", x)
    clean(tmp_path / "in.npy", tmp_path / "out.npy", "--fs", 250)
    np.testing.assert_array_equal(
        np.load(tmp_path / "out.npy"),
        np.vstack([cleaned(x[:9], 250), cleaned(x[9:265], 250), cleaned(x[265:], 250)]),
    )


@pytest.mark.parametrize("suffix", [".edf", ".wav"])
def test_the_start_of_a_truncated_file_is_read_if_asked(tmp_path, suffix):
    np.savez(tmp_path / "in.npz", x=hummy(250, 4).T, fs=250)
    clean(tmp_path / "in.npz", source := tmp_path / f"in{suffix}")
    clean(source, tmp_path / "whole.npy")
    source.write_bytes(source.read_bytes()[:-700])
    assert "--lenient reads what is there" in refusal(source, tmp_path / "out.npy")
    assert "is truncated" in clean(source, tmp_path / "out.npy", "--lenient").err
    part = np.load(tmp_path / "out.npy")
    assert 750 <= len(part) < 1000
    np.testing.assert_allclose(part, np.load(tmp_path / "whole.npy")[: len(part)], atol=0.1)
    clean(source, tmp_path / f"out{suffix}", "--lenient")
    assert (tmp_path / f"out{suffix}").stat().st_size == source.stat().st_size


def test_a_skew_is_checked_before_wfdb_makes_room_for_it(tmp_path):
    (tmp_path / "r.hea").write_text("r 1 250 1000\nr.dat 16:99999\n")
    (tmp_path / "r.dat").write_bytes(bytes(2000))
    assert "a skew of 99999 samples" in refusal(tmp_path / "r.hea", tmp_path / "out.edf")
