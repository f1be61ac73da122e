import numpy as np
import pytest
from scipy import signal

from unhum.model.comb import CombModel, CombParameters, reference
from unhum.model.comb.delay import Delay

SETTINGS = [
    dict(fs=2000, mains=50, width=16),
    dict(fs=2000, mains=50, width=8, k=0, channels=2),
    dict(fs=250, mains=60, width=12, channels=3, output="hum"),
    dict(fs=2000, mains=60, stages=2, even=True, k=0.75, channels=2),
    dict(fs=500, mains=16.7, k=1 - 2**-10, stages=3),
    dict(fs=128, mains=60, width=10, channels=256),
    dict(fs=48_000, mains=50, even=True, width=20),
]


def run(x, **options):
    return CombModel(CombParameters(**options)).process(np.atleast_2d(np.rint(x).astype(np.int64)))


def gain_db(hz, fs, **options):
    x = 4e6 * np.sin(2 * np.pi * hz * np.arange(int(8 * fs)) / fs)
    y = run(x, fs=fs, **options)[0]
    return 10 * np.log10(max(np.mean(y[-int(2 * fs) :] ** 2.0), 1e-3) / np.mean(x**2))


@pytest.mark.parametrize("options", SETTINGS, ids=str)
def test_model_is_within_a_count_of_the_reference_but_for_the_rounding_of_taps(options):
    p = CombParameters(**options)
    x = np.random.default_rng(1).integers(-p.full_scale // 4, p.full_scale // 4, (p.channels, 3000))
    y = CombModel(p).process(x)
    assert abs(y - reference(p, x)).max() < 1 + 5e-4 * abs(x).max()
    p.delays[:] = [
        Delay(delay.length, tuple(tap / 2**p.tap_bits for tap in taps))
        for delay, taps in zip(p.delays, p.taps, strict=True)
    ]
    assert abs(y - reference(p, x)).max() < 1


def test_extraction_is_the_papers_transfer_function():
    x = np.r_[0, np.random.default_rng(2).integers(-10000, 10000, 2000)]
    numerator, denominator = np.r_[1, [0] * 19, -1] * (1 - 0.875) / 2, np.r_[1, [0] * 19, 0.875]
    assert abs(run(x, fs=2000, output="hum")[0] - signal.lfilter(numerator, denominator, x)).max() < 1


@pytest.mark.parametrize(
    ("fs", "mains", "orders"),
    [
        (250, 60, [1]),
        (512, 50, [1, 3]),
        (250, 50, [1]),
        (500, 60, [1, 3]),
        (2000, 60, [1, 3, 5, 7]),
        (1000, 16.7, [1, 3, 5, 7]),
    ],
)
def test_odd_harmonics_fall_60_db_when_the_half_period_is_not_whole(fs, mains, orders):
    assert max(gain_db(order * mains, fs, mains=mains) for order in orders) < -60


@pytest.mark.parametrize("mains", [16.7, 50, 60])
def test_the_fundamental_falls_60_db_at_every_rate(mains):
    for fs in [*range(125, 700), *range(700, 48_000, 97), *(2**n for n in range(10, 15))]:
        (delay,) = CombParameters(fs=fs, mains=mains).delays
        poles = np.r_[1, delay.taps, [0] * (delay.length - len(delay.taps))]
        echo = signal.freqz(poles[::-1], poles, [mains], fs=fs)[1][0]
        assert abs(1 - 0.0625 * (1 - echo) / (1 + 0.875 * echo)) < 1e-3, fs


@pytest.mark.parametrize("mains", [50, 60])
def test_even_branches_remove_even_harmonics_and_keep_the_baseline(mains):
    assert gain_db(2 * mains, 2000, mains=mains) > -0.1
    assert max(gain_db(order * mains, 2000, mains=mains, even=True) for order in range(1, 9)) < -55
    assert min(gain_db(hz, 2000, mains=mains, even=True) for hz in (0.5, 2, 10)) > -0.05


@pytest.mark.parametrize("options", SETTINGS, ids=str)
def test_an_offset_starts_no_transient(options):
    p = CombParameters(**options)
    x = np.full((p.channels, 500), -p.full_scale + 3)
    assert (CombModel(p).process(x) == (x if p.keeps_dc else 0)).all()


@pytest.mark.parametrize("k", [0, 0.5, 0.875])
@pytest.mark.parametrize("fs", [128, 250, 360, 500, 600, 2000])
def test_no_limit_cycle_after_overload(fs, k):
    x = np.zeros((20, 30 * fs), np.int64)
    x[:, :fs] = np.random.default_rng(fs).choice([-128, 127], (20, fs))
    assert not run(x, fs=fs, mains=60, k=k, width=8, even=True, stages=2, channels=20)[:, -fs:].any()


def test_rounding_has_no_bias():
    x = np.random.default_rng(3).integers(-50, 50, 400_000)
    assert abs(run(x, fs=1000, k=0.5, output="hum").mean()) < 0.005


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (dict(k=1), "k=1"),
        (dict(k=0.7), "0.75"),
        (dict(k="x"), "k='x'"),
        (dict(mains=250), "Nyquist"),
        (dict(stages=0), "stages=0"),
        (dict(output="both"), "'hum'"),
    ],
)
def test_impossible_settings_are_named(options, named):
    with pytest.raises(ValueError, match=named):
        CombParameters(fs=500, **options)
