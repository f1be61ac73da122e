import numpy as np
import pytest
from scipy import signal

from unhum.model.notch import NotchModel, NotchParameters, reference

LEVEL = 2**22


def run(x, **options):
    x = np.rint(np.atleast_2d(x)).astype(np.int64)
    return NotchModel(NotchParameters(channels=len(x), **options)).process(x)


def gains(hz, seconds=12, **options):
    """Of settled tones, from the last sample of a cosine and of a sine."""
    angles = 2 * np.pi * np.outer(hz, np.arange(seconds * options["fs"])) / options["fs"]
    return np.hypot(*(run(LEVEL * part(angles), **options)[:, -1] for part in (np.cos, np.sin))) / LEVEL


@pytest.mark.parametrize(
    "options",
    [
        {"fs": 500},
        {"fs": 125, "mains": 60, "q": 10, "width": 16},
        {"fs": 360, "radius": 0.99},
        {"fs": 128, "radius": 0.8, "width": 8},
        {"fs": 1000, "mains": 16.7, "harmonics": (1, 3, 5)},
        {"fs": 2000, "radius": 0.995, "harmonics": True},
        {"fs": 48_000, "harmonics": 3, "width": 16},
    ],
    ids=str,
)
def test_model_follows_the_float_reference(options):
    p = NotchParameters(**options)
    n = np.arange(4 * p.fs)
    tones = 0.3 * np.cos(2 * np.pi * (p.mains + 0.3) / p.fs * n) + 0.2
    x = np.rint(p.full_scale * (tones + np.random.default_rng(0).uniform(-0.1, 0.1, len(n))))
    assert abs(run(x, **options) - reference(p, x)).max() < 0.75 + 2e-7 * p.full_scale


@pytest.mark.parametrize(("fs", "mains"), [(101, 50), (200, 50), (250, 60), (2000, 50), (48_000, 60)])
def test_the_notch_is_100_db_deep_and_as_wide_as_q_says(fs, mains):
    assert gains([mains], fs=fs, mains=mains) < 1e-5
    if fs >= 200:
        edges = gains([mains * (1 - 1 / 60), mains * (1 + 1 / 60)], fs=fs, mains=mains)
        assert edges == pytest.approx([0.5**0.5] * 2, rel=0.01)


@pytest.mark.parametrize(("fs", "radius"), [(360, 0.99), (150, 0.9), (2000, 0.95)])
def test_radius_puts_the_poles_behind_the_zeros(fs, radius):
    zeros, poles, _ = signal.sos2zpk([b.sos for b in NotchParameters(fs=fs, radius=radius).biquads])
    on_circle = np.exp(2j * np.pi * 50 / fs * np.array([-1, 1]))
    assert np.sort_complex(zeros) == pytest.approx(on_circle)
    assert np.sort_complex(poles) == pytest.approx(radius * on_circle)


@pytest.mark.parametrize(
    ("harmonics", "notched"),
    [(1, [1]), (False, [1]), (3, [1, 2, 3]), (True, [1, 2, 3, 4, 5]), (9, [1, 2, 3, 4, 5]), ([5, 3], [3, 5])],
)
def test_harmonics_are_notched_as_asked(harmonics, notched):
    orders = np.arange(1, 6)
    found = gains(50 * orders, fs=600, harmonics=harmonics)
    assert orders[found < 1e-5].tolist() == notched
    assert found[found >= 1e-5] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"q": 30, "radius": 0.9}, "leave one out"),
        ({"q": 0.1}, "q=0.1 .* above 0.2"),
        ({"q": "high"}, "q='high'"),
        ({"q": 1e7}, "use a lower q"),
        ({"radius": 1}, "radius=1 "),
        ({"radius": 0}, "radius=0 "),
        ({"radius": 0.9, "fs": 48_000}, "use a higher radius"),
        ({"harmonics": 0}, "harmonics=0"),
        ({"harmonics": ()}, r"harmonics=\(\)"),
        ({"harmonics": (1, 5)}, r"harmonics\[1\]=5 .* 1 to 4"),
        ({"mains": 250}, "Nyquist"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        NotchParameters(**{"fs": 500, **options})
