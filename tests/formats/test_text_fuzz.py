"""Fuzzes the text-table parser: a table reads back exactly, and damage ends in a result or a refusal."""

import contextlib
import csv
import io
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from tests.support.commands import hummy, table_text, try_clean
from unhum._formats.choose import open_recording
from unhum._formats.recording import Request
from unhum._formats.text.lines import WHITESPACE, TextFile, pieces_of, split_rows

EXAMPLES = pytest.mark.parametrize("examples", [100, pytest.param(10_000, marks=pytest.mark.campaign)])
X = hummy(250, 0.16)
SEEDS = [
    table_text("time,ECG,marker", np.arange(40) / 250, X[0], ['"a, b"', *[""] * 39]),
    table_text("Title\n\na,b\nuV,uV", *X).replace(",", ";").replace(".", ","),
    table_text("# fs = 250", *X).replace(",", " "),
    table_text("ECG", X[0].astype(int)),
    table_text(
        "%OpenBCI Raw\n%Number of channels = 1", range(40), X[0], (f"9:00:00.{4 * n:03}" for n in range(40))
    ),
    "".join(f"9:00:00.{4 * n:03} -> a:{a} b:{b}\n" for n, (a, b) in enumerate(X.T)),
    table_text("Interval=\t0.004 s\nChannelTitle=\tECG", np.arange(40) / 250, X[0]).replace(",", "\t") * 2,
    table_text("X[s],a,X[s],b", np.arange(40) / 250, X[0], np.arange(40) / 500, X[1]),
    "".join(f"{name},{','.join(map(str, x))}\n" for name, x in zip("ab", X, strict=True)),
    table_text('# OpenSignals\n# {"a": {"column": ["n", "A1"], "label": ["A1"]}}', range(40), X[0]),
]
SPLINTERS = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"#%',-.0:;=e|\xa0\xff"),
    *(
        b"\xff\xfe",
        b"\xef\xbb\xbf",
        b"nan",
        b"inf",
        b"e308",
        b"e-320",
        b"9" * 30,
        b"sep=;\n",
        b"Total",
        b"1_0",
    ),
    *(text.encode() for text in "\N{MINUS SIGN}\N{SUPERSCRIPT TWO}\N{ARABIC-INDIC DIGIT ONE}\u2028\x85"),
]


def fuzz(examples, *strategies):
    seeded = settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=HealthCheck,
    )
    return lambda check: seeded(given(*strategies)(check))()


def read(path, frames=1000, decimal=None):
    recording = open_recording(Request(path, 250, decimal, path))
    with contextlib.closing(recording):
        rows = [np.hstack(it) for it in zip(*(b.samples for b in recording.blocks(frames)), strict=True)]
    x = np.array([np.pad(row, (0, max(map(len, rows)) - len(row))) for row in rows])
    return x, [channel.name for channel in recording.channels]


@st.composite
def tables(draw):
    """A table written by Python's csv module, with its numbers and names."""
    parts = st.lists(st.sampled_from([*"abcµé<&\"',; ", "éµµ"]), max_size=6)
    name = parts.map(lambda parts: f"v{''.join(parts)}w")
    names = draw(st.lists(name, min_size=1, max_size=4))
    number = st.floats(-1e9, 1e9) | st.integers(-5000, 5000).map(float) | st.just(np.nan)
    rows = draw(st.lists(st.lists(number, min_size=len(names), max_size=len(names)), max_size=12))
    rows = [[-0.25] * len(names), *rows, *[[12.0625] * len(names)] * 2]
    delimiter, decimal = draw(st.sampled_from([",.", ";.", ";,", "\t.", "\t,", ",,", "|."]))
    end, gap = draw(st.sampled_from(["\n", "\r\n", "\r"])), draw(st.sampled_from(["", "NaN", "NA"]))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])) if len(names) > 1 else csv.QUOTE_ALL
    text = io.StringIO(newline="")
    text.write(draw(st.sampled_from(["", f"Study 7{end}{end}", f"# a, b; c{end}"])))
    writer = csv.writer(text, delimiter=delimiter, lineterminator=end, quoting=quoting)
    writer.writerow(names)
    writer.writerows([gap if np.isnan(v) else repr(v).replace(".", decimal) for v in row] for row in rows)
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    content = text.getvalue().encode(encoding)
    if encoding == "cp1252":
        assume("éµµéµµ" not in text.getvalue())  # as likely a Chinese word in a damaged file
        # Truly ambiguous: éµµ is one character of UTF-8. If the whole file is valid UTF-8, that wins.
        with contextlib.suppress(UnicodeDecodeError):
            content.decode()
            names = [name.encode(encoding).decode() for name in names]
    return content, np.array(rows).T, names


@EXAMPLES
def test_any_table_reads_back_exactly(tmp_path, examples):
    @fuzz(examples, tables(), st.integers(1, 20))
    def _(table, frames):
        content, x, names = table
        (tmp_path / "in.csv").write_bytes(content)
        found, found_names = read(tmp_path / "in.csv", frames)
        np.testing.assert_array_equal(found, x, strict=True)
        assert found_names == names


@EXAMPLES
@pytest.mark.filterwarnings(
    "ignore:using --fs 250", "ignore:.*(cut short|change from|outside|beside)"
)  # from damage
def test_damage_ends_in_one_line_or_in_an_output_of_the_same_shape(tmp_path, examples):
    source, target = tmp_path / "in.csv", tmp_path / "out.csv"
    place = st.integers(0, 60) | st.integers(0, 1000)
    edits = st.lists(
        st.tuples(place, st.sampled_from([0, 0, 1, 5, 999]), st.sampled_from(SPLINTERS)), max_size=5
    )

    statuses = []

    @fuzz(examples, st.sampled_from(SEEDS), edits)
    def _(seed, edits):
        content = bytearray(seed.encode())
        for place, length, splinter in edits:
            content[place : place + length] = splinter
        source.write_bytes(content)
        target.unlink(missing_ok=True)
        result = try_clean(source, target, "--fs", 250)
        warned = [line for line in result.err.splitlines() if line.startswith("unhum: warning")]
        assert all(
            re.search("--fs 250|cut short|change from|outside|beside|outliers", line) for line in warned
        ), warned
        assert (result.status, target.exists()) in [(0, True), (2, False)]
        statuses.append(result.status)
        if result.status:
            assert len(result.err.splitlines()) == len(warned) + 1 and "in.csv" in result.err
            return
        before, after = read(source)[0], read(target)[0]
        np.testing.assert_array_equal(np.isfinite(after), np.isfinite(before), strict=True)
        untouched = [bool(channel["untouched"]) for channel in result.summary["channels"]]
        np.testing.assert_array_equal(after[untouched], before[untouched])

    assert 0.1 < statuses.count(0) / len(statuses) < 1  # refusing every file would pass the rest


@EXAMPLES
def test_no_option_turns_damage_into_a_traceback(tmp_path, examples):
    line = st.integers(1, 6) | st.integers(1, 60)
    choices = [
        st.just(["--lenient"]),
        st.tuples(st.just("--data-lines"), line.map("{}:".format) | line.map(":{}".format)),
        st.tuples(st.just("--names-line"), st.just(0) | line),
        st.tuples(st.just("--time-column"), st.integers(0, 3)),
    ]
    edits = st.lists(st.tuples(st.integers(0, 200), st.sampled_from(SPLINTERS)), max_size=3)
    statuses = []

    @fuzz(examples, st.sampled_from(SEEDS), edits, st.lists(st.one_of(choices), max_size=3))
    def _(seed, edits, options):
        content = bytearray(seed.encode())
        for place, splinter in edits:
            content[place:place] = splinter
        (source := tmp_path / "in.csv").write_bytes(content)
        result = try_clean(
            source, tmp_path / "out.csv", "--fs", 250, *(it for pair in options for it in pair)
        )
        assert result.status == 0 or (result.status == 2 and "in.csv" in result.err.splitlines()[-1])
        statuses.append(result.status)

    assert 0.1 < statuses.count(0) / len(statuses) < 1


def csv_cells(line, delimiter):
    if delimiter == WHITESPACE:
        line = line.strip(" \t\r\n").replace("\t", " ")
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def check_cut(line, delimiter):
    pieces, cells = pieces_of(line, delimiter), csv_cells(line, delimiter)
    assert "".join(pieces) == line
    assert [cell.strip() for cell in split_rows([line, line], delimiter)[0]] == cells
    assert ["".join(csv_cells(piece, delimiter)) for piece in pieces[1::2]] == cells
    for n in range(len(cells)):
        changed = "".join([*pieces[: 2 * n + 1], "7", *pieces[2 * n + 2 :]])
        assert csv_cells(changed, delimiter) == [*cells[:n], "7", *cells[n + 1 :]]
        assert changed.endswith("\r\n")


@pytest.mark.parametrize(
    ("text", "delimiter", "cells"),
    [
        ('1",",', ",", ['1"', '",']),
        ('1,"a"",2', ",", ["1", '"a"",2']),
        ('"a"b"c, "d,""e" ,2', ",", ['"a"b"c', '"d,""e"', "2"]),
        ('1 "a 2 ', WHITESPACE, ["1", '"a 2']),
        ('5"\t"a ""b" 2', WHITESPACE, ['5"', '"a ""b"', "2"]),
    ],
)
def test_only_the_start_of_a_cell_opens_a_quote_and_the_line_end_closes_it(text, delimiter, cells):
    assert pieces_of(f"{text}\r\n", delimiter)[1::2] == cells
    check_cut(f"{text}\r\n", delimiter)


@EXAMPLES
def test_a_line_is_cut_where_the_csv_module_cuts_it_and_joins_up_again(examples):
    @fuzz(examples, st.text('1a ,;|\t"', min_size=1, max_size=12), st.sampled_from(",;|\t "))
    def _(text, delimiter):
        check_cut(f"{text}\r\n", delimiter)


@EXAMPLES
def test_lines_are_joined_only_inside_what_the_csv_module_takes_for_one_cell(tmp_path, examples):
    @fuzz(examples, st.text('1 ,;\t"\n', max_size=16), st.sampled_from(",;\t "))
    def _(text, delimiter):
        content = f"1{delimiter}{text}\r\n"
        (tmp_path / "in.csv").write_bytes(content.encode())
        lines = [line for _, line in TextFile.sniff(tmp_path / "in.csv").lines(delimiter)]
        assert "".join(lines) == content
        for line in filter(str.strip, lines):
            check_cut(line.rstrip("\r\n") + "\r\n", delimiter)  # csv refuses a line end outside quotes
