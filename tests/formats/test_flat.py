"""Flat int16: other programs' files by --binary, and our own recordings by their description."""

import json
import resource
import tracemalloc
from contextlib import closing, contextmanager

import numpy as np
import pytest

from tests.support.commands import clean, cleaned, hummy, refusal, run, tone
from unhum._formats.flat import FlatWriter
from unhum._recordings.survey import load_signals
from unhum._stream.recorder import Recorder
from unhum._stream.source import Chunk, Description

FS = 1000
COUNTS = np.rint(hummy(FS, 6, 3)).astype("<i2").T
CHANNELS = [("A-000", "uV", 0.195), ("µ 2", "uV", 0.195), ("A-002", "mV", 0.5)]
BINARY = ("--binary", 3, "--fs", FS)


def describe(path, **changes):
    """Version 1, as the manual gives it."""
    channels = [{"name": name, "unit": unit, "scale": scale} for name, unit, scale in CHANNELS]
    fields = {"format": "unhum-flat", "version": 1, "fs": FS, "channels": channels, "gaps": []}
    path.with_name(f"{path.name}.json").write_text(json.dumps(fields | changes, indent=1))


@pytest.fixture
def source(tmp_path):
    COUNTS.tofile(tmp_path / "in.dat")
    return tmp_path / "in.dat"


@contextmanager
def disk_of(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("name", ["out.dat", "out.bin"])
def test_counts_are_cleaned_as_in_python_and_nothing_else_is_written(source, tmp_path, name):
    clean(source, tmp_path / name, *BINARY, "--channels", "1,3", "--block", 0.7)
    expected = COUNTS.T.copy()
    expected[::2] = cleaned(expected[::2].astype(int), FS)
    np.testing.assert_array_equal(np.fromfile(tmp_path / name, "<i2").reshape(-1, 3).T, expected)
    assert {it.name for it in tmp_path.iterdir()} == {"in.dat", name}


def test_a_described_file_needs_no_options_and_keeps_its_gaps_and_its_cut_end(source, tmp_path):
    counts = COUNTS.copy()
    counts[3000:3040] = 0
    source.write_bytes(counts.tobytes() + b"abc")
    describe(source, gaps=[[3000, 40], [7000, 5]])
    result = clean(tmp_path / "in.dat.json", tmp_path / "out.dat", "--block", 0.301)
    assert result.names == [it[0] for it in CHANNELS] and "last 3 bytes" in result.err
    assert (tmp_path / "out.dat.json").read_bytes() == (tmp_path / "in.dat.json").read_bytes()
    data = (tmp_path / "out.dat").read_bytes()
    out = np.frombuffer(data[:-3], "<i2").reshape(-1, 3)
    assert data[-3:] == b"abc" and not out[3000:3040].any() and tone(out[4000:, 0], FS) < 10

    clean(source, tmp_path / "out.npz", "--channels", 2, "--block", 0.301)
    with np.load(tmp_path / "out.npz") as out:
        expected = np.where(np.isin(np.arange(6000), range(3000, 3040)), np.nan, counts[:, 2] * 0.5)
        np.testing.assert_array_equal(out["x"][:, 2], expected)
        assert out["unit"].tolist() == ["uV", "uV", "mV"] and out["fs"] == FS


def test_the_writer_appends_blocks_and_gaps_and_is_valid_before_it_is_closed(tmp_path):
    with closing(FlatWriter(tmp_path / "a.dat", FS, CHANNELS)) as writer:
        for gap, block in zip([2, 0, 7], np.split(COUNTS, 3), strict=True):
            writer.skip(gap)
            writer.write(block.astype(np.int64))
        writer.write(COUNTS[:0])
        for bad in (COUNTS.T, COUNTS[0], np.full((1, 3), 32768), np.full((1, 3), 0.5)):
            with pytest.raises(ValueError, match="frames by 3 channels of signed 16-bit"):
                writer.write(bad)
        assert writer.frames == 6009
        assert (tmp_path / "a.dat").read_bytes() == np.insert(COUNTS, [0] * 2 + [4000] * 7, 0, 0).tobytes()
        describe(tmp_path / "b.dat", gaps=[[0, 2], [4002, 7]])
        ours, expected = (json.loads((tmp_path / f"{it}.dat.json").read_text()) for it in "ab")
        assert ours == expected


@pytest.mark.filterwarnings("ignore:the last")
@pytest.mark.parametrize(("block", "gap"), [(100, 1), (1, 1), (100, 3000)], ids=["block", "list", "gap"])
def test_a_full_disk_leaves_a_file_that_opens_and_has_no_false_sample(tmp_path, block, gap):
    counts = np.arange(1, 6001).repeat(3).reshape(-1, 3) * [1, -1, 1] % 997 + 1
    writer = FlatWriter(tmp_path / "a.dat", FS, CHANNELS)
    size = 20_003 if block > 1 else 3001
    with closing(writer), disk_of(size), pytest.raises(OSError, match="too large"):
        for first in range(0, 6000, block):
            writer.write(counts[first : first + block])
            writer.skip(gap if block > 1 or first % 2 else 0)
            writer.skip(1 if block == 1 else 0)
    x = load_signals(tmp_path / "a.dat")[0][-1]
    x = x[np.isfinite(x)]
    assert len(x) >= 100
    np.testing.assert_array_equal(x, counts[: len(x), 2] * 0.5)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        (None, (), "--binary CHANNELS --fs HZ"),
        (None, ("--binary", 3), "give it with --fs"),
        (None, ("--binary", 0, "--fs", FS), "has 0 channels"),
        ({}, ("--binary", 4), "--binary 4 contradicts"),
        ({}, ("--fs", 500), "--fs 500 contradicts"),
        ({"version": 2}, (), "version 2"),
        ({"fs": -1}, (), "its rate or a scale"),
        ({"channels": [{"name": "a", "unit": "", "scale": 0}]}, (), "its rate or a scale"),
        ({"channels": []}, (), "has 0 channels"),
        ({"gaps": [[5, -2]]}, (), "negative"),
        ({"gaps": [5]}, (), "damaged"),
    ],
)
def test_refusals(source, tmp_path, changes, options, message):
    if changes is not None:
        describe(source, **changes)
    assert message in refusal(source, tmp_path / "out.dat", *options)


def test_an_old_description_is_not_left_beside_new_samples(source, tmp_path):
    describe(tmp_path / "out.dat")
    assert "would misdescribe" in refusal(source, tmp_path / "out.dat", *BINARY)


@pytest.mark.parametrize("options", [(), BINARY])
def test_a_folder_gives_its_flat_files(source, tmp_path, options):
    if not options:
        describe(source)
    result = run("clean", tmp_path, "-o", tmp_path / "out", "--filter", "notch", *options)
    assert result.status == 0 and "skipped" not in result.err
    assert {it.name for it in (tmp_path / "out").iterdir()} == {it.name for it in tmp_path.glob("in.*")}


def test_memory_does_not_grow_with_the_length(source, tmp_path):
    def peak(repeats):
        np.tile(COUNTS, (repeats, 1)).tofile(source)
        tracemalloc.start()
        clean(source, tmp_path / "out.dat", *BINARY, "--block", 20)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    clean(source, tmp_path / "out.dat", *BINARY)  # for the imports
    assert peak(500) < peak(250) + 250 * COUNTS.nbytes / 2


def test_a_recorders_further_files_keep_an_extension_of_two_parts(tmp_path):
    recorder, counts = Recorder(tmp_path / "a.fif.gz"), np.arange(20)[:, None]
    recorder.start(Description("rhd2132", "comb", 1000.0, 1, 16, "uV", 0.5, has_raw=True))
    recorder.write(Chunk(counts, 2 * counts, np.zeros(20, int), np.zeros(20, int)), 0.0)
    recorder.close()
    with pytest.warns(UserWarning, match="unit changes"):
        recorder.convert()
    assert {it.name for it in tmp_path.iterdir()} == {"a.fif.gz", "a_raw.fif.gz", "a_status.fif.gz"}
    np.testing.assert_allclose(load_signals(tmp_path / "a_raw.fif.gz")[0], 1e-6 * counts.T)
