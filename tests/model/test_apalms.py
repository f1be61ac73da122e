import numpy as np
import pytest

import unhum
from unhum.model.apalms import ApalmsParameters, reference


def tone(amplitude, hz, fs, seconds):
    return amplitude * np.cos(2 * np.pi * hz * np.arange(round(fs * seconds)) / fs + 1)


def run(x, fs, mains=50, **options):
    return unhum.clean(np.rint(x).astype(int), fs, "apalms", mains, **options)


def depth_db(x, y):
    return 10 * np.log10(np.var(x) / max(np.var(y[-len(y) // 4 :]), 1e-9))


@pytest.mark.parametrize(("fs", "mains"), [(128, 60), (250, 60), (512, 50), (2000, 16.7), (48_000, 50)])
def test_a_steady_tone_falls_60_db(fs, mains):
    x = tone(4e6, mains + 0.1, fs, 8)
    assert depth_db(x, run(x, fs, mains)) > 60


@pytest.mark.parametrize("amplitude", [100, 1e4, 8e6])
def test_the_defaults_converge_at_any_level_on_any_offset(amplitude):
    offset = round(0.9 * (2**23 - amplitude))
    y = run(offset + tone(amplitude, 50.3, 500, 4), 500)
    assert abs(y[1000:] - offset).max() <= max(0.01 * amplitude, 1)


def test_the_papers_table_has_40_entries_and_limits_the_depth_to_33_db():
    assert len(ApalmsParameters(fs=512, paper=True).table) == 40
    x = tone(400, 50, 512, 20)
    assert depth_db(x, run(x, 512, width=10, paper=True)) == pytest.approx(33, abs=1.5)


@pytest.mark.parametrize(("options", "share"), [({}, 1e-3), ({"paper": True}, 1e-2)], ids=str)
def test_model_is_near_the_float_reference(options, share):
    x = np.rint(
        tone(10_000, 50.1, 512, 10) + np.random.default_rng(0).normal(3000, 300, 5120) * (not options)
    )
    difference = run(x, 512, width=16, **options) - reference(
        ApalmsParameters(fs=512, width=16, **options), x
    )
    assert np.std(difference[2560:]) < share * 10_000


def test_model_starts_as_the_float_reference_does():
    """The guards on the drift and on the amplitude's sign act only then, and only at some phases."""
    turns = 50.1 * np.arange(1536) / 512 + (np.arange(8)[:, None] + 0.3) / 8
    x = np.rint(10_000 * np.cos(2 * np.pi * turns) + np.random.default_rng(0).normal(3000, 300, turns.shape))
    difference = run(x, 512, width=16) - reference(ApalmsParameters(fs=512, width=16), x)
    assert np.std(difference, axis=1).max() < 1e-3 * 10_000


def test_an_offset_starts_no_transient_and_overload_leaves_no_limit_cycle():
    assert (run(np.full(500, -30_000), 500, width=16) == -30_000).all()
    x = np.r_[np.random.default_rng(1).choice([-32768, 32767], 500), np.zeros(5000)]
    assert not run(x, 500, width=16)[-500:].any()


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (dict(table_size=2), "table_size=2"),
        (dict(steps=0.1), "a pair"),
        (dict(steps=(0.1, -1)), r"steps\[1\]"),
        (dict(bandwidth=1, paper=True), "no effect"),
        (dict(bandwidth=40), "bandwidth=40"),
    ],
)
def test_impossible_settings_are_named(options, named):
    with pytest.raises(ValueError, match=named):
        ApalmsParameters(fs=500, **options)
