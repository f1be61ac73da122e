"""`track` as C: equal to the model, free of undefined behaviour, and at home on small processors."""

import ctypes
import re
import subprocess

import numpy as np
import pytest
from hypothesis import given, seed

import unhum
from tests.model.test_random import SEEDS, examples, exercising
from tests.support import ROOT
from tests.support.commands import run
from tests.support.random_cases import filters
from unhum import _synthetic
from unhum._filters import FILTERS
from unhum.model.track import TrackParameters
from unhum.sim.c import cortex_m
from unhum.sim.c.engine import CEngine, compile_library

SLOW = pytest.mark.campaign
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror"]
SMALL = "--fs 250 --channels 2 --set harmonics=3"


def export_c(folder, options, name="top"):
    result = run("export", "track", "--language", "c", "-o", folder, "--name", name, *options.split())
    assert result.status == 0, result.err
    return {path.name: path.read_text() for path in folder.iterdir()}


def compile_and_run(folder, *flags, sources=("top.c", "top_test.c")):
    subprocess.run(["gcc", *flags, *sources, "-o", "test"], cwd=folder, check=True)
    return subprocess.run(["./test"], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize(("shard", "count"), [(0, 4), *(pytest.param(it, 50, marks=SLOW) for it in (1, 2))])
def test_the_c_equals_the_model_on_random_settings(shard, count):
    @seed(shard)
    @examples(count)
    @given(filters(["track"]), SEEDS)
    def check(case, input_seed):
        row, p = case
        x, _ = exercising(row, p, 20_000, input_seed, 1_000_000)
        model, engine = row.model(p), CEngine(p)
        for chunk in map(np.ascontiguousarray, np.array_split(x, 23, axis=1)):
            assert np.array_equal(engine.process(chunk), model.process(chunk))
            np.testing.assert_equal(engine.status(), model.status())

    check()


def test_the_engine_serves_clean_and_cleaner():
    x = np.array([_synthetic.ecg(250, 4, seed=n) + _synthetic.hum(250, 4, 60, 200, seed=n) for n in range(2)])
    y = unhum.clean(x, 250, engine="c", harmonics=3)
    assert np.array_equal(y, unhum.clean(x, 250, harmonics=3)) and np.std(x - y) > 100
    counts, results = np.rint(100 * x).astype(int), []
    for engine in ("model", "c"):
        with unhum.Cleaner(250, 2, engine=engine, harmonics=3) as cleaner:
            for at in range(0, 1000, 200):
                cleaner.controls["bypass"] = int(at == 400)
                results.append(cleaner.process(counts[:, at : at + 200]))
    assert np.array_equal(results[:5], results[5:])


@pytest.mark.parametrize(
    "options",
    [
        SMALL,
        *(
            pytest.param(f"--fs {fs} --width {width} --channels {channels} {more}", marks=SLOW)
            for fs, channels, more in [
                (125, 1, "--mains 50"),
                (250, 1024, ""),
                (48_000, 2, ""),
                (500, 3, "--mains 16.7"),
            ]
            for width in (8, 24)
        ),
    ],
)
def test_its_test_passes_with_no_warning_and_no_undefined_behaviour(options, tmp_path):
    files = export_c(tmp_path, options)
    assert sorted(files) == ["top.c", "top.h", "top_test.c"]
    done = compile_and_run(tmp_path, *STRICT, "-fsanitize=undefined,address", "-fno-sanitize-recover")
    assert (done.returncode, done.stdout[:4], done.stderr) == (0, "PASS", "")


def test_its_test_fails_on_a_wrong_rounding_and_on_a_wrong_status(tmp_path):
    source = export_c(tmp_path, SMALL)["top.c"]
    faults = [("(bits) >> 1)", "(bits) >> 2)", "result"), ("].level);", "].level) + 1;", "status")]
    for right, wrong, what in faults:
        (tmp_path / "top.c").write_text(source.replace(right, wrong))
        done = compile_and_run(tmp_path)
        assert done.returncode == 1 and f"FAIL: a wrong {what}" in done.stdout


def test_it_has_no_state_of_its_own_and_calls_no_library(tmp_path):
    files = export_c(tmp_path, SMALL)
    assert not re.search(r"\b(float|double)\b", files["top.c"] + files["top.h"])
    subprocess.run(["gcc", "-c", "-fno-pic", "-fno-stack-protector", "top.c"], cwd=tmp_path, check=True)
    symbols = [
        line.split()[-2:]
        for line in subprocess.check_output(["nm", tmp_path / "top.o"], text=True).splitlines()
    ]
    assert {kind for kind, _ in symbols} == {"T", "t", "r"}  # code and constants
    assert all(name.startswith("top_") for kind, name in symbols if kind == "T")


@pytest.mark.parametrize(("frames_late", "cut_db"), [(0, 48), (1, 44), (5, 33), (10, 27)])
def test_learning_that_comes_late_still_takes_the_hum_away(frames_late, cut_db):
    library = compile_library(TrackParameters(fs=250, channels=2, harmonics=3))
    state, frame = ctypes.create_string_buffer(library.state_size()), (ctypes.c_int32 * 2)()
    ecg = 100 * np.array([_synthetic.ecg(250, 20, seed=n) for n in range(2)])
    hum = 100 * np.array([_synthetic.hum(250, 20, 60, 200, seed=0) * level for level in (1, -0.5)])
    library.track_init(state)
    results, waited = [], 0
    for frame[:] in np.rint(ecg + hum).astype(int).T.tolist():
        waited += library.track_process(state, frame, frame)
        results.append(frame[:])
        if waited > frames_late:
            library.track_learn(state)
            waited = 0
    error = (np.transpose(results) - ecg)[:, 1000:]
    assert 20 * np.log10(hum.std() / error.std()) > cut_db


@pytest.mark.parametrize("frames_late", [32_767, 32_768, 70_001])
def test_the_oscillator_catches_up_however_late_the_learning_is(frames_late):
    """A factor of the multiplier has 16 bits, and the count of late frames may have more."""
    p = TrackParameters(fs=8000, mains=50, harmonics=1)
    library, frame = compile_library(p), (ctypes.c_int32 * 1)()
    state, hum = ctypes.create_string_buffer(library.state_size()), np.sin(np.pi * np.arange(200_000) / 80)
    library.track_init(state)
    results, waited = [], 0
    for frame[0] in np.rint(1e6 * hum).astype(int).tolist():
        is_due = library.track_process(state, frame, frame)
        results.append(frame[0])
        waited += len(results) > 100_000 and (is_due or waited > 0)
        if not 0 < waited <= frames_late:
            library.track_learn(state)
    assert max(map(abs, results[90_000:])) < 1e5


@pytest.mark.parametrize("flags", ["-O2", pytest.param("-O2 -mcpu=cortex-m0plus", marks=SLOW)])
def test_its_test_passes_on_a_cortex_m_and_the_instructions_are_counted(flags, tmp_path):
    done = cortex_m.run_test(export_c(tmp_path, SMALL), "top", flags)
    assert (done.status, done.output[:4]) == (0, "PASS")
    assert 2 * len(done.calls["process"]) == int(done.output.split()[1]) and len(done.calls["init"]) == 1


def test_the_count_is_that_of_a_known_program():
    """Short and long instructions, a loop, an IT block, and a helper in another file."""
    body = "movw r0, #100; 1: cmp r0, #50; it eq; addeq r1, #1; add.w r1, r1, r0; subs r0, #1; bne 1b; bx lr"
    functions = {"init": "bx lr", "process": body, "learn": "nop; b helper"}
    source = "".join(
        f'__attribute__((naked)) void top_{it}(void) {{ __asm__("{text}"); }}\n'
        for it, text in functions.items()
    )
    test = "".join(f"void top_{it}(void);\n" for it in functions) + "#include <stdio.h>\nchar state[40];\n"
    test += '__attribute__((naked)) void helper(void) { __asm__("nop; nop; bx lr"); }\n'
    test += 'int main(void) { top_process(); top_learn(); printf("%d", 7); return 3; }'
    done = cortex_m.run_test({"top.c": source, "top_test.c": test}, "top")
    assert done.calls == {"init": [], "process": [1 + 6 * 100 + 1], "learn": [2 + 3]}
    assert (done.status, done.output, done.state) == (3, "7", 40)


def test_it_compiles_where_an_int_has_16_bits(tmp_path):
    export_c(tmp_path, SMALL)
    subprocess.run(
        ["avr-gcc", "-mmcu=atmega2560", *STRICT, "-c", "top.c", "top_test.c"], cwd=tmp_path, check=True
    )


def test_the_manuals_sketch_takes_hum_away_and_keeps_the_r_waves_at_any_resolution(tmp_path):
    page = (ROOT / "docs" / "c.md").read_text()
    command, sketch = (
        re.search(f"```{it}\n(.*?)```", page[page.index("## Arduino") :], re.DOTALL)[1]
        for it in ("sh", "cpp")
    )
    *arguments, flag, _ = command.split()[1:]
    assert run(*arguments, flag, tmp_path).status == 0
    (tmp_path / "sketch.cpp").write_text((ROOT / "tests" / "export" / "arduino.h").read_text() + sketch)
    subprocess.run(["gcc", "-c", "unhum_track.c"], cwd=tmp_path, check=True)
    ecg = 0.4 + 0.49 * np.maximum(0, 1 - abs(np.arange(1000) % 250 - 125) / 5)
    for bits in (10, 12, 13, 16):
        flags = ["-Wall", "-Werror", f"-DBITS={bits}"]
        done = compile_and_run(tmp_path, *flags, sources=["sketch.cpp", "unhum_track.o", "-lm"])
        error = np.array(done.stdout.split(), int) / 2**bits - ecg
        assert error[:10].std() > 0.03 and abs(error[500:]).max() < 0.002, bits


@pytest.mark.parametrize("name", ["comb", "kalman-fir"])
def test_another_filter_is_refused_with_the_one_that_works(name, tmp_path):
    result = run("export", name, "--language", "c", "-o", tmp_path / "out")
    assert result.status == 2 and "use track" in result.err and not list(tmp_path.iterdir())
    with pytest.raises(ValueError, match="use track"):
        unhum.clean([0, 1], FILTERS[name].usual_fs, name, 50, "c")


@pytest.mark.parametrize("option", ["--framed", "--set pipelined=true"])
def test_options_of_the_hardware_are_refused(option, tmp_path):
    result = run("export", "track", "--language", "c", "-o", tmp_path / "out", *option.split())
    assert result.status == 2 and "leave it out for C" in result.err and not list(tmp_path.iterdir())
