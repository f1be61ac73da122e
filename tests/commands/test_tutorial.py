"""The tutorial's commands, in order, and what it says that they print."""

import re
import subprocess

import pytest

from tests.support import ROOT
from tests.support.commands import run


@pytest.mark.parametrize("is_whole", [False, pytest.param(True, marks=pytest.mark.campaign)])
def test_the_tutorial_leads_to_a_bitstream(is_whole, tmp_path, monkeypatch):
    """Its last three steps are slow, and other tests run the same commands."""
    monkeypatch.chdir(tmp_path)
    page, printed = (ROOT / "docs" / "tutorial.md").read_text(), ""
    for kind, text in re.findall(r"```(\w+)\n(.*?)```", page if is_whole else page.split("## 5.")[0], re.S):
        if kind == "text":
            assert text in printed
        elif kind == "python":
            exec(text, {})
        else:
            printed = "".join(map(output_of, text.splitlines()))
    assert (tmp_path / "rtl.csv").exists()
    assert not is_whole or (tmp_path / "board" / "top.bin").stat().st_size > 100_000


def output_of(line):
    if not line.startswith("unhum "):
        return subprocess.check_output(line, shell=True, text=True)
    result = run(*line.split()[1:])
    assert result.status == 0, f"{line}\n{result.err}"
    return result.out
