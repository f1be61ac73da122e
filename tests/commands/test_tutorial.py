"""The tutorial's commands, in order, and what it says that they print."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support import ROOT


def test_the_tutorial_leads_to_a_bitstream(tmp_path):
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.DOTALL)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    shells, printed = {"python": [sys.executable, "-c"], "sh": ["sh", "-ec"]}, ""
    for kind, text in blocks:
        if kind == "text":
            assert text in printed
            continue
        done = subprocess.run(
            [*shells[kind], text], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{text}\n{done.stderr}"
        printed = done.stdout
    assert (tmp_path / "board" / "top.bin").stat().st_size > 100_000
