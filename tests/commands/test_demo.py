"""That the demo's own comparison can fail."""

import json

from unhum._cli import main
from unhum.sim.engine import RtlEngine


def test_a_core_that_only_passes_samples_on_fails_the_demo(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(RtlEngine, "process", lambda self, x: x)
    assert main(["demo", "-o", str(tmp_path), "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["samples_differing"] > 4500
