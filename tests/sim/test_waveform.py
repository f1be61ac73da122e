"""The waveforms of engine "rtl"."""

import re

import numpy as np
import pylibfst
import pytest

import unhum
from tests.support.commands import clean, refusal

X = np.random.default_rng(0).integers(-9000, 9000, (2, 100))


def write(path, **options):
    y = unhum.clean(X, 500, "comb", 50, "rtl", 16, vcd=path, **options)
    assert np.array_equal(y, unhum.clean(X, 500, "comb", 50, width=16))
    return y


def transfers(vcd, stream):
    """The payloads that pass, and the times of the clock's rising edges."""
    head, _, body = vcd.partition("$enddefinitions $end")
    codes = {name: code for code, name in re.findall(r"\$var \w+ +\d+ (\S+) (\w+)", head)}
    now, payloads, edges = {}, [], []
    for time, changes in re.findall(r"^#(\d+)\n((?:[^#].*\n)*)", body, re.MULTILINE):
        before = dict(now)
        for line in changes.splitlines():
            value, code = line[1:].split() if line[0] == "b" else (line[0], line[1:])
            now[code] = int(value, 2)
        if before.get(codes["clk"]) == 0 and now[codes["clk"]]:
            edges.append(int(time))
            if before[codes[f"{stream}__valid"]] and before[codes[f"{stream}__ready"]]:
                payloads.append((before[codes[f"{stream}__payload"]] ^ 1 << 15) - (1 << 15))
    return payloads, edges


@pytest.mark.parametrize(
    ("span", "frames"), [(None, slice(None)), ((0.1, 0.12), slice(50, 60)), ((0.19, 5), slice(95, None))]
)
def test_a_vcd_has_the_chosen_samples_named_signals_and_nanoseconds(span, frames, tmp_path):
    y = write(tmp_path / "wave.vcd", vcd_span=span)
    vcd = (tmp_path / "wave.vcd").read_text()
    (taken, edges), (given, _) = transfers(vcd, "i"), transfers(vcd, "o")
    assert taken == X[:, frames].T.ravel().tolist()
    # The sample before the stretch may still be under way.
    assert y[:, frames].T.ravel().tolist() in (given, given[1:])
    assert re.search(r"\$timescale\s+1ns", vcd) and set(np.diff(edges)) == {10}
    names = re.findall(r"\$var \w+ +\d+ \S+ (\S+)", vcd)
    assert "channel" in names and [it for it in names if re.search(r"\$|signal", it)] == []


def test_the_name_asks_for_fst_which_holds_the_same_run(tmp_path):
    y = write(tmp_path / "wave.FST")
    write(tmp_path / "wave.vcd")
    edges = transfers((tmp_path / "wave.vcd").read_text(), "o")[1]
    fst, text = pylibfst.lib, pylibfst.ffi.new("char[64]")
    reader = fst.fstReaderOpen(bytes(tmp_path / "wave.FST"))
    assert reader and (fst.fstReaderGetTimescale(reader), fst.fstReaderGetEndTime(reader)) == (-9, edges[-1])
    signals = pylibfst.get_scopes_signals2(reader)[1].by_name
    (handle,) = {it.handle for name, it in signals.items() if "o__payload" in name}
    fst.fstReaderGetValueFromHandleAtTime(reader, edges[-1] - 1, handle, text)
    fst.fstReaderClose(reader)
    assert int(pylibfst.ffi.string(text), 2) == y[-1, -1] % (1 << 16)


def test_the_command_takes_a_stretch_and_refuses_one_that_is_not_there(tmp_path):
    np.savez(source := tmp_path / "in.npz", x=X.T.astype(np.int16), fs=500)
    options = [source, tmp_path / "out.npz", "--engine", "rtl"]
    options += ["--filter", "comb", "--mains", 50, "--width", 16]
    waveform = ["--vcd", tmp_path / "wave.vcd", "--vcd-span"]
    assert "the signal ends at 0.2 s" in refusal(*options, *waveform, "3:4")
    assert "a later stop" in refusal(*options, *waveform, "0.1:0.1")
    assert "needs vcd" in refusal(*options, "--vcd-span", "0:1")
    clean(*options, *waveform, ":0.01")
    assert len(transfers((tmp_path / "wave.vcd").read_text(), "o")[0]) == 2 * 5
