"""What `unhum inspect` and the report say, against hum that was put in."""

import base64
import io
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import signal

from tests.support.commands import clean, hummy, run
from unhum import _synthetic
from unhum._analysis.hum_meter import HumMeter
from unhum._filters import FILTERS

FS = 500
EEG = _synthetic.eeg(FS, 60)
T = np.arange(len(EEG)) / FS


def line(hz, rms):
    return rms * np.sqrt(2) * np.sin(2 * np.pi * hz * T)


def measure(before, after):
    meter = HumMeter(FS, 1, len(before), 50)
    meter.feed([before], [after])
    return meter.results()[0]


def test_hum_is_measured_by_harmonic_also_where_it_folds():
    measured = measure(EEG + line(50.2, 100) + line(150.6, 10) + line(351.4, 5), EEG + line(50.2, 4))
    assert [(line.order, round(line.hz, 1)) for line in measured.lines] == [(1, 50.2), (3, 150.6), (7, 148.6)]
    assert [line.before for line in measured.lines] == pytest.approx([100, 10, 5], rel=0.03)
    assert measured.after == pytest.approx(4, rel=0.1)
    assert measured.cut_db == pytest.approx(28, abs=1)
    assert measured.changed_share < 0.02


@pytest.mark.parametrize("kind", [_synthetic.ecg, _synthetic.eeg, _synthetic.emg, _synthetic.eog])
@pytest.mark.parametrize("seconds", [3, 60])
def test_a_clean_signal_has_no_hum(kind, seconds):
    assert measure(x := kind(FS, seconds), x).lines == []


def test_signal_changed_is_what_the_filter_does_without_the_hum():
    notch = signal.iirnotch(50, 3, FS)
    harm = np.std(EEG - signal.lfilter(*notch, EEG))
    x = EEG + line(50, 100)
    assert measure(x, signal.lfilter(*notch, x)).changed == pytest.approx(harm, rel=0.1)
    assert measure(x, 0.9 * EEG).changed_share == pytest.approx(0.1, rel=0.05)


def slow_noise(hz, seed=1):
    x = signal.sosfilt(
        signal.butter(2, hz, fs=FS, output="sos"), np.random.default_rng(seed).normal(size=len(T))
    )
    return x / x.std()


UNSTEADY = {
    "swings": (1 + 0.3 * slow_noise(2)) * line(50, 1),
    "is switched": (T % 3.3 < 1.6) * line(50, 1),
    "jumps": np.sqrt(2) * np.sin(2 * np.pi * 50 * T + 2.3 * np.floor(T / 1.1) ** 2),
    "wanders": np.sqrt(2) * np.sin(2 * np.pi * np.cumsum(50 + 0.3 * slow_noise(0.2)) / FS),
    "loses samples": (np.random.default_rng(1).random(len(T)) > 0.02) * line(50, 1),
}


@pytest.mark.parametrize("kind", [_synthetic.ecg, _synthetic.eeg, _synthetic.emg])
@pytest.mark.parametrize("size", [2, 20])
@pytest.mark.parametrize("hum", UNSTEADY)
def test_unsteady_hum_is_not_taken_for_signal(kind, size, hum):
    clear = kind(FS, 60)
    x = clear + (added := size * clear.std() * UNSTEADY[hum])
    perfect = measure(x, clear)
    assert perfect.changed is None or perfect.changed_share < 0.04
    assert perfect.before == pytest.approx(added.std(), rel=0.1)
    if hum == "loses samples":  # which spreads it into white noise, and no spectrum tells that from signal
        return
    notch = signal.iirnotch(50, 30, FS)
    notched, harm = measure(x, signal.lfilter(*notch, x)), np.std(clear - signal.lfilter(*notch, clear))
    assert notched.changed is None or notched.changed == pytest.approx(harm, rel=0.3, abs=0.04 * clear.std())
    assert notched.after == pytest.approx(signal.lfilter(*notch, added)[5 * FS :].std(), rel=0.3)


def test_a_figure_that_cannot_be_told_is_not_given(tmp_path):
    np.savez(tmp_path / "in.npz", x=EEG + 20 * EEG.std() * UNSTEADY["jumps"], fs=FS)
    result = clean(tmp_path / "in.npz", tmp_path / "out.npz", "--report", tmp_path / "r.html")
    assert result.summary["channels"][0]["signal_changed"] is None and "cannot tell" in result.err
    assert "cannot tell" in run("inspect", tmp_path / "in.npz", "--filter", "notch").out


def test_what_a_low_pass_takes_is_signal():
    low_pass = signal.butter(6, 30, fs=FS, output="sos")
    harm = np.std(EEG - signal.sosfiltfilt(low_pass, EEG))
    x = EEG + line(50, 100)
    assert measure(x, signal.sosfiltfilt(low_pass, x)).changed == pytest.approx(harm, rel=0.1)


def spikes(rate, seconds, duty=1.0, fs=10_000):
    """Action potentials in mV, during `duty` of each second."""
    times, k = np.arange(0, seconds, 1 / rate), np.arange(300) / fs
    impulses = np.zeros(seconds * fs)
    impulses[np.rint(times[times % 1 < duty] * fs).astype(int)] = 1
    shape = 90 * np.exp(-(((k - 0.002) / 0.0006) ** 2)) - 12 * np.exp(-k / 0.008)
    return np.convolve(impulses, shape)[: len(impulses)] + np.random.default_rng(0).normal(
        0, 0.1, len(impulses)
    )


@pytest.mark.parametrize(
    ("rate", "seconds", "duty"), [(10, 8, 1), (25, 3, 1), (11, 8, 1), (40, 8, 1), (48, 3, 0.5), (33, 30, 0.1)]
)
def test_a_train_of_spikes_has_no_hum(tmp_path, rate, seconds, duty):
    np.savez(tmp_path / "in.npz", x=spikes(rate, seconds, duty), fs=10_000)
    summary = run("inspect", tmp_path / "in.npz", "--filter", "notch", "--json").summary
    assert (summary["channels"][0]["hum"], summary["mains_found"], summary["advice"]) == (0, None, [])


@pytest.mark.parametrize("rate", [20, 13.7])
def test_hum_under_a_train_of_spikes_is_still_measured(rate):
    x = spikes(rate, 12) + 2 * np.sqrt(2) * np.sin(2 * np.pi * 50 * np.arange(120_000) / 10_000)
    meter = HumMeter(10_000, 1, len(x), 50)
    meter.feed([x], [x])
    assert meter.results()[0].before == pytest.approx(2, rel=0.05)


def test_nor_has_a_recorded_stimulus(recordings):
    if not (source := recordings / "quiet" / "patch_memtest_pyabf_20000.npz").exists():
        pytest.skip("this recording has no stand-in")
    summary = run("inspect", source, "--filter", "notch", "--json").summary
    assert {it["hum"] for it in summary["channels"]} == {0}


def test_mains_frequency_follows_a_drift():
    measured = measure(x := EEG + 30 * signal.chirp(T, 49.8, 60, 50.2), x)
    assert measured.times[0] < 10 and measured.times[-1] > 50
    np.testing.assert_allclose(measured.mains, 49.8 + 0.4 * measured.times / 60, atol=0.01)


def test_inspect_lists_the_hum_and_ranks_the_filters(tmp_path):
    x = np.c_[EEG + line(60, 100) + line(180, 20), EEG[::-1]]
    np.savez(tmp_path / "in.npz", x=x, fs=FS, channels=["Cz", "Pz"], unit="uV")
    summary = run("inspect", tmp_path / "in.npz", "--json").summary
    assert [channel["hum"] for channel in summary["channels"]] == [pytest.approx(102, rel=0.01), 0]
    scores = {score["filter"]: score for score in summary["comparison"]["filters"]}
    assert list(scores) == list(FILTERS)
    assert scores["notch"]["hum_left"] == pytest.approx(20 / 102, rel=0.05)  # it leaves the harmonic
    assert scores["track"]["hum_left"] < 0.02
    assert scores["track"]["signal_changed"] < 0.1 < scores["emg"]["signal_changed"]

    lines = run("inspect", tmp_path / "in.npz", "--filter", "notch").out.splitlines()
    words = [" ".join(line.split()) for line in lines]
    assert "2 Pz none" in words and words[-1].startswith("notch 20% ")
    assert any(line.startswith("1 Cz 102 uV") and line.endswith("60 Hz 100, 180 Hz 20") for line in words)


@pytest.mark.parametrize(("samples", "said"), [(20, "too short to tell"), (400, "is not possible")])
def test_inspect_says_what_it_cannot_do(tmp_path, samples, said):
    np.savez(tmp_path / "in.npz", x=hummy(100.1, 4)[0, :samples], fs=100.1)
    result = run("inspect", tmp_path / "in.npz", "--filter", "clms")
    assert result.status == 0 and said in result.out


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data.strip())


def test_the_report_is_whole_self_contained_and_keeps_names_as_text(tmp_path):
    names = ["<script>alert(1)</script>", '"><b onclick=x>$\\frac{$ {{ 7 * 7 }}']
    source = tmp_path / "<i>.npz"
    np.savez(source, x=np.c_[EEG + line(50, 100) + line(150, 20), 0 * EEG], fs=FS, channels=names, unit="<u>")
    clean(source, tmp_path / "out.npz", "--report", tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert {names[0], f"Untouched (flat): {names[1]}", "Mains hum in <i>.npz", "102 <u>"} <= set(page.texts)
    assert not {"script", "link", "i", "u"} & {tag for tag, _ in page.tags}
    assert all(attrs.get("href", "#").startswith("#") and "onclick" not in attrs for _, attrs in page.tags)
    assert {"Hum by harmonic", "150 Hz", "20 → 20", "Mains frequency over time", "Settings"} <= set(
        page.texts
    )
    before, after = page.texts[page.texts.index("20 → 20") - 1].split(" → ")  # the fundamental's cell
    assert float(before) == pytest.approx(100, rel=0.01) and float(after.lstrip("< ")) < 2
    assert str(tmp_path) not in "".join(page.texts)
    pictures = [
        attrs["src"].removeprefix("data:image/png;base64,") for tag, attrs in page.tags if tag == "img"
    ]
    assert len(pictures) == 2
    for picture in pictures:
        red, _, blue, _ = imread(io.BytesIO(base64.b64decode(picture, validate=True))).T
        assert (blue > red + 0.3).sum() > 500  # a curve was drawn


@pytest.mark.parametrize(
    "x",
    [np.zeros(2000), np.full(2000, np.nan), np.ones(3), 1e300 * EEG[:2000]],
    ids=["flat", "empty", "short", "huge"],
)
def test_a_report_on_nothing_to_see(tmp_path, x):
    np.savez(tmp_path / "in.npz", x=x, fs=FS)
    result = clean(tmp_path / "in.npz", tmp_path / "out.npz", "--report", tmp_path / "r.html")
    assert "warning" not in result.err and result.summary["mains_measured"] is None
    assert any(text.startswith("The hum is too weak") for text in Page(tmp_path / "r.html").texts)
