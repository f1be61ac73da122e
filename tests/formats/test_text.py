"""Text tables, as people and their programs save them."""

import codecs
import csv
import datetime
import re

import numpy as np
import pytest
from brainflow.data_filter import DataFilter

from tests.support.commands import clean, cleaned, hummy, refusal, table_text, tone, try_clean
from unhum._recordings.survey import load_signals

FS = 250
X = hummy(FS, 2.4)
T = np.arange(X.shape[1]) / FS
PLAIN = table_text("time,ECG,Fp1", (f"{t:.3f}" for t in T), *X)
BARE = table_text("", *X).lstrip()
HEAD, BODY = PLAIN.split("\n", 1)


def save(folder, content, name="in.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def european(text):
    return text.replace(",", ";").replace(".", ",")


def with_line(text, number, new):
    lines = text.split("\n")
    lines[number - 1] = new
    return "\n".join(lines)


def timed(name, times):
    return table_text(f"{name},ECG,Fp1", times, *X)


def stamps(form):
    start = datetime.datetime(2024, 3, 5, 23, 59, 59)
    return [form(start + datetime.timedelta(seconds=t)) for t in T]


SAME_CONTENT = {
    "plain": PLAIN,
    "byte-order mark": codecs.BOM_UTF8 + PLAIN.encode(),
    "UTF-16": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + PLAIN.encode("utf-16-be"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-le"),
    "UTF-32": PLAIN.encode("utf-32"),
    "code page 1252": f"Größe in µV\n{PLAIN}".encode("cp1252"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.rstrip(),
    "Ctrl-Z": PLAIN + "\x1a",
    "semicolons": PLAIN.replace(",", ";"),
    "decimal commas": european(PLAIN),
    "tabs and decimal commas": european(PLAIN).replace(";", "\t"),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', PLAIN),
    "sep line": "sep=;\n" + european(PLAIN),
    "bars": PLAIN.replace(",", "|"),
    "aligned by spaces": re.sub(r"([^,\n]+),?", lambda match: match[1].rjust(10), PLAIN),
    "padded": PLAIN.replace(",", " , "),
    "all quoted": re.sub(r"[^,\n]+", r'"\g<0>"', PLAIN),
    "trailing delimiter": PLAIN.replace("\n", ",\n"),
    "title rows": f"Recording 12\nSubject,7\nExported 2024-03-05 13:04\n\n{PLAIN}",
    "title that quotes the delimiter": 'Delimiter: ","\n' + re.sub(r"[^,\n]+", r'"\g<0>"', PLAIN),
    "title with a stray quote": f'"Study",3.5" disk\n{PLAIN}',
    "padded title rows": f"Recording 12,,\n,,\n{PLAIN}",
    "blank rows": PLAIN.replace("\n", "\n\n"),
    "rows of delimiters": PLAIN.replace("\n1.000", "\n,,\n1.000") + ",,\n,,\n",
    "comments": "# a, b\n" + PLAIN.replace("\n1.000", "\n# moved, twice\n1.000"),
    "comment in a row": PLAIN.replace("\n1.004", ",#* stimulus\n1.004"),
    "savetxt header": "# " + PLAIN,
    "units row": f"{HEAD}\ns,uV,uV\n{BODY}",
    "units row of dashes": f"{HEAD}\n,-,-\n{BODY}",
    "rdsamp": f"'time','ECG','Fp1'\n'seconds','uV','uV'\n{BODY}",
    "row of lengths": f"{HEAD}\n,600,600\n{BODY}",
    "rows of gains under stamps": timed("when", stamps(datetime.datetime.isoformat)).replace(
        "\n", "\ngain,24,24\noffset,0,0\n", 1
    ),
    "row of rates": table_text("ECG,Fp1\n250 Hz,250 Hz\n0.004 s,0.004 s", *X),
    "footer": PLAIN + "\nEnd of export\n",
    "total row": PLAIN + "Total,1234.5,99\n",
    "exponents": timed("time", T).split("\n")[0] + table_text("", T, *([f"{v:.6E}" for v in x] for x in X)),
    "typeset minus": PLAIN.replace("-", "\N{MINUS SIGN}"),
    "full-width digits": HEAD + "\n" + re.sub(r"[-.\d]", lambda match: chr(ord(match[0]) + 0xFEE0), BODY),
    "thousands marks": table_text("time,ECG,Fp1", T, *([f'"{v:,.2f}"' for v in x] for x in X)),
    "milliseconds": timed("Time (ms)", range(0, 4 * len(T), 4)),
    "microseconds": timed("t_us", range(7, 4000 * len(T), 4000)),
    "Unix seconds": timed("timestamp", 1.7e9 + T),
    "Unix nanoseconds": timed("timestamp", 17 * 10**17 + 4_000_000 * np.arange(len(T))),
    "times in bursts": timed("timestamp", 1.7e9 + np.arange(len(T)) // 5 * 5 / FS),
    "times coarser than a step": timed("time", T.round(2)),
    "ISO 8601": timed("when", stamps(datetime.datetime.isoformat)),
    "ISO 8601 with a total row": timed("when", stamps(datetime.datetime.isoformat)) + "Total,1234.5,99\n",
    "clock past midnight": timed("Time", stamps(lambda t: f"{t:%d/%m/%Y %H:%M:%S.%f}")),
    "twelve-hour clock": timed("Time", stamps(lambda t: f"{t:%I:%M:%S.%f %p}")),
    "colon before milliseconds": timed("Time", stamps(lambda t: f"{t:%H:%M:%S:%f}"[:-3])),
    "index column": table_text(",time,ECG,Fp1", range(len(T)), T, *X),
    "rate in a title": "Sampling rate: 250 Hz\n" + table_text("ECG,Fp1", *X),
    "rate in kilohertz": "# fs = 0.25 kHz\n" + table_text("ECG,Fp1", *X),
    "LabChart": "Interval=\t0.004 s\nChannelTitle=\tECG\tFp1\nRange=\t2 V\t2 V\n" + BODY.replace(",", "\t"),
}


@pytest.mark.parametrize("form", SAME_CONTENT)
def test_every_way_of_saving_gives_the_same_result(tmp_path, form):
    source = save(tmp_path, SAME_CONTENT[form], "IN.CSV")
    assert clean(source, tmp_path / "out.npz").summary["breaks"] == 0
    with np.load(tmp_path / "out.npz") as out:
        assert (out["fs"], list(out["channels"][-2:])) == (FS, ["ECG", "Fp1"])
        np.testing.assert_array_equal(out["x"].T[-2:], cleaned(X, FS))

    clean(source, tmp_path / "out.csv")
    y, fs, names = load_signals(tmp_path / "out.csv")
    assert (fs, names) == (FS, ["ECG", "Fp1"])
    np.testing.assert_allclose(y, cleaned(X, FS), atol=1e-4)


def test_its_own_format_keeps_every_byte_but_the_cleaned_cells(tmp_path):
    notes = ['"eyes; ""open""\nnow"' if n == 9 else "früh" if n == 50 else "" for n in range(len(T))]
    rows = [
        f'{t:.5f}; "{a}" ;{b};{note}'.replace(".", ",") for t, a, b, note in zip(T, *X, notes, strict=True)
    ]
    text = "\r\n".join(["Größe", "", "Zeit;ECG;Fp1;note", *rows[:99], "# pause", *rows[99:], "", "Ende"])
    clean(save(tmp_path, text.encode("cp1252")), tmp_path / "out.csv", "--channels", "ECG")
    written, cell = (tmp_path / "out.csv").read_bytes().decode("cp1252"), r'; "(-?\d+,\d+)" ;'
    assert re.sub(cell, "", written) == re.sub(cell, "", text)
    y = [float(value.replace(",", ".")) for value in re.findall(cell, written)]
    np.testing.assert_allclose(y, cleaned(X[0], FS), atol=1e-4)


@pytest.mark.parametrize("rows", [[9], [9, 11], range(9, 600, 3)], ids=["once", "twice", "often"])
@pytest.mark.parametrize(
    ("delimiter", "first", "last"),
    [
        (",", '"a"', '5" disk'),
        (",", 'a;"b', "c"),
        (";", 'a,"b', "c"),
        (",", '"a\nb"', '5"'),
        (",", '5"', '"a,b'),
        (" ", '"a b"', '5"'),
        (" ", "a", '"'),
    ],
)
def test_a_stray_quote_moves_no_cell_and_swallows_no_row(tmp_path, delimiter, first, last, rows):
    lines = [["time", "state", "ECG", "note"]]
    lines += [[f"{t:.3f}", "x", f"{a:.2f}", "x"] for t, a in zip(T, X[0], strict=True)]
    for n in rows:
        lines[n][1::2] = first, last
    text = "".join(f"{delimiter.join(line)}\n" for line in lines)
    clean(save(tmp_path, text), tmp_path / "out.csv")
    written, cell = (tmp_path / "out.csv").read_text(), rf"(?<={delimiter})-?\d+\.\d+"
    assert re.sub(cell, "", written) == re.sub(cell, "", text)
    np.testing.assert_allclose(np.array(re.findall(cell, written), float), cleaned(X[0], FS), atol=1e-4)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (BARE, ["ch1", "ch2"]),
        ("Night study,\n,\n" + BARE, ["ch1", "ch2"]),
        ("12\n" + BARE, ["ch1", "ch2"]),  # a serial log that starts inside a line
        ("0,1\n" + BARE, ["0", "1"]),
        ("1,2\n" + BARE, ["1", "2"]),
        ("Lead 1,Lead 2\n" + BARE, ["Lead 1", "Lead 2"]),
        ("Study\nLead 1\n" + table_text("", X[0]).lstrip(), ["Lead 1"]),
        (table_text("ECG", X[0]).replace("\n", ",\n"), ["ECG"]),
        (european(table_text("ECG", X[0])), ["ECG"]),
        ("Name,Jo\nUnit,µV\n" + table_text("", X[0]), ["ch1"]),
        ("Gain,24\n" + BARE, ["ch1", "ch2"]),
        ("time,1,2\n" + BODY, ["1", "2"]),
        ('Study\n""\n# Labels:= ECG' + table_text("", X[0]), ["ECG"]),
    ],
    ids=lambda value: str(value)[:16],
)
def test_names_are_told_from_titles_and_from_samples(tmp_path, text, names):
    x, _, found = load_signals(save(tmp_path, text), FS)
    assert found == names
    np.testing.assert_array_equal(x, X[: len(names)])


BOTH = "véµµw".encode("cp1252")  # also valid UTF-8


@pytest.mark.parametrize(
    ("above", "header", "below", "names"),
    [
        (b"", BOTH + b",b", b"", ["v\u9d75w", "b"]),  # truly ambiguous, and UTF-8 wins
        (b"", BOTH + b",\xb5V", b"", ["véµµw", "µV"]),
        (b"", BOTH + b"\xe9,b", b"", ["véµµwé", "b"]),
        (b"# Gr\xf6\xdfe\n", BOTH + b",b", b"", ["véµµw", "b"]),
        (b"", BOTH + b",b", b"#\n" * 60_000 + b"# fr\xfch\n", ["véµµw", "b"]),
        (codecs.BOM_UTF8, BOTH + b",\xb5V", b"", ["v\u9d75w", "µV"]),
        (b"\xf8\x80\n", "Größe,µV".encode(), b"", ["Größe", "µV"]),  # noise, as a serial log starts
        (b"\xf8\x80\n", "心电,b".encode(), b"", ["心电", "b"]),
    ],
    ids=[
        "no evidence",
        "other name",
        "same name",
        "title",
        "footer",
        "byte-order mark",
        "damaged UTF-8",
        "a word",
    ],
)
def test_the_whole_file_settles_the_encoding_of_its_names(tmp_path, above, header, below, names):
    assert load_signals(save(tmp_path, above + header + b"\n" + BARE.encode() + below), FS)[2] == names


def test_notes_are_converted_in_the_encoding_of_the_names(tmp_path):
    text = table_text("Größe,note", X[0], ["véµµw"] * len(T))
    clean(save(tmp_path, text.encode("cp1252")), tmp_path / "out.tsv", "--fs", FS)
    assert (tmp_path / "out.tsv").read_text("utf-8").endswith("\tvéµµw\n")


COUNTS = np.rint(X + 5000).astype(int)
GROUPED = table_text("a;b", (f"{a:,};{b:,}" for a, b in COUNTS.T))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (HEAD, "has no rows of numbers"),
        (with_line(PLAIN, 300, "1.192,12x,3"), "line 300: column 2: '12x' is not a number"),
        (with_line(PLAIN, 300, "lead off"), "line 300: 'lead off' is among the samples"),
        (with_line(PLAIN, 300, "1.192,1,2,3"), "line 300: it has 4 cells, not 3"),
        (with_line(PLAIN, 300, '1.192,"1,2'), "line 300: it has 2 cells, not 3"),
        (with_line(PLAIN, 3, "0.004,1\0\0,2"), r"line 3: .*x00.* is among the samples"),
        (with_line(PLAIN, 2, "0.000,about 1.5,2"), "line 2: '0.000,about 1.5,2' is like a sample"),
        (with_line(BARE, 1, "about 1.5,2"), "line 1: 'about 1.5,2' is like a sample"),
        (with_line(table_text("ECG", X[0]), 2, "about 1.5"), "line 2: 'about 1.5' is like a sample"),
        (with_line(european(PLAIN), 300, "1,192;1.5;2"), r"line 300: column 2: '1.5' .* decimal mark"),
        (with_line(PLAIN, 600, "2.392,1"), "line 600: it has 2 cells, not 3, so the file is truncated"),
        (PLAIN.encode("utf-16")[:-1], "is not whole utf-16-le text"),
        (PLAIN.replace(".", ","), "line 1: it names 3 columns, but the rows below have 6"),
        (GROUPED.replace(";", "\t"), r"line 2: the ',' in '\d,\d+' may mark thousands"),
        (GROUPED.replace(",", "."), r"line 2: the '.' in '\d\.\d+' may mark thousands"),
        (european(table_text("", (X[0] + 900).round(1))), "may be one number or two"),
        ("a," * 599 + "a\n" + ",".join(map(str, X[0])), "600 columns and few rows"),
        (("1," * 1024 + "1\n") * 300, "1025 columns: unhum reads up to 1024"),
        ("1" * 100_001, "line 1: it is over 100000 characters long"),
        (b"PK\x03\x04" + bytes(50), "a spreadsheet or a zip archive"),
        (bytes(range(256)), "is not EDF, BDF, WFDB, WAV, NumPy or text"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\0" not in value else "bytes",
)
def test_a_damaged_or_ambiguous_file_is_refused_with_its_line(tmp_path, text, message):
    assert re.search(message, refusal(save(tmp_path, text), tmp_path / "out.csv", "--fs", FS))


@pytest.mark.parametrize(("decimal", "scale"), [(",", 1), (".", 1e-3)])
def test_decimal_settles_a_doubt(tmp_path, decimal, scale):
    source = save(tmp_path, GROUPED.replace(",", "."))
    clean(source, tmp_path / "out.npy", "--fs", FS, "--decimal", decimal)
    np.testing.assert_allclose(np.load(tmp_path / "out.npy").T, cleaned(COUNTS * float(scale), FS), rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BARE, "it has no time column"),
        (timed("time", range(0, 4 * len(T), 4)), "steps by 4 and names no unit"),
        (timed("time", T[::-1]), "does not advance"),
        (timed("time (s)", T.astype(int)), "too uneven or too coarse"),
        (timed("time", (f"{n} ms" for n in range(len(T)))), "neither numbers nor times of day"),
        ("Sampling rate: 1,000 Hz\n" + BARE, "its header does not say"),
    ],
    ids=lambda value: value[:20],
)
def test_the_rate_is_never_guessed(tmp_path, text, cause):
    message = refusal(save(tmp_path, text), tmp_path / "out.csv")
    assert cause in message and "--fs" in message
    assert clean(tmp_path / "in.csv", tmp_path / "out.csv", "--fs", FS).summary["rate_from"] == "--fs"


@pytest.mark.parametrize(
    ("fs", "places", "lost"),
    [(360, 3, 0), (800, 3, 0), (2048, 3, 0), (492.3, 6, 0), (250, 3, 0.05), (256, 3, 0.05), (1000, 3, 0.1)],
)
def test_the_rate_survives_rounded_times_and_lost_rows(tmp_path, fs, places, lost):
    rows = np.flatnonzero(np.random.default_rng(0).random(round(4 * fs)) >= lost)
    source = save(tmp_path, table_text("time,ECG", (rows / fs).round(places), hummy(fs, 4)[0, rows]))
    summary = clean(source, tmp_path / "out.csv").summary
    assert (summary["channels"][1]["fs"], summary["breaks"]) == (fs, (np.diff(rows) > 1).sum())


@pytest.mark.parametrize("name", ["time", "clock"])
@pytest.mark.parametrize("times", [[5e306], [1e308, -1e308]])
def test_an_absurd_time_counts_as_missing(tmp_path, name, times):
    text = timed(name, [*T[:14], *times, *T[14 + len(times) :]])
    result = clean(save(tmp_path, text), tmp_path / "out.csv", "--fs", FS, "--channels", "ECG")
    assert result.summary["breaks"] == 0 and "warning" not in result.err


def test_times_too_fine_for_floats_give_no_rate(tmp_path):
    result = try_clean(save(tmp_path, timed("time", [*T[:-1] * 1e-318, 0.01])), tmp_path / "out.csv")
    assert (result.status, result.err.count("\n")) == (2, 1) and "give it with --fs" in result.err


def test_fs_overrules_a_time_column_with_a_warning(tmp_path):
    result = clean(save(tmp_path, PLAIN), tmp_path / "out.csv", "--fs", 500)
    assert "warning: using --fs 500, although the column 'time' gives 250 Hz" in result.err
    assert (result.summary["channels"][1]["fs"], result.summary["breaks"]) == (500, 0)


@pytest.mark.parametrize("gap", ["", "NaN", "n/a", "#N/A", "inf", "!", "no row"])
def test_a_gap_stays_and_does_not_spoil_what_follows(tmp_path, gap):
    x, missing = hummy(FS, 8, channels=1)[0] + 30_000, range(1001, 1034)
    rows = [n for n in range(len(x)) if gap != "no row" or n not in missing]
    text = table_text("time,ECG", (n / FS for n in rows), (gap if n in missing else x[n] for n in rows))
    clean(save(tmp_path, text), tmp_path / "out.csv")
    written = (tmp_path / "out.csv").read_text().splitlines()[1:]
    cells = dict(zip(rows, (row[1] for row in csv.reader(written)), strict=True))
    assert {cells.get(n, "no row") for n in missing} == {gap}
    after = np.array([cells[n] for n in range(missing.stop, len(x))], float)
    assert abs(after - cleaned(x, FS)[missing.stop :]).max() < 20  # a tenth of the hum


def test_without_a_clock_a_row_of_empty_cells_is_a_gap_and_a_blank_line_is_not(tmp_path):
    x = load_signals(save(tmp_path, with_line(BARE, 7, ",")), FS)[0]
    np.testing.assert_array_equal(x, np.where(np.arange(len(T)) == 6, np.nan, X))
    source = save(tmp_path, with_line(table_text("ECG", X[0]), 8, ""))
    assert "blank lines, as above line 9, are not gaps" in clean(source, tmp_path / "out.csv", "--fs", FS).err


def test_what_is_not_a_signal_passes_untouched_and_is_named(tmp_path):
    n = np.arange(len(T))
    others = {
        "time": ("time", T),
        "pkt": ("counter", n % 256),
        "Trigger": ("marker", n % 3),
        "A5": ("marker", 5 * (n // 20 % 2)),
        "A6": ("marker", n * (n % 90 == 5)),
        "Frame": ("counter", n // 20),
        "Sub Frame": ("counter", n % 2),
        "A4": ("counter", n // 10),
        "idx": ("counter", 10 * n % 1000),
        "Accel X": ("auxiliary", X[1]),
        "EMG sensor: ACC.Y": ("auxiliary", X[1]),
        "A3 (g)": ("auxiliary", X[1]),
        "SpO2": ("auxiliary", 95 + n % 7 // 2),
        "A7": ("flat", 0 * n + 7),
        "A8": ("empty", [""] * len(n)),
        "state": ("text", np.where(n < 300, "rest", "move")),
    }
    signals = {
        "ECG": X[0],
        "EMG stim leg": X[0],
        "Index": X[0],
        "ACC1 (uV)": X[0],
        "railed": np.where(n < 590, 900, X[1]),
        "square": np.sign(np.sin(n * 0.4 * np.pi + 1)),
    }
    columns = {name: values for name, (_, values) in others.items()} | signals
    result = clean(save(tmp_path, table_text(",".join(columns), *columns.values())), tmp_path / "out.csv")
    assert result.untouched == {name: reason for name, (reason, _) in others.items()}
    assert "Untouched (marker): Trigger, A5, A6" in result.err
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    for name, values in columns.items():
        assert ([row[name] for row in rows] == list(map(str, values))) == (name in others)


@pytest.mark.parametrize("name", ["Marker", "stim", "Index", "Accel", "Sample"])
@pytest.mark.parametrize("has_time", [False, True])
def test_a_files_only_channel_is_a_signal(tmp_path, name, has_time):
    text = table_text(f"time,{name}", T, X[0]) if has_time else table_text(name, X[0])
    x, _, names = load_signals(save(tmp_path, text), FS)
    assert names == [name] and np.array_equal(x, X[:1])


def test_counts_stay_whole_numbers(tmp_path):
    clean(save(tmp_path, table_text("a,b", *COUNTS)), tmp_path / "out.csv", "--fs", FS)
    y = np.loadtxt(tmp_path / "out.csv", int, delimiter=",", skiprows=1).T
    assert abs(y - cleaned(COUNTS.astype(float), FS)).max() <= 0.5


@pytest.mark.parametrize("scale", [1e-12, 1e-6, 1e9, 1e20])
def test_no_unit_is_too_small_or_too_large(tmp_path, scale):
    clean(save(tmp_path, table_text("time,a,b", T, *(X * scale))), tmp_path / "out.csv")
    y = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1).T[1:]
    np.testing.assert_allclose(y / scale, cleaned(X, FS), atol=1e-3)


def test_a_file_written_by_brainflow_reads_back_in_brainflow(tmp_path):
    data, n = np.zeros((24, len(T))), np.arange(len(T))
    data[0], data[1:9], data[9], data[22] = n % 256, hummy(FS, 2.4, 8), np.sin(n), 1.7e9 + n // 4 * 4 / FS
    DataFilter.write_file(data, str(tmp_path / "in.csv"), "w")
    assert clean(tmp_path / "in.csv", tmp_path / "out.csv").summary["format"] == "BrainFlow"
    before, after = (DataFilter.read_file(str(tmp_path / name)) for name in ("in.csv", "out.csv"))
    np.testing.assert_allclose(after[1:9], cleaned(data[1:9], FS), atol=1e-4)
    np.testing.assert_array_equal(np.delete(after, range(1, 9), 0), np.delete(before, range(1, 9), 0))
    assert tone(after[1, 300:], FS) < 10


def test_opensignals_is_known_below_a_title(tmp_path):
    unit = '{"column": ["nSeq", "DI", "A1"], "label": ["A1"], "sampling rate": 250}'
    head = f'Subject 7\n# OpenSignals Text File Format\n# {{"00:07": {unit}}}\n# EndOfHeader'
    text = head + table_text("", np.arange(len(T)) % 16, COUNTS[1] % 2, COUNTS[0]).replace(",", "\t")
    result = clean(save(tmp_path, text, "in.txt"), tmp_path / "out.txt")
    assert (result.summary["format"], result.untouched) == (
        "OpenSignals",
        {"nSeq": "counter", "DI": "auxiliary"},
    )
