"""The manual's examples run, and its links and paths lead somewhere."""

import dataclasses
import re

import numpy as np
import pytest
from scipy import signal

from tests.support import ROOT
from tools import manual_figures
from unhum._filters import FILTERS

PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "examples" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(("page", "count"), [("python.md", 3), ("export.md", 1)])
def test_examples_run(page, count):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    assert len(examples) == count
    for code in examples:
        exec(compile(code, page, "exec"), {"__name__": "example"})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.is_file(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", it.lower()).replace(" ", "-") for it in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_that_it_names_are_there(page):
    paths = re.findall(r"\b((?:model|hdl|sim|boards|firmware|unhum|tests|tools)/[\w/.]*\w)", page.read_text())
    assert [path for path in paths if "NAME" not in path and not (ROOT / path).exists()] == []


@pytest.mark.parametrize("name", FILTERS)
def test_each_filter_has_its_plot_beside_a_diagram(name):
    sections = [
        it for page in PAGES for it in page.read_text().split("\n## `") if f"figures/{name}.png" in it
    ]
    assert len(sections) == 1 and " x ──" in sections[0]


@pytest.mark.parametrize("name", ["track", "comb", "clms", "apalms", "ecg", "notch", "cheby2", "kalman-fir"])
def test_the_public_classes_name_their_parameters_and_ports(name):
    def unnamed(names, *classes):
        return [it for it in names if not any(re.search(rf"`{it}\b", kind.__doc__ or "") for kind in classes)]

    row = FILTERS[name]
    p = row.parameters(fs=row.usual_fs, **{"switchable": True} if name == "ecg" else {})
    core, fields = row.core(p), [it.name for it in dataclasses.fields(p)]
    assert unnamed([*fields, *core.signature.members], type(core)) == []
    assert unnamed(fields, *type(p).__mro__) == []


def test_a_plotted_response_is_scipys():
    hz = np.array([5, 45, 49.5, 50.2, 120])
    expected = signal.freqz(*signal.iirnotch(50, 30, 500), hz, fs=500)[1]
    np.testing.assert_allclose(
        manual_figures.response(FILTERS["notch"], hz), 20 * np.log10(abs(expected)), atol=0.05
    )


def test_the_hum_that_is_left_makes_no_spike_in_a_plot():
    row = FILTERS["eeg"]
    hz, gain = manual_figures.noise_response(row)
    near = abs(hz - 50) < 0.2
    impulse = row.reference(row.parameters(fs=128), np.eye(1, 2**14, 1))[0]
    np.testing.assert_allclose(
        gain[near], 20 * np.log10(abs(signal.freqz(impulse, 1, hz[near], fs=128)[1])), atol=0.5
    )


@pytest.mark.campaign
def test_the_script_draws_every_figure(tmp_path):
    manual_figures.draw_all(tmp_path)
    drawn, kept = ({it.name for it in folder.iterdir()} for folder in (tmp_path, manual_figures.FIGURES))
    assert drawn | {"report.png"} == kept
