import functools
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from tools import papers_page
from unhum._cli import main
from unhum._commands import papers
from unhum._papers.measures import run_both, settling_samples
from unhum._papers.study import Row, Study, Sweep, Swept

rerun = functools.cache(papers.rerun)
each_paper = pytest.mark.parametrize("name", papers.PAPERS)


def figures(name, row_name):
    (row,) = (row for row in rerun(name).rows if row.name == row_name)
    return [row.floating, row.fixed]


@each_paper
def test_every_figure_reproduces_or_says_why_not(name):
    rows = rerun(name).rows
    assert any(row.reproduced for row in rows)
    assert [row for row in rows if (row.reproduced is False) != bool(row.why_not)] == []


@pytest.mark.parametrize(
    ("row", "printed"),
    [
        ("Table II, sine, time-invariant", 2.41376),
        ("Table II, sine, time-varying", 0.81589),
        ("Table III, sine, time-varying", 1.23484),
    ],
)
def test_kalman_tables_agree_to_five_digits(row, printed):
    assert figures("kalman-fir", row) == pytest.approx([printed] * 2, rel=2e-5)


def across(name, over, row_name):
    (sweep,) = (it for it in rerun(name).sweeps if it.over == over)
    (row,) = (it for it in sweep.rows if it.name == row_name)
    return dict(zip(sweep.values, row.ours, strict=True))


def test_the_clms_study_runs_the_canceller_as_printed():
    counts = across("clms", "the sampling rate (Hz)", "FIR, canceller: iterations")
    assert [*counts[400], *counts[480]] == pytest.approx([324, 324, 459, 459], abs=2)


@pytest.mark.parametrize(
    ("target", "ours", "lies"),
    [
        (4, [1, 16, 256], "near 2"),  # a square law
        (4, [16, 1, 16], "near 2, 8"),
        (1, [-1, 2, 3], "near 3"),
        (4, [1, np.nan, 16], "near 4"),
        (4, [4, 4, 4], "near 1, 4"),
        (9, [1, 3, 2], "above all; nearest at 4"),
        (1, [3, 3, 3], "below all"),
        (1, [np.nan] * 3, "-"),
        ((0, 2), [1, 3, 2], "holds at 1, 16"),
        ((0, 3), [1, 3, 2], "holds at all"),
        ((0, 3), [1, np.nan, 2], "holds at 1, 16"),
        ((5, 6), [1, 3, 2], "holds at none"),
    ],
)
def test_a_papers_figure_is_placed_among_the_integer_models(target, ours, lies):
    row = Swept("time", "", target, [(0, it) for it in ours])
    assert Sweep("level", (1, 4, 16), 4, [row]).place(row) == lies


def test_a_figure_across_a_range_neither_reproduces_nor_fails(tmp_path, capsys, monkeypatch):
    row = Swept("time", "9", 9, [(1, 2), (3, 4), (np.nan, np.nan)])
    study = Study("A paper", [], [], {}, [Sweep("the level", (10, 20, 30), 20, [row])])
    monkeypatch.setattr(papers, "rerun", lambda name: study)
    assert main(["papers", "comb", "-o", str(tmp_path)]) == 0
    assert "time 9 2 4 - above all; nearest at 20" in " ".join(capsys.readouterr().out.split())
    assert main(["papers", "comb", "-o", str(tmp_path), "--json"]) == 0
    (figure,) = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)["comb"]["figures"]
    verdict = [figure[key] for key in ("float", "fixed", "accepted", "reproduced", "why_not")]
    assert verdict == [3, 4, None, None, None]
    assert (figure["range"]["values"], figure["range"]["fixed"]) == ([10, 20, 30], [2, 4, None])


@each_paper
def test_the_docs_page_is_current(name):
    def split(section):
        """The words, and apart from them our own figures, which may differ a little between machines."""
        words, figures = [], []
        for line in section.splitlines():
            cells = line.split(" | ")
            ours = [] if line.startswith("| Figure") else cells[2:-1]
            words += " ".join(cells[:2] + cells[-1:] if ours else cells).split()
            figures += [np.nan if cell == "-" else float(cell) for cell in ours]
        return words, figures

    heading = f"## `{name}`\n"
    stated = split(heading + papers_page.PAGE.read_text(encoding="utf-8").split(heading)[1].split("\n## ")[0])
    measured = split(papers_page.section(name, rerun(name)))
    assert len(measured[1]) >= len(rerun(name).rows)
    assert stated == (measured[0], pytest.approx(measured[1], rel=0.02, nan_ok=True)), (
        "run tools/papers_page.py"
    )


def test_the_command_reports_and_draws_every_paper(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(papers, "rerun", rerun)
    # Fitting the panels takes most of the time.
    monkeypatch.setattr("unhum._papers.study.Figure", lambda figsize, layout: Figure(figsize))
    assert main(["papers", "-o", str(tmp_path / "plots"), "--json"]) == 0
    results = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert list(results) == list(papers.PAPERS)
    plots = [Path(plot) for result in results.values() for plot in result["plots"]]
    assert sorted(plots) == sorted((tmp_path / "plots").iterdir())
    for plot in plots:
        assert np.ptp(imread(plot)[..., :3], axis=2).mean() > 0.002, f"{plot.name} has no coloured lines"


def test_the_text_has_three_columns_reasons_and_assumptions(tmp_path, capsys, monkeypatch):
    rows = [
        Row("depth", "40", 41, None, (36, 44)),
        Row("time", "2", 2, 3, (1.8, 2.2), "Too few bits."),
        Row("error", "only drawn", 0.5, 0.25, None),
    ]
    monkeypatch.setattr(papers, "rerun", lambda name: Study("A paper", ["No drift."], rows, {}))
    assert main(["papers", "comb", "-o", str(tmp_path)]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines() if line]
    assert lines == [
        "comb: A paper",
        "paper float fixed reproduced",
        "depth 40 41 - yes",
        "time 2 2 3 no (1)",
        "error only drawn 0.5 0.25 -",
        "(1) Too few bits.",
        "Assumed:",
        "- No drift.",
    ]


@pytest.mark.parametrize("fixed", [3, np.nan])
def test_a_figure_that_stops_reproducing_fails_the_command(fixed, tmp_path, capsys, monkeypatch):
    study = Study("A paper", [], [Row("time", "2", 2, fixed, (1.8, 2.2))], {})
    monkeypatch.setattr(papers, "rerun", lambda name: study)
    assert main(["papers", "comb", "-o", str(tmp_path), "--json"]) == 1
    output = capsys.readouterr()
    assert json.loads(output.out, parse_constant=pytest.fail)["comb"]["figures"][0]["reproduced"] is False
    assert "'time' should reproduce" in output.err


def test_unusable_requests_are_refused_and_leave_nothing(tmp_path, capsys):
    (tmp_path / "file").write_text("kept")
    assert main(["papers", "wavelet", "-o", str(tmp_path / "plots")]) == 2
    assert "use one of comb" in capsys.readouterr().err
    assert main(["papers", "comb", "-o", str(tmp_path / "file")]) == 2
    assert "not a folder" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_an_experiment_cannot_overdrive_its_filter():
    with pytest.raises(RuntimeError, match="beyond 8 bits"):
        run_both("comb", np.array([0.0, 128.0]), fs=2000, width=8)


@pytest.mark.parametrize(("error", "samples"), [([0, 0], 0), ([2, 0, -2, 1, 0], 3), ([0, 2], 2)])
def test_settling_counts_to_the_last_excursion(error, samples):
    assert settling_samples(np.array(error), 1) == samples
