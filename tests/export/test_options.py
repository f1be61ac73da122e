"""`--hold`, a list for `--fs`, `--offset-binary` and `--clock`."""

import re
import subprocess

import numpy as np
import pytest

from tests.export.clocked import run_clocked
from tests.support.commands import run
from tests.support.exports import icarus, lint
from unhum._export import vectors
from unhum.hdl.io.link.wire_format import describe
from unhum.model.bands import BandsParameters
from unhum.model.track import TrackParameters

pytestmark = pytest.mark.usefixtures("brief")
SMALL = "--name top --width 14 --channels 3 --set harmonics=3"
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror"]


def exported(folder, options, name="track"):
    result = run("export", name, "-o", folder, *options.split(), "--json")
    assert result.status == 0, result.err
    return result.summary


def spoil(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text())
    assert count
    path.write_text(text)


@pytest.mark.parametrize(
    ("options", "most_vectors"),
    [
        ("--hold --fs 400,250,1000 --offset-binary --framed", 1500),
        pytest.param("--hold --fs 400,250,1000", 1 << 21, marks=pytest.mark.campaign),
        pytest.param("--hold --fs 4000,2500,10000 --set pipelined=true", 1 << 21, marks=pytest.mark.campaign),
    ],
)
def test_the_testbench_passes_and_misses_neither_port(options, most_vectors, tmp_path, monkeypatch):
    monkeypatch.setattr(vectors, "MOST_VECTORS", most_vectors)
    said, bench = exported(tmp_path, f"{SMALL} {options}"), tmp_path / "top_tb.v"
    assert lint(tmp_path, (tmp_path / "top.v").read_text()) == []
    assert f"PASS: {said['vectors'] + said['lead_in']} samples" in run_clocked(tmp_path).stdout
    for index, (fs, unit) in enumerate(zip(said["rates"], said["hz_per_count"], strict=True)):
        assert (
            f"rate = {index} is {fs:g} Hz, and there frequency counts in {unit} Hz"
            in (tmp_path / "top.v").read_text()
        )
    spoil(bench, r"\.rate\(.*\),", ".rate(rate[1:0] & 2'd1),")
    assert re.search("FAIL: a wrong result.*rate 2", run_clocked(tmp_path).stdout)
    spoil(bench, r"\.hold\(.*\),", ".hold(1'b0),")
    assert re.search("FAIL: a wrong result.*rate 0", run_clocked(tmp_path).stdout)


def test_the_c_passes_its_test_which_misses_neither_argument(tmp_path):
    def output():
        subprocess.run(["cc", *STRICT, "top.c", "top_test.c", "-o", "test"], cwd=tmp_path, check=True)
        return subprocess.run([tmp_path / "test"], capture_output=True, text=True).stdout

    said = exported(tmp_path, f"{SMALL} --hold --fs 400,250,1000 --language c")
    assert output().startswith("PASS")
    assert f"(rate) == 2 ? {said['hz_per_count'][2]} :" in (tmp_path / "top.h").read_text()
    spoil(tmp_path / "top_test.c", r"init\(&state, ", "init(&state, 1 & ")
    assert "at rate 2" in output()
    spoil(tmp_path / "top_test.c", r"samples, hold\)", "samples, hold[0] ? NULL : hold)")
    assert "at rate 0" in output()


@pytest.mark.parametrize("width", [12, 16])
def test_offset_binary_counts_from_the_negative_rail_on_both_streams(width, tmp_path):
    words = []
    for option in ("", "--offset-binary"):
        exported(tmp_path, f"--name top --mains 50 --width {width} {option}", "comb")
        text = "".join((tmp_path / f"top_{it}.hex").read_text() for it in ("input", "expected"))
        words.append(np.array([int(word, 16) for word in text.split()]))
    assert np.array_equal(words[0].astype(np.int16).astype(int) + 2 ** (width - 1), words[1])
    assert "PASS" in icarus(tmp_path, "top_tb.v", "top.v").stdout


@pytest.mark.parametrize("language", ["verilog", "c"])
def test_nothing_shows_without_its_option(language, tmp_path):
    said = exported(tmp_path, f"{SMALL} --fs 250 --language {language}")
    text = (tmp_path / ("top.h" if language == "c" else "top.v")).read_text()
    interface = (
        text[: text.index("typedef int")]
        if language == "c"
        else text[: text.index(");", text.index("module top"))]
    )
    assert not re.search(r"\b(hold|rates?|offset|even_\w+|clock_mhz|latency_us)\b", f"{interface} {[*said]}")
    assert isinstance(said["hz_per_count"], float)
    assert not {"hold", "rates"} & describe(TrackParameters(fs=250))["parameters"].keys()


def test_another_filters_rates_are_not_sampling_rates():
    assert describe(BandsParameters(fs=512, band="ecg"))["parameters"]["rates"] is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("comb --mains 50 --hold", "comb has no input hold"),
        ("comb --fs 500,1000", "comb is made for one rate"),
        ("ecg --fs 500,1000", "ecg is made for one rate"),
        ("track --fs 250,1001", "factor of 4"),
        ("track --fs 250,250", "different rates"),
        ("track --language c --offset-binary", "for the Verilog"),
        ("track --language c --clock 84", "for the Verilog"),
        ("comb --mains 50 --clock 0", "--clock=0"),
        ("comb --mains 50 --clock nan", "--clock=nan"),
        ("comb --mains 50 --clock 0.001", "--clock 0.001 is too slow"),
    ],
)
def test_unusable_options_are_refused(options, message, tmp_path):
    result = run("export", *options.split(), "-o", tmp_path / "out")
    assert result.status == 2 and message in result.err and not list(tmp_path.iterdir())
