"""The manual's examples run, its links lead somewhere, and the layout is as it says."""

import ast
import re

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MAY_IMPORT = {
    "model": {"model"},
    "hdl": {"model", "hdl", "amaranth"},
    "sim": {"model", "hdl", "amaranth", "sim", "firmware"},
    "firmware": {"model", "sim", "firmware"},
    "boards": {"model", "hdl", "amaranth", "sim", "firmware", "boards"},
}


@pytest.mark.parametrize(("page", "count"), [("python.md", 2), ("export.md", 1)])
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


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    imported = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import, which this cannot place"
                imported |= {getattr(node, "module", None) or alias.name for alias in node.names}
    ours = {name.removeprefix("unhum.").split(".")[0] for name in imported if name.startswith("unhum")}
    assert folder in ours  # so the folder is there, and was read
    assert ours | {name.split(".")[0] for name in imported} & {"amaranth"} <= MAY_IMPORT[folder]
