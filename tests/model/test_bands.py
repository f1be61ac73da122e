import itertools

import numpy as np
import pytest
from scipy import signal

from unhum.model.apalms import ApalmsModel, ApalmsParameters
from unhum.model.bands import BandsModel, BandsParameters, reference
from unhum.model.biquad import BiquadModel

# Table I of Sardar and others: the select lines A and B, the rate and the upper edge.
TABLE_I = {"eeg": (0, 0, 128, 30), "eog": (0, 1, 128, 20), "ecg": (1, 0, 512, 100), "emg": (1, 1, 512, 250)}
each_band = pytest.mark.parametrize("band", TABLE_I)
each_change = pytest.mark.parametrize(("before", "after"), list(itertools.permutations(TABLE_I, 2)))


def select(band):
    a, b, *_ = TABLE_I[band]
    return a + 2 * b


def rate(band):
    return TABLE_I[band][2]


def single(band, **options):
    return BandsParameters(**{"band": band, "fs": rate(band), **options})


def switchable(band, **options):
    return single(band, switchable=True, rates=(128, 512), **options)


def counts(x):
    return np.rint(np.atleast_2d(x)).astype(np.int64)


def gains_db(hz, band, **options):
    """Of the band filter alone, on tones of 0.6 of full scale."""
    p = single(band, channels=len(hz), **options)
    angles = 2 * np.pi * np.outer(hz, np.arange(round(max(20, 8 / p.low) * p.fs))) / p.fs
    level, half = 0.6 * p.full_scale, angles.shape[1] // 2
    cosine, sine = (BiquadModel(p).process(counts(level * part(angles))) for part in (np.cos, np.sin))
    return 20 * np.log10(
        abs(((cosine + 1j * sine) * np.exp(-1j * angles))[:, half:].mean(axis=1)) / level + 1e-9
    )


@each_band
@pytest.mark.parametrize(("low", "width"), [(None, 10), (None, 24), (0.1, 10)])
def test_the_bands_are_table_i(band, low, width):
    high, options = TABLE_I[band][3], {"low": low} if low else {}
    low = low or 0.5
    found = gains_db([low, high, *np.geomspace(2.2 * low, high / 1.2, 12)], band, width=width, **options)
    assert found == pytest.approx([-3.01, -3.01] + [0] * 12, abs=0.1)
    assert len(single(band).cascade.banks[0]) == 3


@pytest.mark.parametrize("band", ["eeg", "eog"])
@pytest.mark.parametrize("fs", [128, 250, 1000])
def test_eeg_and_eog_stop_the_mains_without_a_canceller(band, fs):
    assert gains_db([50, 60], band, fs=fs).max() < -40


@pytest.mark.parametrize(
    ("fs", "low", "high"), [(250, 8, 12), (1000, 20, 450), (2000, 0.05, 150), (100, 1, 40)]
)
@pytest.mark.parametrize("width", [10, 24])
def test_other_rates_and_edges(fs, low, high, width):
    found = gains_db([low, high], "eeg", fs=fs, low=low, high=high, width=width)
    assert found == pytest.approx([-3.01] * 2, abs=0.05)


def test_the_default_edge_gives_way_to_a_slow_rate():
    assert gains_db([125], "emg", fs=256) == pytest.approx([-3.01], abs=0.05)


@each_band
@pytest.mark.parametrize("width", [10, 24])
def test_model_follows_the_float_reference(band, width):
    p = single(band, width=width)
    t = np.arange(6 * p.fs) / p.fs
    wanted = signal.sawtooth(2 * np.pi * 3 * t) + np.random.default_rng(0).normal(0, 0.2, len(t))
    x = counts(p.full_scale * (0.3 + 0.1 * wanted + 0.2 * np.sin(2 * np.pi * 50.2 * t)))
    error = BandsModel(p).process(x) - reference(p, x)
    assert abs(error).max() < (1.5 + 1e-3 * p.full_scale if p.canceller else 0.75)


@each_band
@pytest.mark.parametrize("options", [{}, {"paper": True}, {"bandwidth": 1}], ids=str)
def test_ecg_and_emg_go_on_through_apalms(band, options):
    if band in ("eeg", "eog") and options:
        with pytest.raises(ValueError, match="has no canceller"):
            single(band, **options)
        return
    p = single(band, width=12, mains=60, **options)
    x = np.random.default_rng(0).integers(-500, 500, (1, 1000))
    expected = BiquadModel(p).process(x)
    if band in ("ecg", "emg"):
        expected = ApalmsModel(ApalmsParameters(fs=512, width=12, mains=60, **options)).process(expected)
    np.testing.assert_array_equal(BandsModel(p).process(x), expected)


@each_band
@pytest.mark.parametrize("width", [8, 10, 24])
def test_an_impulse_ends_at_zero_through_the_canceller_too(band, width):
    p = single(band, width=width, channels=6)
    x = np.zeros((6, 30 * p.fs), np.int64)
    x[:3, 0] = x[3:, 1] = [5, p.full_scale - 1, -p.full_scale]
    assert not BandsModel(p).process(x)[:, 15 * p.fs :].any()


@each_band
@pytest.mark.parametrize("width", [10, 24])
def test_the_select_lines_give_each_band_exactly(band, width):
    x = np.random.default_rng(0).integers(-400, 400, (1, 1000))
    model = BandsModel(switchable("ecg", width=width))
    model.set_controls({"select": select(band)})
    np.testing.assert_array_equal(model.process(x), BandsModel(single(band, width=width)).process(x))


def across_a_change(before, after, inputs, channels):
    """The outputs for ten seconds of one band, and then for ten of the other."""
    model, outputs = BandsModel(switchable(before, width=16, channels=channels)), []
    for start, band in [(0, before), (10, after)]:
        model.set_controls({"select": select(band)})
        outputs.append(model.process(counts(inputs(start + np.arange(10 * rate(band)) / rate(band)))))
    return outputs


@each_change
def test_a_change_of_band_leaves_a_baseline_out(before, after):
    """The baseline has moved by most of the range since the first sample."""
    settled, changed = across_a_change(before, after, lambda t: np.where(t > 0, 30_000, -30_000), 1)
    assert not settled[:, -50:].any()
    assert abs(changed).max() <= 1


@each_change
def test_a_change_of_band_gives_no_burst(before, after):
    hz, phases = np.meshgrid([0.2, 0.5, 1, 3, 10, 18, 28, 50, 60, 90, 200, 245], np.arange(8) / 8)

    def tones(t):
        return 1000 * np.sin(2 * np.pi * (np.outer(hz, t) + phases.reshape(-1, 1))) + 25_000 * (t > 0)

    _, changed = across_a_change(before, after, tones, hz.size)
    assert abs(changed).max() < 1500


@pytest.mark.parametrize("low", [0.5, 0.1, 0.05])
def test_ten_bits_fit_the_atmega8(low):
    cascade = switchable("ecg", width=10, low=low).cascade
    assert cascade.word_bits <= 32
    assert 0 <= np.min(np.array(cascade.banks)[..., 1:]) <= np.max(cascade.banks) < 2**24


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": "eng"}, "band='eng'"),
        ({"low": 0}, "low=0 "),
        ({"low": 90}, "low=90 Hz .* at most 83.3"),
        ({"low": 1e-5}, "low=1e-05 Hz .* raise it"),
        ({"high": 256}, "high=256 .* at most 255.4"),
        ({"low": 5, "switchable": True}, "for eog up to 20 Hz .* at most 4 Hz"),
        ({"fs": 100}, "Nyquist"),
        ({"mains": "auto"}, "mains='auto'"),
        ({"switchable": "yes"}, "switchable='yes'"),
        ({"rates": (128, 512)}, "add switchable=True"),
        ({"rates": 512, "switchable": True}, "use a pair"),
        ({"rates": (128, 0), "switchable": True}, r"rates\[1\]=0"),
        ({"rates": (128, 500), "switchable": True}, "use fs=500"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        BandsParameters(**{"fs": 512, **options})
