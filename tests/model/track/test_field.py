"""`track` with no options, on what people report from the field. Amplitudes are microvolts."""

import numpy as np
import pytest
from scipy import signal

import unhum
from unhum._bench.field import best_notch_db, cut_db
from unhum._bench.scenes import TAU, Scene
from unhum._bench.situations import SITUATIONS, one_epoch
from unhum.model.track import TrackParameters

# In dB over the best notch, causal and offline, by situation.
LEADS = {
    "many_harmonics": (10, 8),
    "buzz": (8, 6),
    "fast_rate": (0, 1),
    "faint": (2, 1),
    "weak_fundamental": (8, 6),
    "stimulator": (3, 4),
    "impedance_test": (-8, -8),
    "on_and_off": (-3, 0),
    "late_onset": (-8, -4),
    "lost_packets": (-3, 0),
    "joined_epochs": (-3, 0),
    "moving": (-2, -2),
    "twelve_leads": (3, 6),
    "one_epoch": (None, 0),
}
CASES = [(make, offline) for make in SITUATIONS for offline in (False, True) if offline or make != one_epoch]
# Known misses, of 0.9 and 0.4 dB. One that is mended fails until it leaves this list.
MISSES = {("impedance_test", True, 9), ("impedance_test", True, 11)}


@pytest.mark.parametrize("seed", [7, *(pytest.param(it, marks=pytest.mark.campaign) for it in range(8, 13))])
@pytest.mark.parametrize(("make", "offline"), CASES, ids=lambda it: getattr(it, "__name__", None))
def test_it_holds_its_own_against_the_best_notch(make, offline, seed, request):
    if (make.__name__, offline, seed) in MISSES:
        reason = "a far larger tone 19 Hz away hides the hum from both runs"
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))
    case = make(np.random.default_rng(seed))
    ours = cut_db(case, unhum.clean(case.noisy, case.fs, offline=offline), offline=offline)
    assert ours - best_notch_db(case, offline=offline) > LEADS[make.__name__][offline]


@pytest.mark.parametrize("offline", [False, True])
@pytest.mark.parametrize("name", ["ecg50_porr_1000", "eeg60_openbci_250"])
def test_no_line_of_a_recording_is_left_standing(recordings, name, offline):
    record = np.load(recordings / "hum" / f"{name}.npz")
    x, fs, mains = record["x"].T.astype(float), float(record["fs"]), float(record["mains"])
    y, start = unhum.clean(x, fs, offline=offline), 0 if offline else round(2 * fs)
    f, (before, after) = signal.welch(np.array([x, y])[..., start:], fs, nperseg=round(2 * fs))
    for order in range(1, int(0.49 * fs / mains) + 1):
        away = abs(f - order * mains) - 0.05 * order
        floor = np.median(before[:, (away >= 2) & (away <= 6.5)], axis=1)
        assert np.median(after[:, away <= 0.5].max(axis=1) / floor) < 10**0.8, order


def first_lock(x, fs, since=0):
    """In seconds after `since`."""
    chunks = np.array_split(x, round(20 * len(x) / fs))
    with unhum.Cleaner(fs, limits=(-5000, 5000)) as cleaner:
        locked = [(cleaner.process(chunk), cleaner.status()["locked"][0])[1] for chunk in chunks]
    return (locked.index(True, round(20 * since)) + 1) / 20 - since


@pytest.mark.parametrize("fs", [250, 1000, 10_000, 48_000])
def test_a_faint_line_is_found_as_soon_at_any_rate(fs):
    """It is 25 dB over the floor in bins of 0.5 Hz."""
    times = []
    for seed in range(5):
        s = Scene(np.random.default_rng(seed), fs, 3)
        noise = s.rng.normal(0, np.sqrt(fs / 2), len(s.t))
        times.append(first_lock(noise + np.sqrt(1.5 * 10**2.5) * np.cos(s.angle), fs))
    assert max(times) < 1.5, times


@pytest.mark.parametrize("level", [15, 200])
def test_hum_that_comes_after_a_quiet_minute_is_gone_in_a_second(level):
    for seed in range(10):
        s = Scene(np.random.default_rng(seed), 500, 68)
        clean, since = s.eeg()[0], 60 + seed / 2
        error = unhum.clean(clean + s.hum({1: level})[0] * (s.t > since), 500) - clean
        assert abs(error[s.t > since + 1]).max() < level / 3, seed


@pytest.mark.parametrize("tone_hz", [7.8, 31.25, 85])
def test_a_stale_weight_does_not_go_on_adding_hum(tone_hz):
    for seed in range(6):
        s = Scene(np.random.default_rng(seed), 250, 16)
        on = s.t > 8
        clean, hum = s.eeg() + 1500 * on * np.sin(TAU * tone_hz * s.t), s.hum({1: 90}, turn=3.0 * on)
        error = unhum.clean(clean + hum, 250) - clean
        assert np.std(error[:, s.t > 12]) < np.std(hum) / 2, seed


def test_a_lone_line_at_a_high_harmonic_stays_unless_it_is_named():
    s = Scene(np.random.default_rng(0), 2000, 8)
    clean, hum, line = s.eeg(), s.hum({1: 20}), s.hum({13: 100})
    settled = s.t > 4
    assert np.std((unhum.clean(clean + hum + line, 2000) - clean - line)[:, settled]) < 1
    assert np.std((unhum.clean(clean + hum + line, 2000, harmonics=(1, 13)) - clean)[:, settled]) < 2


def test_a_jump_on_twelve_leads_is_gone_within_six_cycles():
    for seed in range(6):
        s = Scene(np.random.default_rng(seed), 500, 8, 12)
        after, clean = s.t > 5 + seed / 7, s.ecg()
        hum = s.hum({1: 200}, turn=1.0 * after) * (1 + after)
        error = unhum.clean(clean + hum, 500) - clean
        assert np.sum(error[:, after] ** 2) < 6 * np.mean(hum[:, after] ** 2) * 12 * 500 / s.mains, seed


@pytest.mark.parametrize("kind", ["ecg", "eeg", "emg"])
@pytest.mark.parametrize(
    ("fs", "seconds"), [(250, 3600), (10_000, 120), pytest.param(10_000, 3600, marks=pytest.mark.campaign)]
)
def test_a_long_signal_without_hum_is_left_alone(kind, fs, seconds):
    x = getattr(Scene(np.random.default_rng(1), fs, seconds), kind)()
    assert np.mean((unhum.clean(x, fs) - x) ** 2) < 10**-5.5 * np.var(x)


@pytest.mark.parametrize(("fs", "width"), [(250, 24), (30_000, 24), (30_000, 12), (500, 8)])
def test_hum_of_a_few_counts_is_cancelled_at_any_width(fs, width):
    s = Scene(np.random.default_rng(2), fs, 6)
    clean, hum = s.rng.normal(0, 2, s.shape), 12 * np.cos(s.angle)
    y = unhum.clean(np.rint(clean + hum).astype(int), fs, width=width)
    assert np.std((y - clean)[:, s.t > 3]) < 0.8


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({"fs": 128}, 3),
        ({"fs": 500}, 7),
        ({"fs": 1000}, 14),
        ({"fs": 1000, "mains": 60}, 11),
        ({"fs": 30_000}, 63),
    ],
)
def test_the_default_harmonics_follow_the_rate(options, count):
    assert (
        TrackParameters(**options).harmonics
        == TrackParameters(**options, harmonics="auto").harmonics
        == count
    )
