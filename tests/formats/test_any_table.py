"""The general rules that find a table, and the options that each refusal names."""

import json
import re

import numpy as np
import pytest

from tests.support.commands import clean, cleaned, hummy, refusal, run, table_text

FS = 250
X = hummy(FS, 2.4)
N = np.arange(X.shape[1])
T, BLANK = N / FS, [""] * len(N)
PLAIN = table_text("time,a,b", T, *X)
BARE = table_text("", *X).lstrip()
STAMPS = [f"2024-03-05 10:00:{t:06.3f}" for t in T]


def save(folder, text, name="in.csv"):
    (folder / name).write_bytes(text.encode())
    return folder / name


def with_line(text, number, new):
    lines = text.split("\n")
    return "\n".join([*lines[: number - 1], new, *lines[number:]])


def padded(text, width):
    """As a spreadsheet saves it."""
    return "".join(line + "," * (width - 1 - line.count(",")) + "\n" for line in text.splitlines())


def signals(source, *options):
    """What is read, by name: the rate, the unit and the cleaned samples."""
    summary = clean(source, source.with_name("out.npz"), *options).summary
    with np.load(source.with_name("out.npz")) as out:
        columns = dict(zip(out["channels"].tolist(), out["x"].T, strict=True))
    found = [it for it in summary["channels"] if not it["untouched"]]
    return {it["name"]: (it["fs"], it["unit"], columns[it["name"]]) for it in found}


FORCES = "Devices\n250\n,,Plate - Force,Plate - Moment\nFrame,Sub Frame,a,b\n,,N,N.mm"
SEGMENT = (
    "Channels,2\nSamples,600,600\nY_Unit_Label,mV,V\nDelta_X,0.004,0.004\n***End***\nX_Value,a,b,Comment"
)
SIDE = [["Record Length", "Source", *BLANK[2:]], [600, "CH1", *BLANK[2:]], BLANK]
KEYED = "Name,Jo\nSample Rate,250 hertz\n\nLead,a\nUnit,µV\n"
TABLES = {
    "a lone number in a padded title": (padded(table_text(FORCES, *divmod(N, 5), *X), 4), "a:N b:N.mm"),
    "padded beyond its columns": (padded(table_text(FORCES, *divmod(N, 5), *X), 9), "a:N b:N.mm"),
    "settings with a number for each column": (table_text(SEGMENT, BLANK, *X), "a:mV b:V"),
    "a wider table of settings": ("kind,x,n,who,born\nrun,1.5,600,Jo,\n\n" + PLAIN, "a: b:"),
    "a table of settings just as wide": (table_text("gain,fs\n24,250\na,b", *X), "a: b:"),
    "settings beside the names": (
        table_text("X,a,b,Start,Increment\nSequence,V,V,-1.2,4e-3", N, *X),
        "a:V b:V",
    ),
    "settings beside the samples": (table_text("", *SIDE, T, *X).lstrip(), "ch5: ch6:"),
    "a name and a unit by key": (table_text(KEYED, X[0]), "a:µV"),
    "the same, padded": (padded(table_text(KEYED, X[0]), 2), "a:µV"),
    "the same, with decimal commas": (KEYED + table_text("", X[0]).replace(".", ","), "a:µV"),
    "one unit for all": ("# Units: mV\n" + PLAIN, "a:mV b:mV"),
    "a row that calls itself units": (PLAIN.replace("\n", "\nUnits,mV,V\n", 1), "a:mV b:V"),
    "a header of other cells": (table_text('fs=250\n"mV"\t250\n"START"\t0.000\t0.004', X[0]), "ch1:"),
    "rates in the names": (table_text("a (250.0),b (250.0)", *X), "a (250.0): b (250.0):"),
    "a column without a rate": (table_text("a,b,c\n250 Hz,250 Hz,-1 Hz", *X, [1, 2, *BLANK[2:]]), "a: b:"),
    "a rate that is no figure": (table_text("a,b,c\n250 Hz,250\xa0Hz,varies", *X, X[0]), "a: b:"),
    "a name that is also a unit": (table_text("Run,Values\ntime,adc", T, X[0]), "adc:"),
    "NUL bytes at the end": (PLAIN + "\0" * 500, "a: b:"),
    "a quote that never closes": (
        with_line(table_text("time,a,b,note", T, *X, BLANK), 2, f'0,{X[0, 0]},{X[1, 0]},"so'),
        "a: b:",
    ),
}


@pytest.mark.parametrize("form", TABLES)
def test_a_table_gives_its_signals_and_keeps_all_else(tmp_path, form):
    text, expected = TABLES[form]
    found = signals(source := save(tmp_path, text))
    assert " ".join(f"{name}:{unit}" for name, (_, unit, _) in found.items()) == expected
    for (fs, _, y), x in zip(found.values(), X, strict=False):
        assert fs == FS
        np.testing.assert_allclose(y, cleaned(x, FS), atol=1e-3)
    assert "empty" not in clean(source, tmp_path / "out.csv").untouched.values()
    written, number = (tmp_path / "out.csv").read_text(), r"-?\d+,\d+" if "commas" in form else r"-?\d+\.\d+"
    assert re.sub(number, "0", written) == re.sub(number, "0", text)


@pytest.mark.parametrize(
    "line",
    [
        *("samplerate....= 250.000", "sampling_rate_hz: 250", "Sample Rate (S/s),250", "Sampled at 0.25 kHz"),
        *("The sampling frequency is 250 Hz", "Fsamp\t250", "FREQUENCY\t250", "DataRate=250", "fs_Hz = 250"),
        *(
            "Sample Interval,4.0e-03",
            "Sampling period [ms]: 4",
            "dt = 4000 us",
            "name,frequency,n\nrun,250,3\n",
        ),
    ],
)
def test_the_usual_spellings_of_a_rate(tmp_path, line):
    assert signals(save(tmp_path, f"{line}\na,b\n{BARE}"))["a"][0] == FS


@pytest.mark.parametrize(
    "line",
    ["Frequency: 50 Hz", "Notch frequency: 150", "Interval: 4", "Baud rate: 9600", "n,fs\n1,x", "fs1 250"],
)
def test_other_figures_are_no_rate(tmp_path, line):
    assert "--fs" in refusal(save(tmp_path, f"{line}\na (10001),b (10002)\n{BARE}"), tmp_path / "out.csv")


def test_a_column_of_time_outweighs_a_vague_or_rounded_rate(tmp_path):
    for line in ("Frequency: 1000 Hz", "dt = 0.0039"):
        assert signals(save(tmp_path, f"{line}\n{PLAIN}"))["a"][0] == FS


def test_rates_that_differ_are_each_signals_own(tmp_path):
    fast = hummy(500, 2.4)[0]
    for header in ("a (500.0),b (250)", "a,b,c\n500 Hz,250 Hz,0 Hz", "a,b,note\n500 Hz,250 Hz,"):
        source = save(tmp_path, table_text(header, fast, [*X[1], *BLANK]))
        assert [it["fs"] for it in clean(source, tmp_path / "out.csv").summary["channels"][:2]] == [500, 250]
        rows = [line.split(",") for line in (tmp_path / "out.csv").read_text().splitlines()[-1200:]]
        np.testing.assert_allclose([float(row[1]) for row in rows[:600]], cleaned(X[1], FS), atol=1e-3)


def test_a_folder_gives_its_lvm_files_and_each_segment_starts_afresh(tmp_path):
    save(tmp_path, 2 * table_text(SEGMENT, BLANK, *X).replace(",", "\t"), "in.lvm")
    [summary] = run("clean", tmp_path, "-o", tmp_path / "out", "--filter", "notch", "--json").summary
    assert (summary["breaks"], summary["seconds"]) == (1, 4.8)


def test_counts_keep_to_their_stated_bits_and_an_accelerometer_passes(tmp_path):
    unit = {"column": ["nSeq", "A1", "A2"], "label": ["A1", "A2"], "sampling rate": FS}
    unit |= {"sensor": ["ECG", "XYZ"], "resolution": [4, 8, 10]}
    counts = np.rint(X + np.array([[-50], [500]])).astype(int).clip(0, [[255], [1023]])
    text = f"# OpenSignals Text File Format\n# {json.dumps({'1': unit})}" + table_text("", N % 16, *counts)
    result = clean(save(tmp_path, text), tmp_path / "out.csv")
    y, wanted = np.loadtxt(tmp_path / "out.csv", delimiter=",").T, np.rint(cleaned(1.0 * counts[0], FS))
    assert wanted.min() < 0 and wanted.max() > 255
    assert f"{np.count_nonzero(wanted != wanted.clip(0, 255))} cleaned samples of 'A1' were" in result.err
    np.testing.assert_array_equal(y[1:], [wanted.clip(0, 255), counts[1]])


def test_a_conversion_names_a_footer_and_comments(tmp_path):
    assert "leaves out" not in clean(save(tmp_path, PLAIN), tmp_path / "out.npz").err
    for text in (PLAIN + "Signed, Jo\n", PLAIN.replace("\n1.0,", "\n# moved\n1.0,")):
        assert "the lines that are not samples" in clean(save(tmp_path, text), tmp_path / "out.npz").err


def test_options_say_outright_where_everything_is(tmp_path):
    text = table_text("fs = 999\n10,20,30\nany,thing,else\n1,2,3", *X, 7 + T) + "9,9,9\n"
    found = signals(save(tmp_path, text), "--data-lines", "5:604", "--names-line", 2, "--time-column", 30)
    assert list(found) == ["10", "20"] and found["10"][0] == FS
    np.testing.assert_allclose(found["20"][2], cleaned(X[1], FS))
    assert "--fs" in refusal(save(tmp_path, PLAIN), tmp_path / "out.csv", "--time-column", 0)


@pytest.mark.parametrize("first", [5, 300])
def test_a_part_of_a_table_keeps_its_names(tmp_path, first):
    source = save(tmp_path, "fs = 250\na,b\n" + BARE)
    with np.errstate(all="raise"):
        found = signals(source, "--data-lines", f"{first}:500")
    np.testing.assert_allclose(found["b"][2], cleaned(X[1, first - 3 : 498], FS))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--names-line", 700), "--names-line must be a line of the header"),
        (("--names-line", -1), "--names-line must be a line of the header"),
        (("--names-line", 9, "--data-lines", 5), "--names-line must be a line of the header"),
        (("--data-lines", 700), "no rows of numbers"),
        (("--time-column", "clock"), "--time-column 'clock' is no name or number"),
    ],
)
def test_options_that_miss_are_refused(tmp_path, options, message):
    assert message in refusal(save(tmp_path, PLAIN), tmp_path / "out.csv", *options)


def with_gap(row):
    return np.where(row == N, np.nan, X[1])


LABELLED = table_text("when,state,b", STAMPS, ["rest"] * len(N), X[1])
BLOCK = "Interval=\t0.004 s\nChannelTitle=\ta\tb\n" + BARE.replace(",", "\t")
ACROSS = "".join(",".join(map(str, [name, *x])) + "\n" for name, x in zip("ab", X, strict=True))
# The text, and for each way round that its refusal names, in order: the samples of the last signal.
REFUSALS = {
    "a bad cell": (with_line(PLAIN, 301, "1.196,1,x"), [with_gap(299)]),
    "a short row": (with_line(PLAIN, 301, "1.196,1"), [with_gap(299)]),
    "a long row": (with_line(PLAIN, 301, "1.196,1,2,3"), [with_gap(299)]),
    "a first cell": (with_line(PLAIN, 2, "0,1,x"), [with_gap(0), X[1, 1:], X[1, 1:]]),
    "a first cell by its stamp": (
        with_line(LABELLED, 2, f"{STAMPS[0]},rest,x"),
        [with_gap(0), X[1, 1:], X[1, 1:]],
    ),
    "a first cell of counts": (
        with_line("a,b\n" + BARE, 2, "ERR,512"),
        [np.r_[512, X[1, 1:]], X[1, 1:], X[1, 1:]],
    ),
    "words": (with_line(PLAIN, 301, "lead off"), [np.delete(X[1], 299), X[1, :299], X[1, 300:]]),
    "words near the top": (with_line(PLAIN, 12, "lead off"), [np.delete(X[1], 10), X[1, :10], X[1, 11:]]),
    "NUL bytes": (with_line(PLAIN, 301, "1.1\0\0"), [np.delete(X[1], 299), X[1, :299], X[1, 300:]]),
    "a second table": (PLAIN + table_text("t,c,d", T, *X[::-1]), [np.r_[X[1], X[0]], X[1], X[0]]),
    "another rate": (BLOCK + BLOCK.replace("0.004", "0.002"), [X[1], X[1]]),
    "too few names": ("a,b\n" + table_text("", X[0], *X), [X[1]]),
    "a signal on lines of its own": (
        table_text("", (f">b:{b}\n>c:{a}" for a, b in X.T)),
        [None],
    ),
    "two delimiters in a log": (table_text("", (f"a:{a},c:1;b:{b}" for a, b in X.T)), [X[1]]),
    "a bad cell across": (ACROSS.replace(f",{X[1, 299]},", ",x,"), [with_gap(299)]),
    "a shorter line across": (ACROSS[: ACROSS.rindex(",")], [X[1, :-1]]),
    "a stub across": (ACROSS + "1,2,3\n", [X[1]]),
}


@pytest.mark.parametrize("form", REFUSALS)
def test_every_way_round_that_a_refusal_names_works(tmp_path, form):
    text, results = REFUSALS[form]
    fs = [] if form == "another rate" else ["--fs", FS]
    message = refusal(source := save(tmp_path, text), tmp_path / "out.csv", *fs)
    ways = re.findall(r"--(?:lenient|[a-z-]+ [\d:.]+(?: --lenient)?)", message)
    assert len(ways) == len(results), message
    for way, x in zip(ways, results, strict=True):
        summary = clean(source, tmp_path / "out.npy", *fs, *way.split(), "--mains", 50).summary
        if x is not None and not summary["breaks"]:
            y = np.load(tmp_path / "out.npy")[:, -1]
            np.testing.assert_allclose(y, cleaned(x, summary["channels"][-1]["fs"]), atol=1e-3, err_msg=way)
        assert x is None or len(np.load(tmp_path / "out.npy")) >= len(x)
        clean(source, tmp_path / "out.csv", *fs, *way.split(), "--mains", 50)
        written, number = (tmp_path / "out.csv").read_text(), r"-?\d+(\.\d+)?"
        assert re.sub(number, "0", written) == re.sub(number, "0", text)


def test_a_wide_table_with_few_rows_is_read_either_way(tmp_path):
    source = save(tmp_path, ",".join(f"s{n}" for n in range(601)) + "\n" + ACROSS)
    message = refusal(source, tmp_path / "out.csv", "--fs", FS)
    assert "--data-lines" in message and "--names-line" in message
    assert list(signals(source, "--fs", FS, "--data-lines", "2:")) == ["a", "b"]
    assert len(clean(source, tmp_path / "out.csv", "--fs", FS, "--names-line", 1).names) == 601
