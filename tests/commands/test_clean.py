"""`unhum clean`: conversions, blocks, mains, engines, and outputs that appear whole or not at all."""

import csv
import itertools
import os
import random
import signal
import subprocess
import sys
import termios

import edfio
import numpy as np
import pytest
import soundfile
import wfdb

import unhum
from tests.support import ROOT
from tests.support.commands import FILTER, clean, cleaned, hummy, refusal, run, tone, try_clean
from unhum._filters import FILTERS
from unhum._recordings.cleaning import CleaningPass

X = hummy(250, 6)
READERS = {
    ".edf": lambda path: [signal.data for signal in edfio.read_edf(path).signals],
    ".bdf": lambda path: [signal.data for signal in edfio.read_bdf(path).signals],
    ".hea": lambda path: wfdb.rdrecord(path.with_suffix("")).p_signal.T,
    ".csv": lambda path: np.loadtxt(path, delimiter=",", skiprows=1).T[1:],
    ".tsv": lambda path: np.loadtxt(path, delimiter="\t", skiprows=1).T[1:],
    ".wav": lambda path: soundfile.read(path)[0].T,
    ".npy": lambda path: np.load(path).T[-2:],
    ".npz": lambda path: np.load(path)["x"].T,
}


def npz(folder, x=X, fs=250, **others):
    np.savez(folder / "in.npz", x=x.T, fs=fs, **others)
    return folder / "in.npz"


def fs_for(suffix):
    return ["--fs", 250] if suffix == ".npy" else []


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """A file in each format with 50 Hz hum in it, made by taking out 60 Hz."""
    folder = tmp_path_factory.mktemp("sources")
    for suffix in READERS:
        clean(npz(folder), folder / f"source{suffix}", "--mains", 60)
    return {suffix: folder / f"source{suffix}" for suffix in READERS}


@pytest.mark.parametrize(("given", "wanted"), list(itertools.product(READERS, repeat=2)))
def test_every_format_becomes_every_other(sources, tmp_path, given, wanted):
    target = tmp_path / f"out{wanted}"
    clean(sources[given], target, *fs_for(given))
    x = np.array(READERS[given](sources[given]))
    np.testing.assert_allclose(x, cleaned(X, 250, 60), atol=0.02)
    np.testing.assert_allclose(READERS[wanted](target), cleaned(x, 250), atol=0.02)
    assert clean(target, tmp_path / "again.csv", *fs_for(wanted)).summary["seconds"] == 6


def outputs(source, folder, name, *options):
    folder.mkdir()
    summary = clean(source, folder / name, *options).summary
    return {file.name: file.read_bytes() for file in folder.iterdir()}, summary["channels"]


@pytest.mark.parametrize("suffix", READERS)
def test_any_block_size_gives_the_same_file(sources, tmp_path, suffix):
    runs = [
        outputs(sources[suffix], tmp_path / str(n), f"out{suffix}", *fs_for(suffix), *block)
        for n, block in enumerate([[], ["--block", 0.09], ["--block", 2.5]])
    ]
    assert runs[0] == runs[1] == runs[2]


@pytest.mark.parametrize(
    "options",
    [["track"], ["comb"], ["kalman-fir", "--set", "projection=true"]],
    ids=lambda options: options[0],
)
def test_any_block_size_gives_the_same_file_across_gaps_and_breaks(tmp_path, options):
    x, rows = np.where(np.arange(1500) % 400 < 9, np.nan, X), np.r_[0:20, 25:500, 530:800, 1200:1500]
    marker = 3 * (rows % 100 == 0)
    np.savetxt(tmp_path / "in.csv", np.c_[rows / 250, x.T[rows], marker], "%.3f", ",", header="t,a,b,c")
    runs = [
        outputs(tmp_path / "in.csv", tmp_path / str(block), "out.csv", "--block", block, "--filter", *options)
        for block in (100, 0.004, 0.3)
    ]
    assert runs[0] == runs[1] == runs[2]


@pytest.mark.parametrize("name", FILTERS)
def test_every_filter_finds_the_mains_and_equals_the_api(tmp_path, name):
    fs = FILTERS[name].usual_fs
    x = hummy(fs, 6, mains=60)
    result = clean(npz(tmp_path, x, fs), tmp_path / "out.npz", "--filter", name)
    assert "Mains: found hum at 60 Hz (measured: 60.00 Hz)." in result.err
    y = np.load(tmp_path / "out.npz")["x"].T
    np.testing.assert_array_equal(y, unhum.clean(x, fs, name))
    assert tone(y[0, -round(2 * fs) :], fs, 60) < 40


def test_it_says_when_there_is_no_hum_or_another_than_stated(tmp_path):
    out = tmp_path / "out.npz"
    result = clean(npz(tmp_path, hummy(250, 6, amplitude=0)), out)
    assert "found no hum at 50 or 60 Hz" in result.err and f"{FILTER} was set to 50 Hz" in result.err
    assert "60 Hz as stated; found no hum there" in clean(tmp_path / "in.npz", out, "--mains", 60).err
    assert "warning" not in clean(npz(tmp_path), out, "--mains", 50).err
    warning = "warning: --mains says 60 Hz, but the hum in this recording is at 50 Hz"
    assert warning in clean(npz(tmp_path), out, "--mains", 60).err


def test_hum_that_starts_late_is_found(tmp_path):
    x = np.hstack([hummy(250, 200, amplitude=0), hummy(250, 20, mains=60)])
    assert clean(npz(tmp_path, x), tmp_path / "out.npz").summary["mains_found"] == 60


def test_a_band_filter_takes_a_recording_too_slow_for_the_hum(tmp_path):
    x = hummy(100, 6, amplitude=0)
    clean(npz(tmp_path, x, 100), tmp_path / "out.npz", "--filter", "eog")
    np.testing.assert_array_equal(np.load(tmp_path / "out.npz")["x"].T, unhum.clean(x, 100, "eog"))


def test_the_rtl_engine_gives_the_models_file_and_a_waveform(tmp_path):
    source, options = npz(tmp_path, X[:, :300]), ["--filter", "comb", "--width", 16, "--set", "stages=2"]
    summary = clean(source, tmp_path / "model.npz", *options).summary
    assert (summary["settings"]["stages"], summary["settings"]["width"]) == (2, 16)
    clean(source, tmp_path / "rtl.npz", *options, "--engine", "rtl", "--vcd", tmp_path / "wave.vcd")
    assert (tmp_path / "rtl.npz").read_bytes() == (tmp_path / "model.npz").read_bytes()
    expected = unhum.clean(X[:, :300], 250, "comb", width=16, stages=2)
    np.testing.assert_array_equal(np.load(tmp_path / "rtl.npz")["x"].T, expected)
    wave = (tmp_path / "wave.vcd").read_text()
    assert "o__payload" in wave and wave.count("\n#") > 600


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ("out.xlsx", [], "names no format: use one of .edf"),
        ("absent/out.csv", [], "does not exist"),
        ("out.csv", ["--mains", 125], "at or above the Nyquist frequency"),
        ("out.csv", ["--mains", 0], "mains=0.0 is not possible"),
        ("out.csv", ["--fs", "nan"], "--fs nan is not possible"),
        ("out.csv", ["--block", 0], "--block=0.0 is not possible"),
        ("out.csv", ["--filter", "comb", "--set", "k=1"], "k=1"),
        ("out.csv", ["--set", "colour=red"], "has no parameter 'colour'"),
        ("out.csv", ["--set", "fs=500"], "use --fs"),
        ("out.csv", ["--engine", "gpu"], "engine='gpu' is not possible"),
        ("out.csv", ["--engine", "board"], "serial port"),
        ("out.csv", ["--vcd", "wave.vcd"], "use engine 'rtl'"),
        ("out.csv", ["--report", "out.csv"], "is named for two outputs"),
        ("out.csv", ["--report", "."], "it is a folder"),
    ],
)
def test_an_impossible_request_gets_one_sentence(tmp_path, monkeypatch, target, options, message):
    monkeypatch.chdir(tmp_path)
    assert message in refusal(npz(tmp_path), tmp_path / target, *options)


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_the_input_is_never_overwritten(tmp_path, link):
    source, same = npz(tmp_path), tmp_path / ("link.npz" if link else "in.npz")
    if link:
        link(source, same)
    assert "is the input" in refusal(source, same)
    assert "is the input" in refusal(same, source)
    assert "is the input" in refusal(source, tmp_path / "out.npz", "--report", same)
    assert "is the input" in refusal(source, tmp_path / "out.npz", "--engine", "rtl", "--vcd", same)


def test_an_output_that_is_replaced_keeps_its_link_and_its_privacy(tmp_path):
    (real := tmp_path / "real.npy").touch(mode=0o600)
    (tmp_path / "link.npy").symlink_to(real)
    clean(npz(tmp_path), tmp_path / "link.npy")
    assert (np.load(real).shape, real.stat().st_mode & 0o777) == (X.T.shape, 0o600)


@pytest.mark.parametrize("suffix", READERS)
def test_ctrl_c_leaves_the_old_output(sources, tmp_path, monkeypatch, suffix):
    blocks = CleaningPass.blocks

    def interrupted(pipeline):
        yield from itertools.islice(blocks(pipeline), 3)
        raise KeyboardInterrupt

    monkeypatch.setattr(CleaningPass, "blocks", interrupted)
    (target := tmp_path / f"out{suffix}").write_text("old")
    result = try_clean(
        sources[suffix], target, *fs_for(suffix), "--block", 1, "--report", tmp_path / "r.html"
    )
    assert (result.status, result.err) == (130, "unhum: interrupted\n")
    assert (list(tmp_path.iterdir()), target.read_text()) == ([target], "old")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_real_signal_leaves_nothing_and_a_terminal_shows_progress(tmp_path, number):
    np.save(tmp_path / "in.npy", np.tile(X[0], 600))
    (folder := tmp_path / "out").mkdir()
    command = ["clean", "in.npy", "-o", "out/out.csv", "--fs", "250", "--block", "0.004", "--filter", FILTER]
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with subprocess.Popen(
        [sys.executable, "-m", "unhum", *command],
        cwd=tmp_path,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),  # a background job may ignore it
    ) as process:
        os.close(terminal)
        shown = b""
        while b"%|" not in shown:
            shown += os.read(screen, 1000)
        assert list(folder.iterdir())
        process.send_signal(number)
        while b"unhum: interrupted" not in shown:
            shown += os.read(screen, 1000)
    os.close(screen)
    assert (process.returncode, list(folder.iterdir())) == (130, [])
    assert b"Traceback" not in shown


FULL_DISK = """
import resource, sys
from tests.support.commands import try_clean
import soundfile, wfdb, unhum._recordings.cleaning
for source, target in zip(sys.argv[1::2], sys.argv[2::2]):
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, resource.RLIM_INFINITY))
    result = try_clean(source, target, "--fs", 250)
    print(result.status, result.err.splitlines()[-1])
"""


def test_a_full_disk_leaves_nothing(sources, tmp_path):
    """A limit on the size of files fails writes as a full disk does. It needs a process of its own."""
    pairs = [(sources[given], tmp_path / f"out{suffix}") for suffix in READERS for given in {suffix, ".npy"}]
    command = [sys.executable, "-B", "-c", FULL_DISK, *itertools.chain(*pairs)]
    lines = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()
    assert len(lines) == len(pairs) and not list(tmp_path.iterdir())
    for line in lines:
        assert line.startswith("2 unhum: ") and "File too large" in line


@pytest.mark.parametrize("suffix", [".csv", ".tsv"])
def test_channel_names_stay_text_in_a_table(tmp_path, suffix):
    names = ['=HYPERLINK("x")', "+a", "-b", "@SUM(1)", "\t=1+1", 'a,"b"\tc\nd', "e\rf", "-5"]
    safe = [*(f"'{name}" for name in names[:5]), *names[5:]]
    first, second, delimiter = tmp_path / f"1{suffix}", tmp_path / f"2{suffix}", ",\t"[suffix == ".tsv"]
    clean(npz(tmp_path, hummy(250, 2, len(names)), channels=names), first)
    assert clean(first, second).names == ["time", *names]
    for path in (first, second):
        with path.open(newline="") as file:
            assert next(csv.reader(file, delimiter=delimiter)) == ["time", *safe]


@pytest.mark.parametrize("header", ['=1+1,"@a,b"', '""=1+1,-ve lead', "a,b,Start\nV,V,-1.4e+00"])
def test_a_header_in_its_own_format_is_kept_byte_for_byte(tmp_path, header):
    np.savetxt(tmp_path / "in.csv", X.T, delimiter=",", header=header, comments="")
    clean(tmp_path / "in.csv", tmp_path / "out.csv", "--fs", 250)
    assert (tmp_path / "out.csv").read_text().startswith(f"{header}\n")


def test_a_run_under_nohup_still_ignores_a_hangup():
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    run("clean", "missing.edf", "-o", "out.edf")
    assert signal.signal(signal.SIGHUP, before) == signal.SIG_IGN


def test_control_characters_in_a_name_do_not_reach_the_terminal(tmp_path):
    source = npz(tmp_path, X * [[1], [0]], channels=["a\x1b[2J", "b\x1b[2J"])
    err = clean(source, tmp_path / "out.edf").err
    assert "\x1b" not in err and "a\\x1b[2J" in err and "(flat): b\\x1b[2J" in err


@pytest.mark.parametrize("rounds", [25, pytest.param(1500, marks=pytest.mark.campaign)])
@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".hea", ".wav", ".npy", ".npz"])
def test_a_corrupt_header_never_gives_a_traceback(sources, tmp_path, suffix, rounds):
    rng, data, source = random.Random(0), sources[suffix].read_bytes(), tmp_path / f"source{suffix}"
    (tmp_path / "source.dat").write_bytes(sources[".hea"].with_suffix(".dat").read_bytes())
    statuses = set()
    for _ in range(rounds):
        damaged = bytearray(data)
        for _ in range(rng.randint(1, 3)):
            damaged[rng.randrange(min(len(data), 1024 if "df" in suffix else 200))] = rng.choice(
                b"019-. e\0\xff"
            )
        source.write_bytes(damaged)
        result = try_clean(source, tmp_path / f"out{rng.choice([suffix, *READERS])}", *fs_for(suffix))
        assert result.summary if result.status == 0 else result.status == 2
        assert "encountered" not in result.err  # as NumPy's warnings say
        statuses.add(result.status)
    assert statuses == {0, 2}  # refusing every file would pass the rest


def peak_megabytes(folder, *arguments):
    script = "import sys, unhum._cli as cli; assert not cli.main(sys.argv[1:]);"
    script += "print(open('/proc/self/status').read())"
    status = subprocess.check_output(
        [sys.executable, "-c", script, "clean", *arguments], cwd=folder, text=True
    )
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


@pytest.mark.campaign
@pytest.mark.parametrize("wanted", [".edf", ".npz", ".hea"])
def test_memory_does_not_grow_with_length(tmp_path, wanted):
    signals = [edfio.EdfSignal(x, 500, label=f"EEG {n}") for n, x in enumerate(hummy(500, 60, 32))]
    data, header, peaks = edfio.Edf(signals).to_bytes(), 33 * 256, []
    for minutes in (1, 10, 40):  # the first run may have to compile
        with (tmp_path / "in.edf").open("wb") as file:
            file.write(data[:236] + f"{60 * minutes:<8}".encode() + data[244:header])
            file.writelines([data[header:]] * minutes)
        peaks.append(peak_megabytes(tmp_path, "in.edf", "-o", f"out{wanted}"))
    assert peaks[2] < peaks[1] + 20 and peaks[2] < 500  # the extra samples take 230 as floats


@pytest.mark.campaign
@pytest.mark.parametrize("wanted", [".csv", ".edf"])
def test_memory_does_not_grow_with_a_tables_length(tmp_path, wanted):
    np.savetxt(tmp_path / "in.csv", hummy(500, 60, 8).T, "%.3f", ",")
    minute, peaks = (tmp_path / "in.csv").read_text(), []
    for minutes in (1, 15, 60):
        (tmp_path / "in.csv").write_text(minute * minutes)
        peaks.append(peak_megabytes(tmp_path, "in.csv", "--fs", "500", "-o", f"out{wanted}"))
    assert peaks[2] < peaks[1] + 20 and peaks[2] < 500  # the extra samples take 86 as floats
