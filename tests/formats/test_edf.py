"""EDF, EDF+ and BDF, written and read back by edfio and MNE."""

import datetime

import edfio
import mne
import numpy as np
import pytest

from tests.support.commands import clean, cleaned, hummy, refusal, table_text, tone

FAST, SLOW = hummy(500, 8), hummy(250, 8, channels=1)[0]
START = datetime.datetime(2024, 3, 5, 13, 4, 59, 250_000)
NOTES = [edfio.EdfAnnotation(0.5, None, "lights off"), edfio.EdfAnnotation(6.25, 1.5, "Schlaf-Stadium ä")]
KINDS = {
    ".edf": (edfio.Edf, edfio.EdfSignal, edfio.read_edf),
    ".bdf": (edfio.Bdf, edfio.BdfSignal, edfio.read_bdf),
}


def read(path):
    return KINDS[path.suffix.lower()][2](path)


def night(path, ecg=FAST[0], span=3000):
    file, signal, _ = KINDS[path.suffix.lower()]
    volts = {"physical_dimension": "uV", "physical_range": (-span, span), "prefiltering": "HP:0.1Hz"}
    signals = [
        signal(ecg, 500, label="ECG", **volts),
        signal(np.arange(80.0) % 7, 10, label="SpO2"),
        signal(SLOW, 250, label="EEG Fpz-Cz", **volts),
        signal(FAST[1], 500, label="EMG, chin", **volts),
        signal(np.arange(4000.0) % 5, 500, label="Status"),
    ]
    file(
        signals,
        patient=edfio.Patient(code="P7", name="Test"),
        recording=edfio.Recording(startdate=START.date()),
        starttime=START.time(),
        annotations=NOTES,
    ).write(path)
    return path


def with_breaks(path, fs, records, x):
    """EDF+D of those seconds of `x`: edfio writes them all, and the others are cut out."""
    edfio.Edf([edfio.EdfSignal(x, fs, label="ECG", physical_range=(-3000, 3000))], annotations=NOTES).write(
        path
    )
    data = path.read_bytes()
    size = (len(data) - 768) // (len(x) // fs)
    header = data[:192] + b"EDF+D" + data[197:236] + f"{len(records):<8}".encode() + data[244:768]
    path.write_bytes(header + b"".join(data[768 + size * n :][:size] for n in records))
    return path


@pytest.mark.parametrize("suffix", [".edf", ".BDF"])
def test_its_own_format_keeps_everything_but_the_hum(tmp_path, suffix):
    source, target = night(tmp_path / f"in{suffix}"), tmp_path / f"out{suffix}"
    assert clean(source, target).untouched == {"SpO2": "too slow to hold the hum", "Status": "marker"}
    before, after = read(source), read(target)
    for label in ("ECG", "EEG Fpz-Cz", "EMG, chin"):
        old, new = before.get_signal(label), after.get_signal(label)
        step = 6000 / (old.digital_max - old.digital_min)
        np.testing.assert_allclose(new.data, cleaned(old.data, old.sampling_frequency), atol=0.51 * step)
        assert tone(new.data[1000:], new.sampling_frequency) < 2
        new.digital[:] = old.digital
    assert after.to_bytes() == source.read_bytes()
    assert target.stat().st_size == source.stat().st_size


@pytest.mark.parametrize(
    ("options", "chosen"),
    [
        (["ecg"], ["ECG"]),
        (["EMG, chin"], ["EMG, chin"]),
        (["3-5"], ["EEG Fpz-Cz", "EMG, chin", "Status"]),
        (["1,EEG Fpz-Cz", "--channels", "4"], ["ECG", "EEG Fpz-Cz", "EMG, chin"]),
    ],
)
def test_channels_chooses_by_name_or_number(tmp_path, options, chosen):
    clean(night(tmp_path / "in.edf"), tmp_path / "out.edf", "--channels", *options)
    pairs = zip(read(tmp_path / "in.edf").signals, read(tmp_path / "out.edf").signals, strict=True)
    assert [old.label for old, new in pairs if (old.digital != new.digital).any()] == chosen


@pytest.mark.parametrize("wanted", ["Cz", "0", "6", "3-1", ""])
def test_an_unknown_channel_is_refused_with_the_known_ones(tmp_path, wanted):
    message = refusal(night(tmp_path / "in.edf"), tmp_path / "out.edf", "--channels", wanted)
    assert f"no channel {wanted!r}: use numbers from 1 to 5, or names ('ECG', 'SpO2'" in message


def test_edf_becomes_bdf_with_its_rates_annotations_and_start(tmp_path):
    result = clean(night(tmp_path / "in.edf"), tmp_path / "out.bdf")
    assert "warning: out.bdf leaves out the patient's details" in result.err
    before, after = read(tmp_path / "in.edf"), read(tmp_path / "out.bdf")
    assert (after.startdate, after.starttime) == (START.date(), START.time())
    assert after.annotations == tuple(NOTES)
    for old, new in zip(before.signals, after.signals, strict=True):
        fs = old.sampling_frequency
        assert (new.label, new.physical_dimension, new.sampling_frequency) == (
            old.label,
            old.physical_dimension,
            fs,
        )
        expected = old.data if old.label in result.untouched else cleaned(old.data, fs)
        np.testing.assert_allclose(new.data, expected, atol=0.05)


def test_a_format_of_one_rate_asks_which_channels(tmp_path):
    source = night(tmp_path / "in.edf")
    assert "--channels (500 Hz: 'ECG', 'EMG, chin')" in refusal(source, tmp_path / "out.csv")
    result = clean(source, tmp_path / "out.csv", "--channels", "1,4")
    assert "the annotations, the start time, the channel 'SpO2', the channel 'EEG Fpz-Cz'" in result.err
    assert (tmp_path / "out.csv").read_text().startswith('time,ECG,"EMG, chin",Status\n0.000,')


def test_a_filter_that_refuses_one_rate_names_its_channels(tmp_path):
    message = refusal(
        night(tmp_path / "in.edf"), tmp_path / "out.edf", "--filter", "emg", "--set", "high=200"
    )
    assert "for 'EEG Fpz-Cz' at 250 Hz (see --channels)" in message


@pytest.mark.parametrize("fs", [250, 256, 333.25, 2048])
def test_a_new_edf_has_the_right_rate_and_length_in_mne(tmp_path, fs):
    x = hummy(fs, 4)
    np.savez(tmp_path / "in.npz", x=x.T, fs=fs, channels=["Fp1", "Fp2"], unit="µV")
    clean(tmp_path / "in.npz", tmp_path / "out.edf")
    raw = mne.io.read_raw_edf(tmp_path / "out.edf", verbose="error")
    assert (raw.ch_names, raw.info["sfreq"]) == (["Fp1", "Fp2"], pytest.approx(fs, rel=1e-9))
    np.testing.assert_allclose(raw.get_data(units="uV"), cleaned(x, fs), atol=0.02)


@pytest.mark.parametrize(
    ("other", "name"),
    [(b"b", "v\u9d75w"), (b"\xb5V", "véµµw"), (("\u9d75" * 6).encode()[:16], "v\u9d75w")],
    ids=["no evidence", "Latin-1", "UTF-8 cut short"],
)
def test_all_labels_settle_their_encoding(tmp_path, other, name):
    data = bytearray(night(source := tmp_path / "in.edf").read_bytes())
    data[256:288] = "véµµw".encode("latin-1").ljust(16) + other.ljust(16)  # the first is also valid UTF-8
    source.write_bytes(data)
    assert clean(source, tmp_path / "out.edf").names[0] == name


@pytest.mark.parametrize("top", [b"1e308", b"1e-318"])
def test_a_range_beyond_floats_is_refused(tmp_path, top):
    data = night(source := tmp_path / "in.edf").read_bytes()
    source.write_bytes(
        data.replace(b"-3000   ", b"0       ", 1).replace(b" 3000    ", b" " + top.ljust(8), 1)
    )
    message = refusal(source, tmp_path / "out.edf")
    assert "in.edf" in message and "the range of 'ECG', 0 to " in message


def test_a_gap_becomes_a_bad_annotation(tmp_path):
    x = np.where(np.arange(2000) // 100 == 5, np.nan, SLOW)
    (tmp_path / "in.csv").write_text(table_text("ECG", x))
    assert "BAD_gap" in clean(tmp_path / "in.csv", tmp_path / "out.edf", "--fs", 250).err
    raw = mne.io.read_raw_edf(tmp_path / "out.edf", verbose="error")
    y = raw.get_data(reject_by_annotation="NaN", verbose="error")[0]
    np.testing.assert_allclose(y, cleaned(x, 250), atol=0.02)


@pytest.mark.parametrize("name", ["notch", "kalman-fir", "track"])
def test_breaks_in_edf_plus_d_stay_and_do_not_spoil_what_follows(tmp_path, name):
    # At 50.25 Hz, each second that is missing turns the hum by a quarter of a period.
    x, records = hummy(250, 30, channels=1, mains=50.25)[0], [*range(8), *range(9, 14), *range(24, 30)]
    source, options = with_breaks(tmp_path / "in.edf", 250, records, x), ["--filter", name, "--mains", 50.25]
    assert clean(source, tmp_path / "out.edf", *options).summary["breaks"] == 2
    before, after = read(source), read(tmp_path / "out.edf")
    y = after.signals[0].data
    assert tone(y[2000:2100], 250, 50.25) < 20
    np.save(tmp_path / "last.npy", before.signals[0].data[3250:])
    clean(tmp_path / "last.npy", tmp_path / "alone.npy", "--fs", 250, *options)
    np.testing.assert_allclose(y[3250:], np.load(tmp_path / "alone.npy"), atol=2)
    after.signals[0].digital[:] = before.signals[0].digital
    assert after.to_bytes() == source.read_bytes()


def test_breaks_reach_other_formats(tmp_path):
    source = with_breaks(tmp_path / "in.edf", 250, [0, 1, 4, 5, 6], SLOW)
    recorded = np.r_[0:500, 1000:1750]
    for suffix in (".csv", ".npy", ".bdf"):
        clean(source, tmp_path / f"out{suffix}")
    times, y = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(times, recorded / 250)
    filled = np.load(tmp_path / "out.npy")[:, 0]
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(filled)), recorded)
    np.testing.assert_allclose(filled[recorded], y, atol=1e-4)
    bdf = read(tmp_path / "out.bdf")
    assert (bdf.reserved, bdf.is_continuous, bdf.annotations) == ("BDF+D", False, tuple(NOTES))
    np.testing.assert_allclose(bdf.signals[0].data, y, atol=0.05)


def test_a_railed_channel_is_clipped_and_does_not_wrap(tmp_path):
    railed = np.where(np.arange(4000) // 1000 == 1, 3000, FAST[0])
    result = clean(night(tmp_path / "in.edf", railed), tmp_path / "out.edf")
    assert "samples of 'ECG' were clipped" in result.err
    expected = cleaned(read(tmp_path / "in.edf").signals[0].data, 500).clip(-3000, 3000)
    np.testing.assert_allclose(read(tmp_path / "out.edf").signals[0].data, expected, atol=0.05)


def patched(data, place, text):
    return data[:place] + text + data[place + len(text) :]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:-1], "truncated: it holds 7 of its 8 data records"),
        (lambda data: data[:1000], "truncated: it ends inside its header"),
        (lambda data: data[:100], "is damaged, or is not an EDF or BDF file"),
        (lambda data: patched(data, 236, b"-1")[:-1], "truncated: it ends inside data record 8"),
        (lambda data: patched(data, 236, b"99999999"), "holds 8 of its 99999999 data records"),
        (lambda data: patched(data, 244, b"0"), "data records last 0 s"),
        (lambda data: patched(data, 244, b"1e-30"), "resample it to 48000 Hz or less"),
        (lambda data: patched(data, 184, b"256 "), "its header has 1792 bytes, not 256"),
        (lambda data: patched(data, 252, b"9999"), "9999 channels: unhum reads 1 to 1024"),
        (lambda data: patched(data, 256 + 6 * 104, b"volts"), "is damaged"),
        (lambda data: patched(data, 256 + 6 * 216, b"-500"), "a signal has no samples"),
        (lambda data: b"time,ECG\n" * 100, "is not an EDF or BDF file"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage, message):
    source = night(tmp_path / "in.edf")
    source.write_bytes(damage(source.read_bytes()))
    assert message in refusal(source, tmp_path / "out.edf")


def test_a_file_that_was_never_closed_is_read_whole(tmp_path):
    source = night(tmp_path / "in.edf")
    source.write_bytes(patched(source.read_bytes(), 236, b"-1"))
    assert clean(source, tmp_path / "out.edf").summary["seconds"] == 8


def test_fs_cannot_contradict_the_header(tmp_path):
    assert "--fs 200 contradicts" in refusal(night(tmp_path / "in.edf"), tmp_path / "out.edf", "--fs", 200)
