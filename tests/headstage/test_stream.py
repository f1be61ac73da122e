"""`unhum stream` as users run it, fed from the loopback interface."""

import os
import resource
import signal
import socket
import struct
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import edfio
import numpy as np
import pytest

from tests.support.boards import noise
from tests.support.commands import run
from tests.support.udp import HELD, LOCKED, NO_ADC, flat, packet, sender, streaming
from unhum._recordings.survey import load_signals

RAW, CLEANED = noise(16, 64, 3000, seed=1), noise(16, 64, 3000, seed=2)


def part(index, first=0, channels=64, **options):
    """The packet at `index` of a stream that repeats every 600."""
    frames = slice(5 * (index % 600), 5 * (index % 600) + 5)
    return packet(first + 5 * index, RAW[:channels, frames], CLEANED[:channels, frames], **options)


def with_gaps(x, gaps, filler=0):
    x = x.astype(float)
    for first, count in gaps:
        x[:, first : first + count] = filler
    return x


def test_what_is_lost_late_damaged_or_foreign_is_counted_and_leaves_the_rest_in_place(tmp_path):
    first, flipped = (1 << 32) - 100, bytearray(part(30, (1 << 32) - 100))
    flipped[500] ^= 4
    order = [*range(10), *range(12, 20), 21, 20, 21, *range(22, 30), *range(31, 600)]
    flags = {40: NO_ADC, 41: [NO_ADC] * 2 + [LOCKED] * 3, 50: [0, HELD, HELD, 0, 0]}
    packets = [part(n, first, flags=flags.get(n, LOCKED)) for n in order]
    strangers = [b"", b"UNHM", os.urandom(2000), part(9, version=2), part(9, channels=3), part(9, 1 << 60)]
    packets[25:25] = [*strangers, bytes(flipped), part(30, first)[:-9]]
    with streaming("-o", tmp_path / "a.dat", "--seconds", 0.1) as stream, sender("127.0.0.2") as other:
        stream.send([b"junk", part(0, fs=1 << 31), part(-1, first, flags=NO_ADC), *packets[:5]])
        stream.send([part(5, first)], other)
        stream.send(packets[5:])
        results = stream.end()
    gaps = [[50, 10], [100, 5], [150, 5], [200, 7]]
    for name, x in [("a.dat", CLEANED), ("a_raw.dat", RAW)]:
        samples, description = flat(tmp_path / name)
        np.testing.assert_array_equal(samples, with_gaps(x, gaps))
        assert (description["gaps"], description["fs"]) == (gaps, 30000)
        assert description["channels"][63] == {"name": "ch64", "unit": "uV", "scale": 0.195}
    hold, _, locked, mains = flat(tmp_path / "a_status.dat")[0]
    assert np.flatnonzero(hold).tolist() == [251, 252] and locked[-1] == 1 and mains[-1] == 4998
    counts = [results[f"{kind}_packets"] for kind in ("lost", "late", "damaged", "foreign")]
    assert counts == [4, 2, 3, 8] and (results["frames"], results["missing_frames"]) == (3000, 27)
    assert "later version" in stream.said


def test_a_board_that_restarts_leaves_a_gap_by_the_clock_and_ctrl_c_leaves_files(tmp_path):
    with streaming("-o", tmp_path / "a.dat") as stream, sender() as anew:
        stream.send(part(n, 10_000) for n in range(100))
        while "nothing for" not in (line := stream.process.stderr.readline()):
            assert "mains 49.98 Hz, locked" in line
        stream.send((part(n) for n in range(100)), anew)
        assert "broke off" in stream.process.stderr.readline()
        time.sleep(0.5)
        stream.process.send_signal(signal.SIGINT)
        assert stream.end()["restarts"] == 1
    samples, description = flat(tmp_path / "a.dat")
    [[start, count]] = description["gaps"]
    assert start == 500 and count > 30000
    np.testing.assert_array_equal(samples[:, start + count :], CLEANED[:, 10:500])


def test_a_full_disk_leaves_a_file_that_opens(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (128_000, 128_000))

    with streaming("-o", tmp_path / "a.edf", preexec_fn=limit) as stream:
        stream.send(map(part, range(600)))
        stream.end(2)
    assert "a.edf.dat" in stream.said and "File too large" in stream.said
    np.testing.assert_allclose(load_signals(tmp_path / "a.edf.dat")[0], 0.195 * CLEANED[:, :1000])


@pytest.mark.parametrize(
    "suffix",
    [".edf", ".npz", *(pytest.param(it, marks=pytest.mark.campaign) for it in [".hea", ".csv", ".fif"])],
)
def test_other_formats(tmp_path, suffix):
    with streaming("-o", tmp_path / f"a{suffix}", "--seconds", 1) as stream:
        stream.send(part(n, channels=2, fs=3000) for n in range(600) if n != 7)
        assert stream.end()["files"] == [str(tmp_path / f"a{it}{suffix}") for it in ("", "_raw", "_status")]
    assert not list(tmp_path.glob("*.json"))
    x, fs, names = load_signals(tmp_path / f"a_raw{suffix}")
    if suffix == ".edf":
        [gap] = edfio.read_edf(tmp_path / "a_raw.edf").annotations
        assert (round(3000 * gap.onset), round(3000 * gap.duration), gap.text) == (35, 5, "BAD_gap")
        x[:, 35:40] = np.nan
    expected = 0.195 * with_gaps(RAW[:2], [(35, 5)], np.nan)
    np.testing.assert_allclose(x * (1e6 if suffix == ".fif" and abs(x[0, 1]) < 1 else 1), expected, atol=0.02)
    assert (fs, names[1][:3]) == (pytest.approx(3000), "ch2")


def ephys_client(port):
    return socket.create_connection(("127.0.0.1", port), timeout=60)


def read_as_the_plugin_does(client):
    """It takes the shape from the first header, and gives up at any header that differs."""
    with client, client.makefile("rb") as stream:
        first = header = stream.read(22)
        offset, size, depth, element, channels, samples = struct.unpack("<iihiii", first)
        kind = np.dtype(["u1", "i1", "<u2", "<i2", "<i4", "<f4", "<f8"][depth])
        assert (offset, element, size) == (0, kind.itemsize, element * channels * samples)
        blocks = []
        while header:
            assert header == first
            blocks.append(np.frombuffer(stream.read(size), kind).reshape(channels, samples))
            header = stream.read(22)
    return np.hstack(blocks)


def test_open_ephys_gets_the_cleaned_channels_and_then_the_raw_ones():
    with streaming("--ephys", 0, "--seconds", 0.1) as stream, ThreadPoolExecutor() as threads:
        reading = threads.submit(read_as_the_plugin_does, ephys_client(stream.ephys_port))
        stream.send(part(n) for n in range(600) if n != 70)
        stream.end()
    assert "Ephys Socket on 127.0.0.1:" in stream.said
    expected = 0.195 * with_gaps(np.vstack([CLEANED, RAW]), [(350, 5)])
    np.testing.assert_allclose(reading.result(), expected, rtol=1e-6)


def test_a_viewer_that_stalls_or_leaves_costs_the_recording_nothing(tmp_path):
    with streaming("--ephys", 0, "-o", tmp_path / "a.dat", "--seconds", 10) as stream:
        with ephys_client(stream.ephys_port):
            ephys_client(stream.ephys_port).close()
            stream.send(part(n, fs=3000) for n in range(6000))
            assert stream.end()["missing_frames"] == 0
    assert "is cut off" in stream.said
    np.testing.assert_array_equal(flat(tmp_path / "a.dat")[0], np.tile(CLEANED, 10))


def test_lsl_gets_the_samples_names_units_and_rate():
    assert "ResolveScope = machine" in Path(os.environ["LSLAPICFG"]).read_text()
    import pylsl

    name = f"<unhum> {os.getpid()}"
    with streaming("--lsl", name, "--seconds", 0.1) as stream:
        stream.send([part(0)])
        [found] = pylsl.resolve_byprop("name", name, timeout=60)
        inlet = pylsl.StreamInlet(found, recover=False)
        info = inlet.info(timeout=60)
        inlet.open_stream(timeout=60)
        began = pylsl.local_clock()
        stream.send(part(n) for n in range(1, 599) if n != 70)
        samples, times = inlet.pull_chunk(timeout=60, max_samples=2990)
        inlet.close_stream()
        listed = subprocess.run(
            ["ss", "-Hlntup"], capture_output=True, text=True, check=True
        ).stdout.splitlines()
        stream.send([part(599)])
        stream.end()
    listening = [line.split()[4] for line in listed if f"pid={stream.process.pid}," in line]
    assert len(listening) > 2 and all(it.startswith(("127.0.0.1", "0.0.0.0%lo:")) for it in listening), (
        listening
    )
    names = [f"ch{n}" for n in range(1, 65)]
    assert info.get_channel_labels() == names + [f"{it} raw" for it in names]
    assert (info.nominal_srate(), set(info.get_channel_units())) == (30000, {"microvolts"})
    expected = 0.195 * with_gaps(np.vstack([CLEANED, RAW]), [(350, 5)], np.nan)[:, 5:-5]
    np.testing.assert_allclose(np.transpose(samples), expected, rtol=1e-6)
    assert began - 0.1 < min(times) < max(times) < pylsl.local_clock()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--udp", "nowhere"], "no IPv4 address"),
        (["--udp", ":70000"], "no IPv4 address"),
        (["--ephys", "70000"], "no IPv4 address"),
        (["--fs", "250"], "leave out --fs"),
        (["--seconds", "0"], "above 0"),
        (["-o", "a.xyz"], "names no format"),
        (["-o", "none/a.dat"], "does not exist"),
        (["-o", "old.dat"], "never overwritten"),
        (["--port", "none"], "cannot open none"),
    ],
)
def test_what_cannot_work_is_refused_at_once(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    Path("old_raw.dat").write_text("kept")
    result = run("stream", *options)
    assert result.status == 2 and message in result.err and len(result.err.splitlines()) == 1
    assert [it.read_text() for it in tmp_path.iterdir()] == ["kept"]


def test_a_port_that_is_taken_is_named():
    with sender() as taken:
        result = run("stream", "--udp", address := f"127.0.0.1:{taken.getsockname()[1]}")
    assert result.status == 2 and f"cannot listen on {address}" in result.err


@pytest.mark.campaign
@pytest.mark.parametrize("viewers", [False, True])
def test_a_minute_at_full_rate_loses_nothing_and_takes_no_more_memory(tmp_path, viewers):
    """Run with -s for the figures that docs/stream.md gives."""

    def usage():
        fields = Path(f"/proc/{stream.process.pid}/stat").read_text().split()
        return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK"), int(fields[23]) * 4096 / 1e6

    def drain(client):
        with client:
            while client.recv(1 << 20):
                pass

    options = ["--ephys", 0, "--lsl"] * viewers
    with (
        streaming("-o", tmp_path / "a.dat", "--seconds", 60.1, *options) as stream,
        ThreadPoolExecutor() as pool,
    ):
        if viewers:
            pool.submit(drain, ephys_client(stream.ephys_port))
        uses = [usage()]
        for start in range(0, 360_000, 60_000):
            stream.send(map(part, range(start, start + 60_000)), per_second=6000)
            uses.append(usage())
        stream.send(map(part, range(360_000, 360_600)))
        assert stream.end()["missing_frames"] == 0
    print(f"{(uses[-1][0] - uses[0][0]) / 60:.2f} of a core; MB every 10 s: {[round(it[1]) for it in uses]}")
    assert uses[-1][1] < uses[1][1] + 20
    for name, x in [("a.dat", CLEANED), ("a_raw.dat", RAW)]:
        assert (flat(tmp_path / name)[0].T.reshape(601, 3000, 64) == x.T).all()
