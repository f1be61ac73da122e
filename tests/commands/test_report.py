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
