import json
import re
import subprocess

import numpy as np
import pytest
import yaml
from cocotb_tools.runner import get_results, get_runner

import unhum
from tests.export.clocked import run_clocked
from tests.support.exports import ONE_OF_EACH, export, icarus, run_testbench
from unhum._cli import main
from unhum._export import vectors

pytestmark = pytest.mark.usefixtures("brief")


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_the_testbench_passes_under_icarus_with_no_unknown_values(name, tmp_path):
    export(tmp_path, name, "--name", "top", "--width", "12", "--fs", "250" if name != "emg" else "512")
    done = icarus(tmp_path, "top_tb.v", "top.v")
    assert (done.returncode, done.stdout[:4]) == (0, "PASS")


def read_vectors(folder, channels, bits=24):
    words = [
        [int(word, 16) for word in (folder / f"top_{it}.hex").read_text().split()]
        for it in ("input", "expected")
    ]
    return (np.reshape(words, (2, -1, channels)).swapaxes(1, 2) ^ 1 << bits - 1) - (1 << bits - 1)


def spoil(path, index):
    words = path.read_text().split()
    words[index] = f"{int(words[index], 16) ^ 1:0{len(words[index])}x}"
    path.write_text("\n".join(words))


def test_the_testbench_passes_under_verilator_without_warnings_but_not_without_vectors(tmp_path):
    export(tmp_path, "apalms", "--name", "top", "--channels", "2")
    done = run_testbench(tmp_path, "-O0")
    assert "PASS" in done.stdout
    # Verilator only warns of a missing file, and zeros in give zeros out.
    (tmp_path / "elsewhere").mkdir()
    done = subprocess.run(done.args, cwd=tmp_path / "elsewhere", capture_output=True, text=True)
    assert done.returncode and "FAIL: not exercised" in done.stdout


@pytest.mark.parametrize(("fs", "channels"), [(2000, 32), (4000, 8), (32_000, 1), (250, 200)])
def test_the_vectors_are_a_run_from_reset_in_which_track_cancels(fs, channels, tmp_path, capsys):
    export(tmp_path, "track", *f"--name top --fs {fs} --channels {channels} --mains auto --json".split())
    x, y = read_vectors(tmp_path, channels)
    assert np.array_equal(y, unhum.clean(x, fs, axis=1))
    assert json.loads(capsys.readouterr().out)["changed_share"] == np.mean(x != y) > 0.5


@pytest.mark.parametrize(
    ("name", "options", "simulate"),
    [
        ("comb", "--fs 500 --channels 19 --width 13", lambda folder: icarus(folder, "top_tb.v", "top.v")),
        ("kalman-fir", "--channels 17 --width 24 --set projection=true", run_clocked),
    ],
)
def test_a_lead_in_is_made_and_checked_in_the_testbench(name, options, simulate, tmp_path, monkeypatch):
    monkeypatch.setattr(vectors, "MOST_VECTORS", 300)
    monkeypatch.setattr(vectors, "CHECKSUM_SAMPLES", 20)  # fewer frames than the projection holds back
    export(tmp_path, name, "--name", "top", *options.split())
    assert len((tmp_path / "top_input.hex").read_text().split()) <= 300
    assert "top_checksums.hex" in (tmp_path / "top.core").read_text()
    done = simulate(tmp_path)
    assert "PASS" in done.stdout

    checksums = (tmp_path / "top_checksums.hex").read_text()
    for index in (0, -1):
        spoil(tmp_path / "top_checksums.hex", index)
        spoilt = subprocess.run(done.args, cwd=tmp_path, capture_output=True, text=True)
        assert spoilt.returncode and "FAIL: a wrong result in the block that ends" in spoilt.stdout
        (tmp_path / "top_checksums.hex").write_text(checksums)


@pytest.mark.campaign
def test_the_largest_export_passes_and_its_vectors_show_hum_being_cancelled(tmp_path):
    export(tmp_path, "track", "--name", "top", "--fs", "32000", "--channels", "256", "--mains", "auto")
    assert sum(path.stat().st_size for path in tmp_path.glob("*.hex")) < 50e6
    x, y = read_vectors(tmp_path, 256)[..., :6400]
    before, after = (abs(it @ np.exp(2j * np.pi * 60 / 32_000 * np.arange(6400))) for it in (x, y))
    assert (after < before / 10).all()
    assert "PASS" in run_testbench(tmp_path).stdout


def test_an_export_that_its_vectors_cannot_exercise_says_so_and_fails_its_testbench(tmp_path, capsys):
    options = ["--name", "top", "--fs", "250", "--width", "8", "--set", "steps=(1e-5,1e-6)"]
    assert main(["export", "apalms", "-o", str(tmp_path), *options]) == 1
    assert "the testbench will fail" in capsys.readouterr().err
    done = icarus(tmp_path, "top_tb.v", "top.v")
    assert done.returncode and "FAIL: not exercised" in done.stdout


def test_the_testbench_fails_on_a_wrong_vector(tmp_path):
    export(tmp_path, "comb", "--channels", "2", "--width", "8")
    spoil(tmp_path / "unhum_comb_expected.hex", 21)
    done = icarus(tmp_path, "unhum_comb_tb.v", "unhum_comb.v", standard="-g2012")
    assert done.returncode and "FAIL: a wrong result at sample 10, channel 1" in done.stdout


@pytest.mark.parametrize(
    "name", [it if it == "comb" else pytest.param(it, marks=pytest.mark.campaign) for it in ONE_OF_EACH]
)
def test_nothing_needs_a_value_from_before_the_reset(name, tmp_path):
    export(tmp_path, name, "--name", "top", "--channels", 2, "--width", 12)
    verilog, count = re.subn(r"initial \w+ = [^;]*;", "", (tmp_path / "top.v").read_text())
    (tmp_path / "top.v").write_text(verilog)
    assert count and "PASS" in run_clocked(tmp_path, "--x-initial", "unique", seeds=range(1, 4)).stdout


def test_two_exports_live_in_one_design(tmp_path):
    export(tmp_path, "apalms", "--name", "left", "--width", "8")
    export(tmp_path, "apalms", "--name", "right", "--width", "9")
    for testbench in ("left_tb.v", "right_tb.v"):
        assert "PASS" in icarus(tmp_path, "left.v", "right.v", testbench).stdout


def test_cocotbext_axi_drives_it(tmp_path):
    options = "--name top --channels 2 --width 16 --fs 250 --set harmonics=1"
    export(tmp_path, "track", *options.split())
    (tmp_path / "timescale.v").write_text("`timescale 1ns/1ns\n")
    icarus(tmp_path, "timescale.v", "top.v")
    results = get_runner("icarus").test(
        "tests.support.axi_bench", "top", hdl_toplevel_lang="verilog", build_dir=tmp_path, test_dir=tmp_path
    )
    assert get_results(results) == (1, 0)


def test_the_header_and_the_fusesoc_file_describe_the_export(tmp_path):
    export(tmp_path, "comb", "--fs", "2000", "--set", "stages=2")
    verilog = (tmp_path / "unhum_comb.v").read_text()
    assert all(fact in verilog for fact in ["fs = 2000.0", "stages = 2", "Latency: at most"])
    assert f"generated by unhum {unhum.__version__}." in verilog
    assert ".py" not in verilog
    filesets = yaml.safe_load((tmp_path / "unhum_comb.core").read_text().removeprefix("CAPI=2:"))["filesets"]
    named = {next(iter(it)) if isinstance(it, dict) else it for s in filesets.values() for it in s["files"]}
    assert named == {path.name for path in tmp_path.iterdir()} - {"unhum_comb.core"}


@pytest.mark.parametrize("name", ["module", "9lives", "a b", "x;endmodule", "../up", ""])
def test_a_name_that_is_not_a_plain_identifier_is_refused(name, tmp_path, capsys):
    assert main(["export", "notch", "-o", str(tmp_path / "out"), "--name", name]) == 2
    assert "cannot name a module" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
