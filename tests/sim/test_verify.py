"""The cocotb bench passes every core, and catches broken ones."""

import json
import re
import shutil
import uuid
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from tests.support import campaign
from tests.support.cores import Broken, bench_steps
from unhum import _filters
from unhum._cli import main
from unhum.hdl.verilog import to_verilog
from unhum.model.comb import CombModel, CombParameters
from unhum.model.track import TrackModel
from unhum.sim import verilator
from unhum.sim.engine import RtlEngine
from unhum.sim.verification import verify as verifying
from unhum.sim.verification.compare import compare
from unhum.sim.verification.verify import verify


# The test after this one has `track`.
@pytest.mark.parametrize(
    "name", ["comb", "clms", "apalms", "notch", "kalman-fir", *campaign(*_filters.FILTERS)]
)
def test_every_filter_passes_under_verilator(name, capsys, brief_cocotb):
    assert main(["verify", name, "--channels", "2", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)[name]
    assert found["samples"] > 2000 and found["changed_share"] > 0.2
    assert found["saturated"] and found["stalled"] and found["locked"] is (name == "track" or None)


def test_the_engine_carries_on_where_cocotb_is_too_slow(monkeypatch, capsys):
    monkeypatch.setattr(verifying, "_COCOTB_SAMPLES", 300)
    assert main(["verify", "track", "--channels", "2"]) == 0
    printed = capsys.readouterr()
    assert re.search(r"track +\d{4} +[3-6]\d% +yes +yes +yes +equal to the model", printed.out)
    assert "compiled engine:   0% of" in printed.err

    status = TrackModel.status
    monkeypatch.setattr(TrackModel, "status", lambda it: {**status(it), "level": 2 * status(it)["level"]})
    assert main(["verify", "track", "--channels", "2"]) == 1
    assert re.search(r"compiled engine.*\n.*tones, .* the core's level is", capsys.readouterr().err)


def test_a_check_that_ends_before_the_filter_is_at_work_fails(monkeypatch, capsys):
    monkeypatch.setattr(verifying, "frames_to_settle", lambda *_: 20)
    assert main(["verify", "track", "--channels", "2"]) == 1
    assert re.search(r"track +\d+ +0% +no +no +yes +not exercised", capsys.readouterr().out)


def test_without_a_compiler_icarus_does_it_all(monkeypatch, tmp_path, capsys):
    for program in ("iverilog", "vvp"):
        (tmp_path / program).symlink_to(shutil.which(program))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(verifying, "_COCOTB_SAMPLES", 100)
    assert main(["verify", "comb", "--sim", "icarus", "--fs", "250", "--channels", "1", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)["comb"]
    assert found["cocotb_samples"] == found["samples"] > 2000


@pytest.mark.parametrize("name", ["comb", *campaign("apalms")])
def test_icarus_and_the_users_own_file(name, tmp_path, capsys):
    counts = []
    np.save(tmp_path / "own.npy", np.random.default_rng(0).normal(size=300))
    for more in ([], ["--input", str(tmp_path / "own.npy")]):
        assert (
            main(["verify", name, "--sim", "icarus", "--fs", "250", "--channels", "1", "--json", *more]) == 0
        )
        counts.append(json.loads(capsys.readouterr().out)[name]["samples"])
    assert counts[1] == counts[0] + 300


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("wraps", "the core gave -32768, the model 32767"),
        ("outlives reset", "the core gave"),
        ("ignores stalls", "stalls, .* withdrew"),
        ("hangs", "sample 3, channel 1: the core hung"),
    ],
)
def test_a_broken_core_is_caught(fault, message):
    parameters = CombParameters(fs=500, width=16, channels=2)
    outcome = verify(Broken(parameters, fault), partial(CombModel, parameters), "icarus")
    assert re.search(message, outcome.mismatch)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("one bit", "tones, sample 50, channel 1: the core gave"),
        ("ignores stalls", "stalls, .* withdrew"),
        ("babbles", "tones, .* no input called for"),
        ("flickers", "stalls, .* changed a result"),
        ("hangs", "tones, sample 3, channel 1: the core hung"),
    ],
)
def test_the_engine_catches_a_broken_core_too(fault, message):
    core = Broken(CombParameters(fs=500, width=16, channels=2), fault)
    outcome = compare(RtlEngine(core), bench_steps(core, partial(CombModel, core.parameters)))
    assert re.search(message, outcome.mismatch)
    assert fault != "one bit" or outcome.samples == 101


def test_a_mismatch_names_sample_channel_and_values_and_exits_1(monkeypatch, capsys):
    monkeypatch.setattr(_filters.Filter, "core", lambda _, parameters: Broken(parameters, "one bit"))
    assert main(["verify", "comb", "--width", "16"]) == 1
    found = re.search(r"sample 33, channel 2: the core gave (\S+), the model (\S+)", capsys.readouterr().err)
    assert int(found[1]) ^ 1 == int(found[2])


@pytest.mark.parametrize("command", [["verify", "comb", "--mains", "50"], ["demo"]])
def test_a_missing_compiler_gets_one_sentence(command, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("UNHUM_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    assert main(command) == 2
    assert capsys.readouterr().err.splitlines()[-1].startswith("unhum: g++ is needed")
    assert [path.name for path in tmp_path.rglob("*")] == ["cache"]


def test_a_build_uses_the_precompiled_header(monkeypatch):
    """Without it, each takes twice as long."""

    def listing_headers(command, *arguments):
        said.append(real_run([*command, "-H"] if "all.cpp" in command else command, *arguments))
        return said[-1]

    real_run, said, core = verilator.run, [], Broken(CombParameters(fs=500), "none")
    monkeypatch.setattr(verilator, "run", listing_headers)
    engine = RtlEngine(core, verilog=f"// never built before: {uuid.uuid4()}\n{to_verilog(core)}")
    shutil.rmtree(Path(engine._simulation._library._name).parent)
    assert re.match(r"! .*verilated\.h\.gch", said[-1])


def test_the_demo_beats_the_notch_and_draws_it(tmp_path, capsys):
    assert main(["demo", "-o", str(tmp_path), "--json"]) == 0
    results = json.loads(capsys.readouterr().out)
    before, notch, ours = (error["rms"] for error in results["error_uv"].values())
    assert results["samples_differing"] == 0
    assert 100 * ours < before and 10 * ours < notch
    assert np.ptp(imread(tmp_path / "demo.png")[..., :3], axis=2).mean() > 0.01
