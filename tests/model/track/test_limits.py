"""`track` on signals whose clean part is known. Amplitudes are microvolts."""

import numpy as np
import pytest
from scipy import signal

import unhum
from unhum.model.track import TrackModel, TrackParameters
from unhum.model.track.formats import OCTAVE, log_add, log_square, scale

FS = 500
SEEDS = range(12)


class Scene:
    """Triangular 2 mV QRS complexes 40 ms wide, at a random rate and phase, in 3 uV of noise."""

    def __init__(self, seed, seconds, fs=FS):
        self.rng, self.fs = np.random.default_rng(seed), fs
        self.t = np.arange(round(seconds * fs)) / fs
        beat = (self.t + self.rng.uniform(0, 1)) % self.rng.uniform(0.6, 1)
        self.ecg = 2000 * np.maximum(0, 1 - abs(beat - 0.3) / 0.02) + 3 * self.rng.standard_normal(
            len(self.t)
        )
        self.mains = (50, 60)[seed % 2]

    def hum(self, hz, levels=(1000,), turn=0):
        phase = 2 * np.pi * hz * self.t + turn
        return sum(a * np.cos(h * phase + self.rng.uniform(0, 7)) for h, a in enumerate(levels, 1))

    def error(self, x, mains=None, **options):
        return unhum.clean(x, self.fs, mains=mains or self.mains, **options) - self.ecg

    def peak(self, error, since):
        return abs(error[..., round(since * self.fs) :]).max()


def run(x, fs=FS, **options):
    x = np.atleast_2d(x)
    with unhum.Cleaner(fs, len(x), limits=(-16_000, 16_000), **options) as cleaner:
        return cleaner.process(x), cleaner.status()


@pytest.mark.parametrize(
    ("auto", "off", "within"), [(0, 0, 0.3), (1, 0, 0.6), (0, 2.5, 2), (0, -2.5, 2), (1, 3, 2), (1, -3, 2)]
)
def test_it_starts_quickly_and_does_not_ring(auto, off, within):
    for seed in SEEDS:
        scene = Scene(seed, 8)
        error = scene.error(scene.ecg + scene.hum(scene.mains + off), "auto" if auto else None)
        assert scene.peak(error, within) < 30, seed
        assert scene.peak(error, 4) < 5, seed


@pytest.mark.parametrize("event", ["level", "phase", "appears", "vanishes", 1, 3, 7, "rail", "gap", "nan"])
def test_it_recovers_quickly_unless_the_hum_is_new(event):
    for seed in SEEDS:
        scene = Scene(seed, 10)
        start = end = scene.rng.uniform(4, 5)
        after, at = scene.t >= start, round(start * FS)
        turn = after * scene.rng.uniform(0.2, 6) if event == "phase" else 0
        level = {"level": 1 + after * scene.rng.uniform(-0.7, 2), "appears": after, "vanishes": ~after}
        x = scene.ecg + level.get(event, 1) * scene.hum(scene.mains + 0.02, (1000, 100, 200), turn)
        if isinstance(event, int):
            x, scene.ecg = (np.delete(it, range(at, at + event)) for it in (x, scene.ecg))
        if event in ("rail", "gap", "nan"):
            end += 2 if event == "rail" else 1
            x[at : round(end * FS)] = {"rail": 8000, "gap": 0, "nan": np.nan}[event]
        is_new = event == "appears" or (event == "level" and abs(level["level"][-1] - 1) < 0.15)
        assert scene.peak(scene.error(x), end + (1.5 if is_new else 0.5)) < 30, seed


def test_a_rail_stays_flat_and_does_not_count_as_locked():
    scene = Scene(0, 6)
    x = scene.ecg + scene.hum(50)
    x[2000:] = 8000
    y, status = run(x)
    assert np.ptp(y[0, 2000 + round(1.1 * FS / 50) :]) == 0
    assert not status["locked"][0]


def test_an_offset_changes_nothing():
    scene = Scene(1, 4)
    x, offset = np.rint(100 * (scene.ecg + scene.hum(60))).astype(int), round(0.9 * 2**23)
    assert np.array_equal(unhum.clean(x + offset, FS) - offset, unhum.clean(x, FS))


@pytest.mark.parametrize("was_locked", [True, pytest.param(False, marks=pytest.mark.campaign)])
def test_it_locks_after_a_day_of_flat_input(was_locked):
    scene, model = Scene(2, 4), TrackModel(TrackParameters(fs=FS))
    if was_locked:
        model.process(np.rint(100 * (scene.ecg + scene.hum(60.5)))[None].astype(np.int64))
    for _ in range(24):
        assert model.process(np.full((1, 3600 * FS), 12345))[0, -1] == 12345
    y = model.process(np.rint(100 * (scene.ecg + scene.hum(60)))[None].astype(np.int64))
    assert scene.peak(y / 100 - scene.ecg, 2) < (40 if was_locked else 30)


@pytest.mark.parametrize("mains", [50, 60, "auto"])
@pytest.mark.parametrize(("hz", "level"), [(43, 0), (43, 30), (43, 1000), (10, 1000), (67, 300), (80, 300)])
def test_a_signal_without_hum_is_left_alone(mains, hz, level):
    scene = Scene(3, 30)
    x = scene.ecg + level * np.sin(2 * np.pi * hz * scene.t)
    assert np.mean((unhum.clean(x, FS, mains=mains) - x) ** 2) < 10**-5.5 * np.var(x)


def test_a_tone_beside_the_hum_stays():
    scene = Scene(4, 20)
    scene.ecg += 200 * np.sin(2 * np.pi * 43 * scene.t)
    assert np.std(scene.error(scene.ecg + scene.hum(50))[5 * FS :]) < 10


def test_channels_share_a_frequency_that_bad_ones_do_not_disturb():
    scenes = [Scene(seed, 12) for seed in range(3)]
    levels = [1000, 200, 5]
    good = [scene.ecg + scene.hum(57.6, [level]) for scene, level in zip(scenes, levels, strict=True)]
    railed = np.where(scenes[0].t < 5, good[0], 16_000)
    noise = 3000 * np.random.default_rng(0).standard_normal(len(railed))
    y, status = run(np.array([0 * railed, *good, railed, noise]))
    assert status["frequency"] == pytest.approx(57.6, abs=0.005)
    assert list(status["locked"]) == [False, True, True, True, False, False]
    assert status["level"][:4] == pytest.approx([0, *levels], rel=0.02, abs=0.3)
    assert max(scene.peak(row - scene.ecg, 4) for scene, row in zip(scenes, y[1:], strict=False)) < 5


@pytest.mark.parametrize(
    ("fs", "hz", "harmonics"),
    [(2000, 50.3, 15), (4000, 59.8, 32), (48_000, 50.1, 3), (1000, 60.1, (1, 3, 5, 7))]
    + [(fs, hz, 3) for fs, hz in [(160, 50.1), (160, 60.1), (250, 60), (256, 49.9), (128, 50)]]
    # On DC, on the Nyquist frequency, on the fundamental, and on the second harmonic.
    + [(150, 50, 3), (180, 60, 3), (200, 50, 3), (240, 60, 3), (250, 50, 3), (300, 50, 6), (250, 50, 15)],
)
def test_harmonics_are_cancelled_wherever_they_land(fs, hz, harmonics):
    scene = Scene(5, 12, fs)
    orders = range(1, harmonics + 1) if isinstance(harmonics, int) else harmonics
    levels = [1000 / h**1.5 * (h in orders and h * hz % fs != 0) for h in range(1, max(orders) + 1)]
    error = scene.error(scene.ecg + scene.hum(hz, levels), round(hz, -1), harmonics=harmonics)
    assert np.std(error[8 * fs :]) < 3
    assert abs(error[8 * fs :].mean()) < 0.1


@pytest.mark.parametrize(
    ("fs", "hz"),
    [
        (200, 49.7),
        (240, 60.3),
        (250, 50.02),
        (160, 52),
        (250, 62),
        (256, 63),
        (180, 60.5),
        (125, 60),
        (128, 60.2),
    ],
)
def test_an_absent_aliased_harmonic_does_no_harm(fs, hz):
    scene = Scene(6, 20, fs)
    assert np.std(scene.error(scene.ecg + scene.hum(hz), round(hz, -1))[5 * fs :]) < 5


@pytest.mark.parametrize(("fs", "hz"), [(250, 16.7), (4000, 400.5)])
def test_other_mains(fs, hz):
    scene = Scene(7, 20, fs)
    assert np.std(scene.error(scene.ecg + scene.hum(hz, (1000, 100)), round(hz))[10 * fs :]) < 5


def test_bypass_passes_samples_and_goes_on_learning():
    scene = Scene(8, 4)
    x = np.rint(100 * (scene.ecg + scene.hum(50))).astype(int)
    cleaner = unhum.Cleaner(FS)
    cleaner.controls["bypass"] = 1
    assert np.array_equal(cleaner.process(x[:1000]), x[:1000])
    cleaner.controls["bypass"] = 0
    assert np.array_equal(cleaner.process(x[1000:]), unhum.clean(x, FS)[1000:])


def test_it_beats_every_notch_on_an_ecg_recording_with_drifting_hum(recordings):
    record = np.load(recordings / "clean" / "ecg_mitdb119_360.npz")
    clean, fs = record["x"][:14_400, 0].astype(float), float(record["fs"])
    t = np.arange(len(clean)) / fs
    x = clean + 700 * np.cos(2 * np.pi * (60.1 * t + 0.3 * np.sin(0.2 * t)))
    notched = [signal.lfilter(*signal.iirnotch(60, q, fs), x) for q in (1, 2, 4, 8, 15, 30, 60)]
    ours, *theirs = (np.var((y - clean)[1440:]) for y in [unhum.clean(x, fs), *notched])
    assert ours < min(theirs) / 80


def test_logarithms_are_within_their_stated_error():
    rng = np.random.default_rng(0)
    for value, power in zip(np.rint(2 ** rng.uniform(8, 35, 500)), rng.uniform(-6, 14, 500), strict=True):
        assert -0.18 < log_square(int(value)) / OCTAVE - 2 * np.log2(value) <= 1.5 / value * 2
        assert scale(1 << 20, round(power * OCTAVE)) / 2 ** (20 + power) == pytest.approx(1.031, abs=0.032)
        assert log_add(0, round(power * OCTAVE)) / OCTAVE == pytest.approx(np.logaddexp2(0, power), abs=0.09)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fs": 100}, "Nyquist"),
        ({"mains": "fifty"}, "mains='fifty'"),
        ({"mains": 5}, "above 10"),
        ({"harmonics": 0}, "harmonics=0"),
        ({"harmonics": (2, 3)}, "with 1 among them"),
        ({"harmonics": (1, 3, 3)}, "different orders"),
        ({"harmonics": (1, 2.5)}, "harmonics=2.5"),
    ],
)
def test_impossible_requests_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        TrackParameters(**{"fs": FS, **options})
