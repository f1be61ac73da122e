import gc
import os

import pytest

from tests.support import ROOT

RECORDINGS = ROOT.parent / "shared" / "recordings"

# The workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A netlist is millions of objects, and at its usual pace the collector takes an eighth of a worker's time.
gc.set_threshold(200_000, 20, 20)
# Lab Streaming Layer would look for streams by multicast and broadcast.
os.environ["LSLAPICFG"] = str(ROOT / "tests" / "support" / "lsl_api.cfg")


@pytest.fixture(scope="session")
def stand_ins(tmp_path_factory):
    from tests.support.stand_ins import write_all  # NumPy must load after the line above

    return write_all(tmp_path_factory.mktemp("stand-ins"))


@pytest.fixture(params=["synthetic", "public"])
def recordings(request):
    """Whatever is tested on a public recording is tested on its stand-in too, which every clone has."""
    if request.param == "synthetic":
        return request.getfixturevalue("stand_ins")
    if not RECORDINGS.is_dir():
        pytest.skip("the public recordings are not in ../shared/recordings")
    return RECORDINGS


@pytest.fixture
def brief_cocotb(request, monkeypatch):
    """Outside the campaign, `verify` hands over to the compiled engine sooner."""
    if not request.node.get_closest_marker("campaign"):
        monkeypatch.setattr("unhum.sim.verification.verify._COCOTB_SAMPLES", 2000)
        monkeypatch.setattr("unhum.sim.verification.verify._COCOTB_CLOCKS", 100_000)


@pytest.fixture
def loader(tmp_path, monkeypatch):
    """Puts a stand-in for a programmer on PATH, and returns the file in which it notes its arguments."""

    def install(name, status=0):
        script = tmp_path / "bin" / name
        script.parent.mkdir()
        script.write_text(f'#!/bin/sh\nprintf "%s\\n" "$@" > "$0.arguments"\necho loading\nexit {status}\n')
        script.chmod(0o755)
        monkeypatch.setenv("PATH", f"{script.parent}{os.pathsep}{os.environ['PATH']}")
        return script.with_suffix(".arguments")

    return install
