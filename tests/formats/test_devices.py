"""Text in the layouts of recording programs and serial monitors."""

import re

import edfio
import numpy as np
import pytest

from tests.support.commands import clean, cleaned, hummy, refusal, table_text, try_clean
from unhum._formats.text import transposed
from unhum._recordings.survey import load_signals

FS = 250
X = hummy(FS, 4)
T = np.arange(X.shape[1]) / FS
STAMPS = [f"10:00:{t // 0.033 * 0.033:06.3f}" for t in T]


def save(folder, text, name="in.txt"):
    (folder / name).write_bytes(text.encode())
    return folder / name


def tabs(header, *columns):
    return table_text(header, *columns).replace(",", "\t").lstrip()


def lines(form):
    return "".join(form.format(t=t, a=a, b=b) + "\r\n" for t, a, b in zip(STAMPS, *X, strict=True))


def across(delimiter, *rows):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


LABCHART = "Interval=,0.004 s\nChannelTitle=,a,b\nRange=,2 mV,5 mV\nUnitName=,mV,mV\nBottomValue=,-2.0,-5.0"
BIOPAC = "night.acq\n4 msec/sample\n2 channels\nECG\nmV\nEMG\nVolts\n"
VICON = table_text("Devices\n250\nFrame,Sub Frame,a,b\n,,V,V", *divmod(np.arange(1000), 5), *X)
EVENTS = "Events\n50\nSubject,Context,Name,Time (s),Description\nS,Left,Foot Strike,1.25,Heel\n\n"
TRAJECTORIES = "\nTrajectories\n50\nFrame,Sub Frame,X,Y,Z\n,,mm,mm,mm\n" + 200 * "1,0,1.5,2.5,3.5\n"
LAYOUTS = {
    "LabChart": (tabs(LABCHART, T, *X), "a b"),
    "LabChart without times": (tabs(LABCHART, *X), "a b"),
    "LabChart with dates": (tabs(LABCHART, T, ["3/5/2024"] * len(T), *X), "a b"),
    "LabChart with decimal commas": (tabs(LABCHART, T, *X).replace(".", ","), "a b"),
    "Biopac": (BIOPAC + tabs("sec,CH1,CH2,\n,1000,1000,", T, *X, [""] * len(T)), "CH1 CH2"),
    "Biopac in ms": (BIOPAC + tabs("milliSec,CH1,CH2", range(0, 4000, 4), *X), "CH1 CH2"),
    "Biopac in minutes": (BIOPAC + tabs("min,CH1,CH2\n,1000 samples,1000 samples", T / 60, *X), "CH1 CH2"),
    "Biopac without times": (BIOPAC + tabs("CH1,CH2\n1000,1000", *X), "CH1 CH2"),
    "Biopac, saved by a spreadsheet": (BIOPAC.replace("\n", ",\n") + table_text("CH1,CH2", *X), "CH1 CH2"),
    "milliSec alone": (tabs("milliSec,a,b", range(0, 4000, 4), *X), "a b"),
    "Vicon": (VICON, "a b"),
    "Vicon, among its other tables": (EVENTS + VICON + TRAJECTORIES, "a b"),
    "Vicon, padded by a spreadsheet": (VICON + TRAJECTORIES.replace("\n", ",,,\n"), "a b"),
    "stamped": (lines("{t} -> {a},{b}"), "ch2 ch3"),
    "stamped, tabs": (lines("{t} -> {a}\t{b}"), "ch2 ch3"),
    "stamped, spaces": (lines("{t} > {a} {b}"), "ch2 ch3"),
    "stamped, no arrow": (lines("{t} {a},{b}"), "ch2 ch3"),
    "stamped in brackets": (lines("[2024-03-05 {t}] {a}, {b}"), "ch2 ch3"),
    "stamped, with names": ("10:00:00.000 -> a,b\r\n" + lines("{t} -> {a},{b}") + "10:00:04.000 -> ", "a b"),
    "stamped and labelled": (lines("{t} -> a:{a},b:{b}"), "a b"),
    "labelled": ("fs = 250\n" + lines("a:{a} b:{b}"), "a b"),
    "labelled, cut at first": ("fs = 250\ng: 7\temg: 8\n" + lines("ecg: {a}\temg: {b}"), "ecg emg"),
    "labelled by =": ("fs = 250\n" + lines("a={a}, b={b}"), "a b"),
    "across": ("# fs = 250\n" + across(" ", *X), "ch1 ch2"),
    "across, named": (across(",", ["time", *T], ["a", *X[0]], ["b", *X[1]]), "a b"),
    "across, from pandas": ("fs=250\n" + across(",", ["", *range(1000)], [0, *X[0]], [1, *X[1]]), "0 1"),
    "across, as lists": ("fs=250\n" + "".join(f"{x}\n" for x in X.tolist()), "ch1 ch2"),
    "across, decimal commas": (
        "fs=250\n" + across(";", *X).replace(".", ",").replace("\n", ";\n"),
        "ch1 ch2",
    ),
}


@pytest.mark.filterwarnings("ignore:.*outside the table that is read")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_its_samples_and_keeps_all_else(tmp_path, layout, monkeypatch):
    monkeypatch.setattr(transposed, "_PIECE", 1000)
    text, names = LAYOUTS[layout]
    x, fs, found = load_signals(save(tmp_path, text))
    assert (fs, found) == (FS, names.split())
    np.testing.assert_array_equal(x, X)

    assert clean(tmp_path / "in.txt", tmp_path / "out.txt", "--block", 0.7).summary["breaks"] == 0
    np.testing.assert_allclose(load_signals(tmp_path / "out.txt")[0], cleaned(X, FS), atol=1e-4)
    written = (tmp_path / "out.txt").read_bytes().decode()
    number = r"-?\d+(,\d+)?" if "decimal commas" in layout else r"-?\d+(\.\d+)?"
    assert re.sub(number, "0", written) == re.sub(number, "0", text)


def test_a_signal_may_be_longer_than_any_row_of_a_table(tmp_path):
    x = hummy(FS, 200, channels=1)
    clean(save(tmp_path, across(",", *x)), tmp_path / "out.txt", "--fs", FS)
    np.testing.assert_allclose(np.loadtxt(tmp_path / "out.txt", delimiter=","), cleaned(x[0], FS), atol=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (across(",", X[0], X[1, :-1]), "line 2: it has 999 samples, and the first signal has 1000"),
        (across(",", X[0], X[1, :5]), "line 2: it has far fewer samples"),
        (across(",", [*X[0], "x7", 1]), "line 1: 'x7' is not a number"),
        (lines(">a:{a}\n>b:{b}"), "line 2: '>b:.* is among the samples"),
        (lines("{t} -> {a};{b}").replace(".", ","), "cannot be told apart"),
        (tabs(LABCHART, *X) + tabs(LABCHART.replace("0.004", "0.002"), *X), "'Interval' changes"),
    ],
    ids=lambda value: value[:20],
)
def test_what_would_be_misread_is_refused(tmp_path, text, message):
    assert re.search(message, refusal(save(tmp_path, text), tmp_path / "out.txt", "--fs", FS))


@pytest.mark.parametrize(
    "block", [tabs(LABCHART, T, *X), tabs(LABCHART, *X), tabs("fs=250\na,b", *X)[7:]], ids=["a", "b", "c"]
)
def test_the_filter_starts_afresh_in_each_block(tmp_path, block):
    result = clean(save(tmp_path, 2 * block), tmp_path / "out.npy", "--fs", FS)
    assert result.summary["breaks"] == 1
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy").T[-2:], np.tile(cleaned(X, FS), 2))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (VICON + TRAJECTORIES, "202 rows of numbers are outside the table"),
        (table_text("a", X[0]) + table_text("a,b,c", *X, X[0]), "1000 rows of numbers are outside the table"),
        (table_text("time,a\n,1000", T, X[0]), "the samples start at line 3"),
    ],
    ids=["after", "before", "no time"],
)
def test_numbers_that_are_not_read_are_named(tmp_path, text, warning):
    assert warning in clean(save(tmp_path, text), tmp_path / "out.txt", "--fs", FS).err


def test_a_comment_of_labchart_is_an_annotation_and_no_column(tmp_path):
    rows = tabs(LABCHART.replace("mV,mV", "mV,uV"), T, *X).splitlines()
    for row in (0, 500, 999):
        rows[5 + row] += f"\t#* Dose {row}, oral "
    clean(save(tmp_path, "\n".join(rows)), tmp_path / "out.edf", "--block", 0.7)
    edf = edfio.read_edf(tmp_path / "out.edf")
    assert [(it.label, it.physical_dimension) for it in edf.signals] == [("a", "mV"), ("b", "uV")]
    assert [(it.onset, it.text) for it in edf.annotations] == [
        (n / FS, f"Dose {n}, oral") for n in (0, 500, 999)
    ]


def test_a_block_in_another_unit_is_named(tmp_path):
    text = tabs(LABCHART, *X) + tabs(LABCHART.replace("=,mV,", "=,V,"), *X)
    assert "the units change from 'mV mV' to 'V mV'" in clean(save(tmp_path, text), tmp_path / "out.txt").err
    padded = tabs(LABCHART, *X) + tabs(LABCHART.replace("=,", "=, "), *X)
    assert "change from" not in clean(save(tmp_path, padded), tmp_path / "out.txt").err


@pytest.mark.parametrize("last", ["4", "4.0,1", "4.0,1\n", "4.0,1,2e", '4.0,1,"2'])
@pytest.mark.parametrize("block", [9, 1.2, 0.004])
def test_a_cut_last_line_is_kept_with_a_warning(tmp_path, last, block):
    whole = table_text("time,a,b", T[:300], *X[:, :300])
    clean(save(tmp_path, whole, "whole.csv"), tmp_path / "expected.csv")
    result = clean(save(tmp_path, whole + last, "in.csv"), tmp_path / "out.csv", "--block", block)
    assert result.err.count("line 302, the last, is cut short") == 1
    assert (tmp_path / "out.csv").read_text() == (tmp_path / "expected.csv").read_text() + last


@pytest.mark.parametrize("end", ["", ","])
def test_a_row_of_an_event_is_no_sample(tmp_path, end):
    rows = [f"{t:.3f},{a},{b}{end}\n" for t, a, b in zip(T, *X, strict=True)]
    for n in (999, 600, 600, 250):
        rows.insert(n + 1, f"{T[n]:.3f},,,/blink\n")
    source = save(tmp_path, "time,a,b,Elements\n0.000,,,/connected\n" + "".join(rows), "in.csv")
    summary = clean(source, tmp_path / "out.csv", "--block", 1).summary
    assert (summary["breaks"], summary["seconds"], summary["channels"][1]["gaps"]) == (0, 4, 0)
    np.testing.assert_allclose(load_signals(tmp_path / "out.csv")[0], cleaned(X, FS), atol=1e-4)
    assert (tmp_path / "out.csv").read_text().count(",,,/") == 5
    clean(source, tmp_path / "out.edf")
    notes = [(it.onset, it.text) for it in edfio.read_edf(tmp_path / "out.edf").annotations]
    assert notes == [(0, "/connected"), *((t, "/blink") for t in (1, 2.4, 2.4, 3.996))]


def test_a_lost_sample_beside_a_state_is_still_a_gap(tmp_path):
    text = table_text("a,state", ["" if n == 9 else x for n, x in enumerate(X[0])], ["rest"] * len(T))
    assert np.flatnonzero(np.isnan(load_signals(save(tmp_path, text), FS)[0])).tolist() == [9]


def test_a_lost_sample_beside_a_sparse_signal_is_still_a_gap(tmp_path):
    sparse = [x if n % 9 == 0 else "" for n, x in enumerate(X[1])]
    text = table_text("a,b", ["" if n == 9 else x for n, x in enumerate(X[0])], sparse)
    assert np.flatnonzero(np.isnan(load_signals(save(tmp_path, text), FS)[0][0])).tolist() == [9]


FAST, SLOW = hummy(2000, 2, channels=1)[0], hummy(1250, 2)[1]


def two_rates(padding):
    groups = [(np.arange(len(x)) / fs, x) for fs, x in [(1250, SLOW), (2000, FAST)]]
    return [[*it, *[padding] * (len(FAST) - len(it))] for group in groups for it in group]


RATES = {
    "blanks": table_text("X[s],slow,X[s],fast", *two_rates("")),
    "zeros": table_text("time 1,slow,time 2,fast", *two_rates(0)),
    "short rows": table_text("X[s],fast,X[s],slow", *np.roll(two_rates(""), 2, 0)).replace(",,", ""),
    "times last": table_text("fast,t,slow,t", *two_rates("")[::-1]),
    "a row of rates": table_text("slow,fast\n1250 Hz,2000 Hz", *two_rates("")[1::2]),
}


@pytest.mark.parametrize("form", RATES)
def test_each_signal_has_its_own_clock(tmp_path, form):
    source = save(tmp_path, RATES[form], "in.csv")
    found = {it["name"]: it for it in clean(source, tmp_path / "out.csv", "--block", 0.3).summary["channels"]}
    clean(source, tmp_path / "out.bdf", "--block", 0.3)
    header, *rows = (line.split(",") for line in (tmp_path / "out.csv").read_text().splitlines())
    for name, fs, x in [("slow", 1250, SLOW), ("fast", 2000, FAST)]:
        assert (found[name]["fs"], found[name]["gaps"]) == (fs, 0)
        column = [row[header.index(name)] for row in rows[form == "a row of rates" :][: len(x)]]
        np.testing.assert_allclose(np.array(column, float), cleaned(x, fs), atol=1e-4)
        signal = edfio.read_bdf(tmp_path / "out.bdf").get_signal(name)
        assert signal.sampling_frequency == fs
        np.testing.assert_allclose(signal.data, cleaned(x, fs), atol=1e-3)
    assert "holds one rate" in try_clean(source, tmp_path / "out.npz").err


@pytest.mark.parametrize("markers", [0, 2])
def test_delsys_has_markers_beside_its_signals_and_a_clock_for_its_accelerometer(tmp_path, markers):
    header = "Application:, Trigno\nACC X Time Series (s),ACC X (G),EMG Time Series (s),EMG (mV)\n"
    header += ",1250 Hz,,2000 Hz\n,0.0008 s,,0.0005 s,,Type,Name,Time (s)"
    rows = table_text(header, *two_rates("")).splitlines()
    for n in range(markers):
        rows[4 + n] += f",,General,E{n},{n + 0.5}"
    source = save(tmp_path, "\n".join(rows) + "\n", "in.csv")
    channels = clean(source, tmp_path / "out.csv").summary["channels"]
    assert [it["fs"] for it in channels] == [1250, 1250, 2000, 2000]
    given, written = (it.read_text().splitlines()[4:] for it in (source, tmp_path / "out.csv"))
    emg = [float(row.split(",")[3]) for row in written]
    np.testing.assert_allclose(emg, cleaned(FAST, 2000), atol=1e-4)
    assert [np.delete(it.split(","), 3).tolist() for it in written] == [
        np.delete(it.split(","), 3).tolist() for it in given
    ]
    assert "columns 6, 7, 8 lie beside the samples" in clean(source, tmp_path / "out.edf").err
