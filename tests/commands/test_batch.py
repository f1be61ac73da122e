"""`unhum clean` on several recordings."""

import numpy as np
import pytest

from tests.support.commands import FILTER, clean, cleaned, hummy, run

X = hummy(250, 2)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "in").mkdir()
    np.savez(folder / "a.npz", x=X, fs=250)
    for name in ("c.hea", "d.edf"):
        clean(folder / "a.npz", folder / name, "--mains", 60)
    return folder


def clean_all(*arguments):
    return run("clean", *arguments, "--json", "--filter", FILTER)


def names_in(folder):
    return sorted(it.name for it in folder.iterdir())


@pytest.mark.parametrize("by_wildcard", [False, True])
def test_each_is_cleaned_once_and_a_bad_one_stops_no_other(folder, tmp_path, by_wildcard):
    (folder / "b.edf").write_text("0       damaged")
    (folder / "c.atr").write_bytes(b"\0\0")
    result = clean_all(*(sorted(folder.iterdir()) if by_wildcard else [folder]), "-o", "out/new")
    assert result.status == 2 and "Cleaned 3 of 4 recordings. Failed: " in result.err
    assert ["error" in it for it in result.summary] == [False, True, False, False]
    assert names_in(tmp_path / "out/new") == ["a.npz", "c.atr", "c.dat", "c.hea", "d.edf"]
    np.testing.assert_array_equal(np.load("out/new/a.npz")["x"], cleaned(X, 250))


def test_a_folder_says_what_it_skips_and_gets_a_report_for_each(folder, tmp_path):
    (folder / "e.xdf").write_text("XDF:")
    result = clean_all(folder, "-o", "out", "--report", "pages", "--channels", 1)
    assert result.status == 0 and "unhum reads: 'e.xdf'\n" in result.err
    assert names_in(tmp_path / "pages") == ["a.npz.html", "c.hea.html", "d.edf.html"]


def test_no_output_replaces_an_input_or_another_output(folder, tmp_path):
    before = {it: it.read_bytes() for it in folder.iterdir()}
    np.savez("a.npz", x=-X, fs=250)
    result = clean_all("a.npz", folder, "-o", folder)
    assert result.status == 2 and "Cleaned 0 of 4" in result.err
    assert {it: it.read_bytes() for it in folder.iterdir()} == before
    result = clean_all(folder / "a.npz", "a.npz", "-o", "out")
    assert result.status == 2 and "is the output for" in result.summary[1]["error"]
    np.testing.assert_array_equal(np.load("out/a.npz")["x"], cleaned(X, 250))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["in", "-o", "out.edf"], "need a folder"),
        (["in", "-o", "out", "--report", "r.html"], "need a folder"),
        (["in", "-o", "out", "--engine", "rtl", "--vcd", "w.vcd"], "records one run"),
        ([".", "-o", "out"], "there is no recording in ."),
    ],
)
def test_an_impossible_request_writes_nothing(folder, tmp_path, arguments, message):
    result = clean_all(*arguments)
    assert result.status == 2 and message in result.err and names_in(tmp_path) == ["in"]
