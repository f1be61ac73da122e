"""`hold`, from Python and from the command line."""

import numpy as np
import pytest

import unhum
from tests.support.commands import clean, refusal, table_text
from unhum.model.track import TrackModel, TrackParameters

FS = 500
SLOW = pytest.mark.campaign


def scene(fs=FS, seconds=4, channels=2, hum=300, pulse_hz=7.0, noise=5, pulse=5000, seed=100):
    """The signal, that with hum and pulses of 2 ms, and a mask of 5 ms from the start of each."""
    t = np.arange(round(seconds * fs)) / fs
    signal = np.random.default_rng(seed).normal(0, noise, (channels, len(t)))
    since = np.round((t - 0.1003) % (1 / pulse_hz), 9)
    mains = hum * np.sin(2 * np.pi * 50.04 * t + np.arange(channels)[:, None])
    return signal, signal + mains + pulse * (since < 0.002), since < 0.005


def counts(x):
    return np.rint(4 * x).astype(np.int32)


def by_the_model(x, hold, fs=FS):
    model = TrackModel(TrackParameters(fs=fs, channels=len(x), hold=True))
    model.controls["hold"] = hold
    return model.process(x.astype(np.int64))


@pytest.mark.parametrize(
    ("pulse_hz", "hum"),
    [(hz, hum) for hz in (1, 10, 16.68, 25, 30, 47, 49, 50) for hum in (0, 300)],
)
@pytest.mark.parametrize("fs", [1000, pytest.param(30_000, marks=SLOW)])
def test_held_pulses_leave_under_five_microvolts_between_them(fs, pulse_hz, hum):
    signal, x, hold = scene(fs, 10, hum=hum, pulse_hz=pulse_hz)
    error = (unhum.clean(x, fs, hold=hold) - signal)[:, 5 * fs :]
    assert np.sqrt(np.mean(error[:, ~hold[5 * fs :]] ** 2)) < 5


@pytest.mark.parametrize("pulse", [5e3, 1e9])
def test_a_held_sample_loses_its_hum_however_large_it_is(pulse):
    _, x, hold = scene(pulse=pulse, pulse_hz=1.7)
    wanted = scene(pulse=pulse, pulse_hz=1.7, hum=0)[1]
    for y in (unhum.clean(x, FS, hold=hold), unhum.Cleaner(FS, 2).process(x, hold=hold)):
        assert abs(y - wanted)[:, 2 * FS :].max() < 20


@pytest.mark.parametrize("form", [counts, np.asarray])
def test_a_held_samples_value_changes_no_other_result(form):
    _, x, hold = scene()
    hold[:3] = True  # the first sample that counts sets the high-pass
    other = np.where(hold, np.random.default_rng(1).uniform(-1e6, 1e6, x.shape), x)
    one, two = (unhum.clean(form(it), FS, hold=hold) for it in (x, other))
    assert np.array_equal(one[:, ~hold], two[:, ~hold]) and np.std((one - form(x))[:, FS:]) > 150


def test_a_channel_that_is_always_held_has_no_say_in_the_frequency():
    t, noise = np.arange(6 * FS) / FS, scene(seconds=6, channels=3)[0]
    x = counts(noise + [[100], [5000], [5000]] * np.sin(2 * np.pi * np.outer([60.1, 50.3, 50.3], t)))
    seen = []
    for given in (x, x * [[1], [0], [0]]):
        cleaner = unhum.Cleaner(FS, 3)
        seen.append(cleaner.process(given, hold=[[False], [True], [True]])[0])
        assert cleaner.status()["frequency"][0] == pytest.approx(60.1, abs=0.02)
    assert np.array_equal(*seen)


def test_the_mask_follows_the_axis_and_the_epochs():
    x = counts(np.array([scene(seed=n)[1] for n in (100, 101)]))
    hold = np.random.default_rng(0).random(x.shape) < 0.2
    wanted = np.array([by_the_model(*epoch) for epoch in zip(x, hold, strict=True)])
    assert np.array_equal(unhum.clean(x, FS, hold=hold), wanted)
    assert np.array_equal(unhum.clean(x[0].T, FS, hold=hold[0].T, axis=0), wanted[0].T)
    assert np.array_equal(unhum.clean(x[0, 0], FS, hold=hold[0, 0]), by_the_model(x[0, :1], hold[0, 0])[0])
    assert not np.array_equal(unhum.clean(x, FS), wanted)


@pytest.mark.parametrize(
    "options", [{}, {"engine": "c"}, {"engine": "rtl"}, {"engine": "rtl", "hold": True}], ids=str
)
def test_a_cleaner_takes_it_from_any_chunk_on(options):
    x = counts(scene()[1])
    hold = np.random.default_rng(0).random(x.shape) < 0.2
    hold[:, :700] = hold[:, 1400:1700] = False
    with unhum.Cleaner(FS, 2, **options) as cleaner:
        assert cleaner.controls == {"bypass": 0}
        parts = [(x[:, at : at + 100], hold[:, at : at + 100]) for at in range(0, x.shape[1], 100)]
        y = [cleaner.process(chunk, hold=mask if mask.any() else None) for chunk, mask in parts]
    assert np.array_equal(np.hstack(y), by_the_model(x, hold))


def test_gaps_stay_gaps_and_a_replay_remembers_what_was_held():
    signal, x, hold = scene(seconds=6)
    hold = hold | (abs(np.arange(6 * FS) / FS - 3.5) < 0.5)
    x[:, 1000:1030] = np.nan
    # The step takes the floats out of their range, so the filter runs again over the last seconds.
    signal[1, 4 * FS :] += 1e5
    x[1, 4 * FS :] += 1e5
    cleaner, y, mask = unhum.Cleaner(FS, 2), [], np.zeros(50, bool)
    with pytest.warns(UserWarning, match="far outside"):
        for at in range(0, 6 * FS, 50):
            mask[:] = hold[at : at + 50]
            y.append(cleaner.process(x[:, at : at + 50], hold=mask))
    assert np.array_equal(np.isnan(np.hstack(y)), np.isnan(x))
    assert abs(np.hstack(y) - signal)[0, 3 * FS :][~hold[3 * FS :]].max() < 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"filter": "notch", "hold": True}, "notch has no input hold"),
        ({"engine": "board", "port": "none", "hold": True}, "board does not carry hold"),
        ({"hold": np.zeros(7, bool)}, r"hold of shape \(7,\) does not broadcast"),
        ({"hold": 0.5}, "use booleans"),
        ({"hold": "yes"}, "use booleans"),
    ],
)
def test_what_cannot_be_held_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        unhum.clean(np.zeros((2, 900)), FS, **options)


def test_a_refused_mask_loses_nothing():
    x, cleaner = counts(scene()[1]), unhum.Cleaner(FS, 2, "notch", 50)
    with pytest.raises(ValueError, match="no input hold"):
        cleaner.process(x, hold=True)
    assert np.array_equal(cleaner.process(x), unhum.clean(x, FS, "notch", 50))
    with pytest.raises(ValueError, match="hold=True"):
        unhum.Cleaner(FS, 2, hold=False).process(x, hold=True)


@pytest.mark.parametrize(
    ("kind", "options"),
    [("ttl", ""), ("codes", "--block 0.31"), ("noisy", "--offline"), ("ttl", "--doubled --block 0.301")],
)
def test_a_trigger_channel_gives_it(kind, options, tmp_path):
    signal, x, hold = scene(1000, 6, pulse_hz=25)
    rng, times = np.random.default_rng(0), 1 + ("--doubled" in options)
    trigger = {
        "ttl": 1 * hold,
        "codes": hold * np.where(np.arange(6000) < 3000, 255, -1),
        "noisy": np.round(3.3 * hold + rng.normal(0.1, 0.05, 6000), 3),
    }[kind]
    source, target = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_text(table_text("a,b,laser", *np.repeat([*x.round(2), trigger], times, axis=1)))
    summary = clean(
        source, target, "--filter", "track", "--fs", 1000 * times, "--hold", "laser", *options.split()
    )
    *y, passed = np.loadtxt(target, delimiter=",", skiprows=1).T[:, ::times]
    assert np.array_equal(passed, trigger) and summary.untouched == {"laser": "marker"}
    assert np.std((y - signal)[:, 3000:][:, ~hold[3000:]]) < 5
    assert abs(y - scene(1000, 6, pulse_hz=25, hum=0)[1])[:, 3000:].max() < 30
    assert summary.summary["settings"]["hold"] is True


def test_the_command_says_nothing_of_it_unasked_and_refuses_what_it_cannot_do(tmp_path):
    source, target = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_text(table_text("a,b", *scene()[1].round(2)))
    track = ["--fs", FS, "--filter", "track"]
    assert not {"hold", "rates"} & clean(source, target, *track).summary["settings"].keys()
    assert "notch has no input hold" in refusal(source, target, "--fs", FS, "--hold", "b")
    assert "no channel 'c'" in refusal(source, target, *track, "--hold", "c")
    assert "name one channel" in refusal(source, target, *track, "--hold", "1-2")
    assert "use --hold" in refusal(source, target, *track, "--set", "hold=true")
