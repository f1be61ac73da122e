"""The public recordings and their stand-ins, read back by the field's own readers."""

import csv
import re

import edfio
import mne
import numpy as np
import pytest
import wfdb

from tests.support.commands import clean, cleaned
from tests.support.spectra import line_cut_db


@pytest.mark.parametrize(
    ("name", "mains", "untouched"),
    [
        ("edfplus_eegmmidb_S001R02.edf", 60, []),
        ("edfplus_utf8.edf", None, []),
        ("bdf_biosemi_2048.bdf", None, ["Status"]),
    ],
)
def test_edf_and_bdf(recordings, tmp_path, name, mains, untouched):
    source, target = recordings / "formats" / name, tmp_path / name
    result = clean(source, target)
    assert (result.summary["mains_found"], list(result.untouched)) == (mains, untouched)
    before, after = (mne.io.read_raw(path, verbose="error") for path in (source, target))
    assert (after.annotations, after.info["meas_date"]) == (before.annotations, before.info["meas_date"])
    x, y, count = before.get_data(), after.get_data(), len(before.ch_names) - len(untouched)
    expected = cleaned(x[:count], before.info["sfreq"], mains or 50)
    np.testing.assert_allclose(y[:count], expected, atol=0.51e-6)  # none has steps over 1 µV
    np.testing.assert_array_equal(y[count:], x[count:])
    header = int(source.read_bytes()[184:192])
    assert target.read_bytes()[:header] == source.read_bytes()[:header]


def test_bdf_with_five_rates(recordings, tmp_path):
    source = recordings / "formats" / "bdfplus_generator.bdf"
    clean(source, tmp_path / "out.bdf", "--mains", 50)
    before, after = edfio.read_bdf(source), edfio.read_bdf(tmp_path / "out.bdf")
    for old, new in zip(before.signals, after.signals, strict=True):
        np.testing.assert_allclose(new.data, cleaned(old.data, old.sampling_frequency), atol=1e-3)
        new.digital[:] = old.digital
    assert after.to_bytes() == source.read_bytes()


@pytest.mark.parametrize(("name", "mains"), [("100", 60), ("s0010_re", 50), ("03700181", None)])
def test_wfdb(recordings, tmp_path, name, mains):
    source, target = recordings / "formats" / f"{name}.hea", tmp_path / f"{name}.hea"
    assert clean(source, target).summary["mains_found"] == mains
    before, after = (wfdb.rdrecord(path.with_suffix(""), smooth_frames=False) for path in (source, target))
    for n, (x, y) in enumerate(zip(before.e_p_signal, after.e_p_signal, strict=True)):
        error = (y - cleaned(x, before.fs * before.samps_per_frame[n], mains or 50)) * before.adc_gain[n]
        np.testing.assert_array_equal(np.isnan(y), np.isnan(x))
        assert (abs(error[1000:]) > 0.51).sum() <= 2  # two samples of one RESP channel are clipped

    def without_checks(header):
        return re.sub(rb"(?m)^((?:[^#\s]\S* ){5})\S+ \S+", rb"\1", header.read_bytes())

    assert without_checks(target) == without_checks(source)
    assert {file.name for file in tmp_path.iterdir()} == {
        file.name for file in source.parent.glob(f"{name}.*")
    }


@pytest.mark.parametrize(
    ("name", "delimiter", "fs", "mains", "signals", "step"),
    [
        ("openbci_gui_v6.txt", ",", 250, 60, range(1, 9), 1e-3),
        ("openbci_gui_old.txt", ",", 250, 60, range(1, 9), 1e-3),
        ("opensignals_plux_ecg.txt", "\t", 200, 50, [2], 1),
        ("biosppy_simple_text_ecg.txt", "\t", 1000, 50, [0], 1),
    ],
)
def test_text(recordings, tmp_path, name, delimiter, fs, mains, signals, step):
    source, target = recordings / "formats" / name, tmp_path / name
    clean(source, target)
    before, after = (
        list(csv.reader(p.read_text().splitlines(), delimiter=delimiter)) for p in (source, target)
    )
    first = next(n for n, row in enumerate(before) if row[0][0].isdigit())
    assert after[:first] == before[:first]
    x, y = np.array(before[first:]).T, np.array(after[first:]).T
    np.testing.assert_array_equal(np.delete(y, signals, 0), np.delete(x, signals, 0))
    np.testing.assert_allclose(
        y[signals].astype(float), cleaned(x[signals].astype(float), fs, mains), atol=step / 2
    )


@pytest.mark.parametrize(
    "name",
    [
        "ecg50_biosppy_1000",
        "ecg50_porr_1000",
        "ecg60_mitdb114_360",
        "eeg50_plux_strong_1000",
        "eeg60_openbci_250",
    ],
)
def test_the_default_filter_finds_and_cuts_a_recordings_hum(recordings, tmp_path, name):
    source = recordings / "hum" / f"{name}.npz"
    summary = clean(source, tmp_path / "out.npz", "--filter", "track").summary
    before, after = dict(np.load(source)), dict(np.load(tmp_path / "out.npz"))
    x, y = before.pop("x").T, after.pop("x").T
    np.testing.assert_equal(after, before)
    assert (summary["mains_found"], y.dtype, y.shape) == (before["mains"], x.dtype, x.shape)
    assert line_cut_db(x, y, float(before["fs"]), before["mains"]).min() > 12
