"""BrainVision, EEGLAB and FIF, and the formats that are refused by name."""

import datetime
import gzip
import importlib.util
import os
import re

import edfio
import mne
import numpy as np
import pytest
import scipy.io

from tests.support.commands import clean, cleaned, hummy, refusal, run, try_clean

FS = 250
X = hummy(FS, 4).astype(np.float32).astype(float)
NOTES = [(1.0, "Stimulus/S  1"), (2.5, "Stimulus/S  2")]


def brainvision(folder, more="", **changes):
    common = "[Common Infos]\nCodepage=UTF-8\nDataFile=in.eeg\n"
    header = (
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile=in.vmrk\nDataFormat=BINARY\n"
        "DataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=4000\nDataPoints=1000\n"
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=C3,,1,µV\nCh2=C4,,1,µV\n"
    )
    for key, value in changes.items():
        header = re.sub(rf"(?m)^{key}=.*", f"{key}={value}", header)
    (folder / "in.vhdr").write_text(header, "utf-8")
    (folder / "in.vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
        f"Mk1=New Segment,,1,1,0\nMk2=Stimulus,S  1,251,1,0\nMk3=Stimulus,S  2,626,1,0\n{more}"
    )
    X.T.astype("<f4").tofile(folder / "in.eeg")
    return folder / "in.vhdr"


def eeglab(folder, **changes):
    X.T.astype("<f4").tofile(folder / "in.fdt")
    places = np.rec.fromarrays([["C3", "C4"]], names="labels")
    events = np.rec.fromrecords([(text, 1 + FS * t) for t, text in NOTES], names="type,latency")
    sizes = {"nbchan": 2, "pnts": X.shape[1], "trials": 1, "srate": FS, "xmin": 0.0}
    scipy.io.savemat(
        folder / "in.set", {"EEG": sizes | {"data": "in.fdt", "chanlocs": places, "event": events} | changes}
    )
    return folder / "in.set"


def fif(folder, date=None):
    info = mne.create_info(["C3", "C4", "D7"], FS, ["eeg", "eeg", "stim"])
    info["bads"] = ["C4"]
    raw = mne.io.RawArray([*(1e-6 * X), np.arange(X.shape[1]) % 3], info, first_samp=500).set_meas_date(date)
    raw.set_annotations(mne.Annotations([t for t, _ in NOTES], 0, [text for _, text in NOTES]))
    raw.save(folder / "in_raw.fif", fmt="double")
    return folder / "in_raw.fif"


def dated_fif(folder):
    return fif(folder, datetime.datetime(2024, 3, 5, tzinfo=datetime.UTC))


def read_fif(path):
    raw = mne.io.read_raw_fif(path, verbose="error")
    return raw, [(round(it["onset"] - raw.first_time, 4), it["description"]) for it in raw.annotations]


@pytest.mark.parametrize("make", [brainvision, eeglab, fif, dated_fif])
def test_samples_and_annotations_reach_fif_and_edf(tmp_path, make):
    source = make(tmp_path)
    assert "warning" not in clean(source, tmp_path / "out.fif", "--block", 0.7).err
    raw, notes = read_fif(tmp_path / "out.fif")
    np.testing.assert_allclose(1e6 * raw.get_data()[:2], cleaned(X, FS), atol=1e-3)
    assert notes[-2:] == NOTES and raw.ch_names[:2] == ["C3", "C4"]
    if source.suffix == ".fif":
        assert (raw.info["bads"], raw.first_samp) == (["C4"], 500)
        np.testing.assert_array_equal(raw.get_data("stim")[0], np.arange(X.shape[1]) % 3)

    clean(source, tmp_path / "out.edf")
    edf = edfio.read_edf(tmp_path / "out.edf")
    np.testing.assert_allclose([1e6 * it.data for it in edf.signals[:2]], cleaned(X, FS), atol=0.05)
    assert [(it.onset, it.text) for it in edf.annotations][-2:] == NOTES


def test_brainvision_goes_by_any_of_its_files_and_starts_afresh_at_a_new_segment(tmp_path):
    brainvision(tmp_path, "Mk4=New Segment,,701,1,0\n")
    for name in ("in.eeg", "in.vmrk"):
        assert clean(tmp_path / name, tmp_path / "out.npy").summary["breaks"] == 1
    y = 1e6 * np.load(tmp_path / "out.npy").T
    np.testing.assert_allclose(y[:, 700:], cleaned(X[:, 700:], FS), atol=1e-2)
    assert "is the input" in refusal(
        tmp_path / "in.vhdr", tmp_path / "o.npy", "--report", tmp_path / "in.eeg"
    )
    assert "names no format" in refusal(tmp_path / "in.vhdr", tmp_path / "out.vhdr")
    assert run("clean", tmp_path / "in.vhdr", "-o", f"{tmp_path}/new/", "--filter", "notch").status == 0
    assert [it.name for it in (tmp_path / "new").iterdir()] == ["in.fif"]


def test_one_of_our_formats_becomes_fif_in_volts(tmp_path):
    signals = [
        edfio.EdfSignal(x, FS, label=name, physical_dimension="uV")
        for name, x in zip(["Cz", "ECG II"], X, strict=True)
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(t, None, it) for t, it in NOTES]).write(
        tmp_path / "a.edf"
    )
    assert "the unit changes from 'uV' to 'V'" in clean(tmp_path / "a.edf", tmp_path / "out.fif").err
    raw, notes = read_fif(tmp_path / "out.fif")
    assert (raw.get_channel_types(), notes) == (["eeg", "ecg"], NOTES)
    np.testing.assert_allclose(1e6 * raw.get_data(), cleaned(X, FS), atol=0.05)


def test_without_mne_the_refusal_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    np.savez(tmp_path / "in.npz", x=X, fs=FS)
    for source, target in [(brainvision(tmp_path), "out.edf"), (tmp_path / "in.npz", "out.fif")]:
        assert "[mne] extra" in refusal(source, tmp_path / target)


@pytest.mark.parametrize("make", [brainvision, eeglab, fif])
def test_a_damaged_file_is_refused(tmp_path, make):
    source = make(tmp_path)
    source.write_bytes(source.read_bytes()[:150])
    assert "is damaged" in refusal(source, tmp_path / "out.edf")


@pytest.mark.parametrize(
    ("changes", "size", "message"),
    [({}, 4000, "500 of its 1000 samples"), ({"DataPoints": ""}, 4003, "500 of its 501 samples")],
)
def test_a_truncated_brainvision_file_is_read_only_if_asked(tmp_path, changes, size, message):
    source = brainvision(tmp_path, **changes)
    os.truncate(tmp_path / "in.eeg", size)
    assert f"truncated: it holds {message}. --lenient" in refusal(source, tmp_path / "out.npy")
    err = clean(source, tmp_path / "out.npy", "--lenient").err
    assert "is truncated" in err and "Omitted 1 annotation" in err
    np.testing.assert_allclose(1e6 * np.load(tmp_path / "out.npy").T, cleaned(X[:, :500], FS), atol=1e-2)


def test_channels_that_lie_one_after_another_cannot_be_read_in_part(tmp_path):
    source = brainvision(tmp_path, DataOrientation="VECTORIZED")
    os.truncate(tmp_path / "in.eeg", 4000)
    assert "4000 of its 8000 bytes" in refusal(source, tmp_path / "out.npy", "--lenient")


@pytest.mark.parametrize("buffers", [0, 1, 1.5])
def test_a_truncated_fif_is_refused_but_not_one_that_only_lacks_its_last_tag(tmp_path, buffers):
    data = (source := fif(tmp_path)).read_bytes()
    source.write_bytes(data[:-16])
    assert "warning" not in clean(source, tmp_path / "out.fif").err
    source.write_bytes(data[: -56 - round(buffers * (16 + FS * 3 * 8))])  # two ends of blocks, and that tag
    assert "truncated" in refusal(source, tmp_path / "out.fif")
    if buffers == 1:
        assert clean(source, tmp_path / "out.fif", "--lenient").summary["seconds"] == 3


def test_missing_parts_of_a_brainvision_set_are_named(tmp_path):
    source = brainvision(tmp_path, DataFile="old.eeg")
    assert re.search("DataFile line .* names another file, 'old.eeg'", refusal(source, tmp_path / "o.fif"))
    source = brainvision(tmp_path, Ch2="C4,,1,µV\n[Comment]\nImpedances were high")
    assert "leaves out the header's comments" in clean(source, tmp_path / "o.fif").err
    (tmp_path / "in.vmrk").unlink()
    assert "in.vmrk" in try_clean(source, tmp_path / "o.fif").err  # older MNE refuses it


@pytest.mark.parametrize(
    ("unit", "kept", "factor"), [("µS", "uS", 1), ("mmHg", "mmHg", 1), ("mV", "V", 1e-3)]
)
def test_a_brainvision_channel_keeps_its_unit_and_values(tmp_path, unit, kept, factor):
    source = brainvision(tmp_path, Ch2=f"C4,,0.5,{unit}")
    clean(source, tmp_path / "out.bdf", "--channels", "C3")
    signal = edfio.read_bdf(tmp_path / "out.bdf").signals[1]
    assert signal.physical_dimension == kept
    np.testing.assert_allclose(signal.data / factor, 0.5 * X[1], atol=1e-3)
    err = clean(source, tmp_path / "out.fif", "--channels", "C3").err
    assert (f"the unit changes from {unit!r}" in err) == (kept != "V")
    np.testing.assert_allclose(
        read_fif(tmp_path / "out.fif")[0].get_data()[1] / factor, 0.5 * X[1], atol=1e-3
    )


def test_what_eeglab_holds_beyond_mne_is_named_and_a_trigger_is_not_scaled(tmp_path):
    events = np.rec.fromrecords([("go", 251, 0.4), ("go", 501, 0.5)], names="type,latency,rt")
    places = np.rec.fromarrays([["C3", "D7"], ["EEG", "STIM"]], names="labels,type")
    source = eeglab(tmp_path, event=events, chanlocs=places, icaweights=np.eye(2), subject="S7", group="")
    err = clean(source, tmp_path / "out.fif").err
    assert "leaves out the ICA weights, the events' fields 'rt', the fields 'subject'\n" in err
    np.testing.assert_allclose(read_fif(tmp_path / "out.fif")[0].get_data()[1], X[1], rtol=1e-6)


def test_eeglab_saved_as_matlab_7_3(tmp_path):
    h5py = pytest.importorskip("h5py")
    fields = {"nbchan": 2, "pnts": X.shape[1], "trials": 1, "srate": FS, "xmin": 0, "data": X}
    with h5py.File(tmp_path / "in.set", "w", userblock_size=512) as file:
        for key, value in fields.items():
            file[key] = np.atleast_2d(np.asarray(value, float)).T
        for key in ("chanlocs", "event"):
            file[key] = np.zeros(2, np.uint64)
            file[key].attrs["MATLAB_empty"] = 1
        for key in file:
            file[key].attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "in.set").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    clean(tmp_path / "in.set", tmp_path / "out.npy")
    np.testing.assert_allclose(1e6 * np.load(tmp_path / "out.npy").T, cleaned(X, FS), atol=1e-3)


@pytest.mark.parametrize(
    ("make", "changes", "message"),
    [
        (brainvision, {"NumberOfChannels": 10**9}, "has 1000000000 channels"),
        (eeglab, {"nbchan": 10**9}, "has 1000000000 channels"),
        (eeglab, {"pnts": 10**12}, "is truncated"),
    ],
)
def test_a_headers_counts_are_checked_before_mne_sees_them(tmp_path, monkeypatch, make, changes, message):
    for reader in ("read_raw_brainvision", "read_raw_eeglab"):
        monkeypatch.setattr(mne.io, reader, None)
    assert message in refusal(make(tmp_path, **changes), tmp_path / "out.fif")


def test_a_packed_fif_is_written_packed(tmp_path):
    (tmp_path / "a_raw.fif.gz").write_bytes(gzip.compress(fif(tmp_path).read_bytes()))
    assert run("clean", tmp_path / "a_raw.fif.gz", "-o", f"{tmp_path}/new/", "--filter", "notch").status == 0
    (tmp_path / "b_raw.fif").write_bytes(gzip.decompress((tmp_path / "new" / "a_raw.fif.gz").read_bytes()))
    np.testing.assert_allclose(
        1e6 * read_fif(tmp_path / "b_raw.fif")[0].get_data()[:2], cleaned(X, FS), atol=1e-3
    )


def test_an_annotation_that_fif_cannot_hold_is_named(tmp_path):
    notes = [edfio.EdfAnnotation(9, None, "late")]
    edfio.Edf([edfio.EdfSignal(X[0], FS)], annotations=notes).write(tmp_path / "a.edf")
    assert "annotations beyond the samples (1 in all)" in clean(tmp_path / "a.edf", tmp_path / "out.fif").err


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.txt", b"Brain Vision Data Exchange Header File\nCh1=C3,,0.1\n" * 99, "must end in .vhdr"),
        ("a.bin", b"XDF:\1\2\0", "is XDF, which unhum does not read: load it with pyxdf"),
        ("a.gdf", b"GDF 2.20" + bytes(99), "read_raw_gdf"),
        ("a.mat", b"MATLAB 5.0 MAT-file" + bytes(99), "loadmat"),
        ("a.ACQ", bytes(99), "from AcqKnowledge"),
        ("a.xml", b'<?xml version="1.0"?>\n' + b"<v> 1 </v>\n" * 99, "is XML"),
        ("a.json", b'{\n "x": [\n' + b"  1,\n" * 99 + b"  1]}", "is JSON"),
        ("a.mff", None, "read_raw_egi"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_known_format_is_refused_by_name_with_a_way_round(tmp_path, name, content, message):
    (tmp_path / name).mkdir() if content is None else (tmp_path / name).write_bytes(content)
    assert message in refusal(tmp_path / name, tmp_path / "out.csv", "--fs", FS)
