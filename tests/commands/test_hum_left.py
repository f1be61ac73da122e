"""Where hum is left, the summary says why, and the option that it names takes the hum out."""

import re

import edfio
import numpy as np
import pytest

from tests.support.commands import clean, run, tone
from unhum import _synthetic
from unhum._recordings import hum_left


def signal(fs, lines, seconds=20, seed=0):
    t = np.arange(round(fs * seconds)) / fs
    noise = 3 * np.random.default_rng(seed).standard_normal(len(t))
    return (
        _synthetic.ecg(fs, seconds, seed)
        + noise
        + sum(a * np.sin(2 * np.pi * hz * t + 1) for hz, a in lines.items())
    )


def cleaned(folder, x, fs, *options):
    """The advice, but for that on the start, and the samples."""
    np.savez(folder / "in.npz", x=x, fs=fs)
    result = clean(folder / "in.npz", folder / "out.npz", "--filter", "track", *options)
    advice = [it for it in result.summary["advice"] if not it.startswith("The start")]
    assert all(it in result.err for it in advice)
    return " ".join(advice), np.load(folder / "out.npz")["x"]


def options_in(advice):
    return re.search(r"(?:use|with) (--.*?)(?: for |$)", advice)[1].split()


@pytest.mark.parametrize(
    ("lines", "options", "left", "expected"),
    [
        ({50: 200, 150: 80}, ["--filter", "notch"], 150, "notch does not take these harmonics"),
        ({49: 200}, ["--filter", "notch"], 49, "notch does not follow this hum"),
        ({50: 30, 350: 200}, [], 350, "--set harmonics=1,2,3,7"),
    ],
)
def test_lines_left_standing(tmp_path, lines, options, left, expected):
    x = signal(1000, lines)
    advice, y = cleaned(tmp_path, x, 1000, *options)
    assert f"Hum is left in 'ch1', at {left:.0f} Hz" in advice and expected in advice
    assert tone(y[3000:8000], 1000, left) > lines[left] / 2
    advice, y = cleaned(tmp_path, x, 1000, *options, *options_in(advice))
    assert not advice and tone(y[3000:8000], 1000, left) < lines[left] / 30


@pytest.mark.parametrize(("seconds", "cause"), [(20, "samples are lost"), (3, "too little time to settle")])
def test_only_a_short_recording_is_blamed_on_settling(tmp_path, monkeypatch, seconds, cause):
    """In the trials only --offline helps, so that this does not hang on track's own numbers."""
    real = hum_left.tried

    def tried(x, fs, mains, options):
        return real(x, fs, mains, {"filter": "notch", "mains": 50 if options.get("offline") else 70})

    monkeypatch.setattr(hum_left, "tried", tried)
    advice, _ = cleaned(tmp_path, signal(500, {50: 200}, seconds), 500, "--filter", "notch", "--mains", 52)
    assert f"{cause}: use --filter track --offline" in advice


def test_channels_on_different_clocks(tmp_path):
    x = np.array([signal(500, {50.9: 500}), signal(500, {49.2: 100}, seed=1)])
    advice, _ = cleaned(tmp_path, x, 500)
    [(row, hz)] = [it for it in [(0, 50.9), (1, 49.2)] if f"Hum is left in 'ch{it[0] + 1}'" in advice]
    assert tone(cleaned(tmp_path, x, 500, *options_in(advice))[1][row, -2000:], 500, hz) < 3


@pytest.mark.parametrize(("true", "stated", "mains"), [(250, 225, 50), (500, 560, 60), (360, 400, 50)])
def test_a_wrong_rate(tmp_path, true, stated, mains):
    x = signal(true, {mains: 200})
    advice, _ = cleaned(tmp_path, x, stated)
    assert f"the rate of {stated} Hz is wrong: use --fs {true} for {mains} Hz mains" in advice
    assert advice in run("inspect", tmp_path / "in.npz", "--filter", "notch").out
    advice, y = cleaned(tmp_path, x, stated, *options_in(advice))
    assert not advice and tone(y[-1000:], true, mains) < 3


def test_a_wrong_rate_in_a_header_that_has_the_last_word(tmp_path):
    edfio.Edf([edfio.EdfSignal(signal(250, {50: 200}, seconds=18), 225)]).write(tmp_path / "in.edf")
    [advice] = clean(tmp_path / "in.edf", tmp_path / "out.edf", "--filter", "track").summary["advice"]
    assert "should be 250 Hz" in advice
    clean(tmp_path / "in.edf", tmp_path / "out.edf", "--filter", "track", *options_in(advice))
    assert tone(edfio.read_edf(tmp_path / "out.edf").signals[0].data[-1000:], 250) < 3


def test_lines_at_both_frequencies(tmp_path):
    x = signal(500, {50: 20, 60: 60})
    assert "both 50 and 60 Hz" in cleaned(tmp_path, x, 500)[0]
    advice, y = cleaned(tmp_path, x, 500, "--mains", 50)
    assert "both" not in advice and tone(y[-2000:], 500, 60) > 55
    advice, y = cleaned(tmp_path, x, 500, *options_in(advice))  # the stronger tone hides the hum from track
    assert not advice and tone(y[-2000:], 500, 50) < 3 < 55 < tone(y[-2000:], 500, 60)


@pytest.mark.parametrize(("stated", "start"), [(500, 0), (250, 1)])
def test_every_sample_written_twice(tmp_path, stated, start):
    x = np.repeat(signal(250, {60: 200}), 2)[start:]
    advice, _ = cleaned(tmp_path, x, stated)
    assert "written twice" in advice
    advice, y = cleaned(tmp_path, x, stated, *options_in(advice), "--block", 0.302)
    assert not advice and len(y) == len(x) and max(tone(y[-2000:], 500, hz) for hz in (60, 190)) < 3


@pytest.mark.parametrize(
    ("fs", "lines"), [(250, {}), (250, {60: 200, 300: 10}), (500, {50: 100, 44: 100}), (500, {51.5: 200})]
)
def test_an_ordinary_recording_gets_no_advice(tmp_path, fs, lines):
    assert not cleaned(tmp_path, signal(fs, lines), fs, "--set", "harmonics=5")[0]


def test_nor_do_the_public_ones(tmp_path, recordings):
    paths = [*recordings.glob("clean/*.npz"), *recordings.glob("hum/*.npz")]
    assert len(paths) > 7
    for path in paths:
        record = np.load(path)
        assert not cleaned(tmp_path, record["x"][: round(60 * record["fs"])], record["fs"])[0], path
