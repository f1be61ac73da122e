import itertools

import numpy as np
import pytest
from scipy import signal

from unhum.model.kalman_fir import KalmanFirModel, KalmanFirParameters, reference
from unhum.model.kalman_fir.coefficients import FRACTION_BITS, WORD_BITS, expand
from unhum.model.kalman_fir.design import search_curve

HUM = 2**22

DESIGNS = [
    {"fs": 250},
    {"fs": 250, "notches": 2, "projection": True, "scaling": "peak"},
    {"fs": 250, "design": "search"},
    {"fs": 101, "projection": True},
    {"fs": 125, "mains": 60},
    {"fs": 201, "notches": 2, "projection": True},
    {"fs": 256, "mains": 60, "projection": True, "schedule": False},
    {"fs": 360, "mains": 60, "notches": 2, "scaling": "peak"},
    {"fs": 500, "bandwidth": 2},
    {"fs": 500, "bandwidth": 25, "notches": 2},
    {"fs": 1000, "mains": 16.7},
    {"fs": 2048, "notches": 2, "projection": True},
]
each_design = pytest.mark.parametrize("options", DESIGNS, ids=str)


def run(x, **options):
    x = np.rint(np.atleast_2d(x)).astype(np.int64)
    return KalmanFirModel(KalmanFirParameters(channels=len(x), **options)).process(x)


def hum_left(harmonic=1, **options):
    """The share of the hum in each output sample, at its worst phase."""
    p = KalmanFirParameters(**options)
    angle = 2 * np.pi * harmonic * p.mains / p.fs * np.arange(p.order + 50)
    return np.hypot(*run(HUM * np.stack([np.cos(angle), np.sin(angle)]), **options)) / HUM


def transient(left, share=1e-4):
    return np.flatnonzero(left > share)[-1] + 1


def noise(parameters, samples, seed=0):
    limit = parameters.full_scale
    return np.random.default_rng(seed).integers(-limit, limit, (parameters.channels, samples))


def weights(parameters, n):
    """What the model multiplies x(0), x(1)... by for output n, in floating point."""
    return reference(parameters, np.eye(max(n + 1, parameters.lookahead)))[:, n]


@each_design
def test_model_follows_the_float_reference(options):
    p = KalmanFirParameters(channels=3, **options)
    n = np.arange(p.order + 100)
    x = noise(p, len(n)) // 8 + np.rint(HUM / 2 * np.cos(2 * np.pi * p.mains / p.fs * n + [[0], [1], [2]]))
    error = abs(run(x, **options) - reference(p, x))
    assert error[:, p.order :].max() <= 2
    assert error.max() <= 4e-6 * p.full_scale


@pytest.mark.parametrize("width", [8, 10, 16])
def test_short_samples_are_only_rounded(width):
    p = KalmanFirParameters(fs=500, width=width, notches=2, projection=True)
    x = noise(p, 4000) // 4
    error = KalmanFirModel(p).process(x) - reference(p, x)
    assert abs(error).max() < 0.55
    assert abs(error.mean()) < 0.02


@each_design
def test_each_notch_is_110_db_deep(options):
    for harmonic in range(1, options.get("notches", 1) + 1):
        assert hum_left(harmonic, **options)[-50:].max() < 10 ** (-110 / 20)


@pytest.mark.parametrize(("fs", "mains", "bandwidth"), [(250, 50, None), (1000, 60, None), (500, 50, 2)])
def test_bandwidth_is_in_hz(fs, mains, bandwidth):
    p = KalmanFirParameters(fs=fs, mains=mains, bandwidth=bandwidth)
    f, gain = signal.freqz(p.coefficients.taps / 2**FRACTION_BITS, worN=1 << 16, fs=fs)
    assert np.ptp(f[abs(gain) < 0.5**0.5]) == pytest.approx(bandwidth or mains / 6, rel=0.03)


@pytest.mark.parametrize("fs", [125, 250, 1000])
def test_scaling_puts_unit_gain_at_dc_or_at_the_peak(fs):
    dc, peak = (KalmanFirParameters(fs=fs, scaling=s).coefficients.taps for s in ("dc", "peak"))
    assert dc.sum() == 2**FRACTION_BITS
    assert abs(np.fft.rfft(peak, 1 << 14)).max() / 2**FRACTION_BITS == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(("fs", "mains"), [(250, 50), (300, 60)])
def test_table_i_is_the_preset_at_five_samples_a_period(fs, mains):
    p = KalmanFirParameters(fs=fs, mains=mains, notches=2, projection=True)
    assert [(notch.order, notch.curve) for notch in p.prototypes] == [
        (125, ((0, 1), (75, 0.7354), (40, 0.4115), (86, 0.233))),
        (60, ((0, 1), (32, 0.9828), (37, 0.981), (38, 0.55))),
    ]
    assert p.lookahead == 30


@pytest.mark.parametrize(
    "options",
    [{"fs": 250}, {"fs": 360, "mains": 60}, {"fs": 500, "seed": 1}, {"fs": 1000, "notches": 2}],
    ids=str,
)
def test_a_searched_curve_cuts_the_transient_to_a_third(options):
    options = {**options, "design": "search"}
    assert transient(hum_left(**options)) <= transient(hum_left(schedule=False, **options)) / 3


@pytest.mark.parametrize("bandwidth", [1, 2, 4])
def test_a_narrower_notch_starts_as_quickly(bandwidth):
    assert transient(hum_left(fs=500, bandwidth=bandwidth)) <= 0.12 * 500


def test_the_search_repeats_for_a_seed():
    def curve(seed):
        search_curve.cache_clear()
        return KalmanFirParameters(fs=400, seed=seed).prototypes[0].curve

    assert curve(3) == curve(3) != curve(4)


def test_the_search_finds_the_same_curve_with_every_scipy():
    curve = KalmanFirParameters(fs=500, mains=50).prototypes[0].curve
    np.testing.assert_allclose(curve[1:3], [(161.589, 0.414213562373), (0.549, 0.413605945911)], rtol=1e-9)


@pytest.mark.parametrize("options", DESIGNS[2:], ids=str)
def test_the_projection_start_leaves_no_transient(options):
    for harmonic in range(1, options.get("notches", 1) + 1):
        assert hum_left(harmonic, **{**options, "projection": True, "scaling": "dc"}).max() < 1e-4


def test_the_projection_is_equation_17():
    angles = np.outer(np.arange(30), [2 * np.pi / 5, 4 * np.pi / 5])
    a = np.hstack([np.cos(angles), np.sin(angles)])
    x = np.random.default_rng(0).integers(-HUM, HUM, 30)
    expected = (np.eye(30) - a @ np.linalg.inv(a.T @ a) @ a.T) @ x
    assert abs(run(x, fs=250, notches=2, projection=True)[0] - expected).max() < 1.5


@each_design
def test_an_offset_starts_no_transient(options):
    p = KalmanFirParameters(**options)
    offsets = np.array([[-p.full_scale], [p.full_scale - 1], [12345]])
    y = run(offsets.repeat(p.order + 10, axis=1), **options)
    assert not np.ptp(y, axis=1).any()
    if p.scaling == "peak":  # the gain at DC is then a little below 1
        assert y[:, :1] == pytest.approx(offsets * p.coefficients.taps.sum() / 2**FRACTION_BITS, rel=0, abs=1)
    else:
        np.testing.assert_array_equal(y[:, :1], offsets)


@pytest.mark.parametrize("projection", [False, True])
def test_any_chunking_gives_the_same_output(projection):
    p = KalmanFirParameters(fs=250, channels=2, notches=2, projection=projection)
    x = noise(p, 500)
    whole = KalmanFirModel(p).process(x)
    assert whole.shape == x.shape
    for cuts in ([0, 0, 1, 29, 29, 30, 30, 31, 84, 85, 86, 186, 186], [10, 400], range(500)):
        model = KalmanFirModel(p)
        np.testing.assert_array_equal(np.hstack([model.process(c.copy()) for c in np.hsplit(x, cuts)]), whole)


def test_the_projection_start_holds_back_and_then_catches_up():
    model = KalmanFirModel(KalmanFirParameters(fs=250, projection=True))
    assert [model.process(np.ones((1, n), np.int64)).shape[1] for n in (29, 1, 0, 1, 200)] == [
        0,
        30,
        0,
        1,
        200,
    ]


@pytest.mark.parametrize("fs", [100.001, 101, 128, 200.001, 210, 250, 333, 4000])
def test_every_coefficient_fits_its_word(fs):
    for notches, bandwidth in itertools.product((1, 2) if fs > 200 else (1,), (None, min(25, 0.11 * fs))):
        p = KalmanFirParameters(fs=fs, notches=notches, bandwidth=bandwidth, projection=bandwidth is None)
        rows = p.coefficients.rows
        assert len(rows) <= p.order
        words = [rows.ravel(), p.coefficients.taps]
        for n, row in enumerate(rows):
            words += [expand(row[at : at + 6], max(n + 1, p.lookahead)) for at in range(0, 4 * notches, 4)]
        assert abs(np.concatenate(words)).max() < 2 ** (WORD_BITS - 1)


def test_the_highest_rate_works():
    left = hum_left(fs=32_000, projection=True)
    assert left.max() < 2e-3
    assert left[-50:].max() < 10 ** (-110 / 20)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"notches": 3}, "notches=3"),
        ({"notches": 2, "fs": 200}, "faster than 200 Hz"),
        ({"bandwidth": 0}, "bandwidth=0"),
        ({"bandwidth": 30}, "at most 25"),
        ({"bandwidth": "wide"}, "bandwidth='wide'"),
        ({"bandwidth": 0.01}, "bandwidth above 0.0318"),
        ({"fs": 32_000, "mains": 16.7}, "order above 32768"),
        ({"schedule": "yes"}, "schedule='yes'"),
        ({"projection": [True]}, r"projection=\[True\]"),
        ({"scaling": None}, "'dc', 'peak'"),
        ({"design": "paper", "fs": 500}, "design='search'"),
        ({"design": "paper", "bandwidth": 4}, "default bandwidth"),
        ({"seed": -1}, "seed=-1"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        KalmanFirParameters(**{"fs": 250, **options})
