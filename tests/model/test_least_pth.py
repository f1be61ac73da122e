import numpy as np
import pytest
from scipy import optimize, signal

from unhum.model.bands import BandsParameters
from unhum.model.biquad import least_pth
from unhum.model.biquad.least_pth import POWERS, band_pass, errors, specify


def random_requests(count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        fs = float(np.geomspace(50, 32_000, 1000)[rng.integers(1000)])
        high = fs * rng.choice([10 ** rng.uniform(-3, -1), rng.uniform(0.1, 0.499)])
        yield min(high / 1.2 / 10 ** (3 * rng.random() ** 2), fs / 5), high, fs


REQUESTS = [(0.5, 30, 128), (0.1, 250, 512), (0.05, 100, 32_000), (8, 12, 250), *random_requests(20)]
each_request = pytest.mark.parametrize(("low", "high", "fs"), REQUESTS)


def gain_db(biquads, hz, fs):
    zpk = signal.sos2zpk([biquad.sos for biquad in biquads])
    return 20 * np.log10(abs(signal.freqz_zpk(*zpk, np.array(hz, float), fs=fs)[1]) + 1e-12)


@each_request
def test_edges_ripple_and_stop_bands(low, high, fs):
    biquads = band_pass(low, high, fs)
    assert gain_db(biquads, [low, high], fs) == pytest.approx([-3.01] * 2, abs=0.03)
    inside = gain_db(biquads, np.geomspace(low, high, 1000), fs)
    assert 0 < inside.max() < 0.2
    assert inside.min() > -3.04
    assert gain_db(biquads, np.geomspace(low / 20, low / 4, 50), fs).max() < -24
    if (stop := 5 / 3 * high) < fs / 2:
        assert gain_db(biquads, np.linspace(stop, fs / 2, 1000), fs).max() < -38
    if high >= 5 * low:
        assert gain_db(biquads, np.geomspace(2.2 * low, high / 1.2, 1000), fs).min() > -0.1


@pytest.mark.parametrize(("low", "high", "fs"), REQUESTS[:4])
def test_another_optimiser_finds_nothing_better(low, high, fs):
    target, guess = specify(low, high, fs)
    high_pass, *low_passes = band_pass(low, high, fs)
    found = [high_pass.nyquist_gain, high_pass.corner, high_pass.damping]
    for biquad in low_passes:
        found += [biquad.corner, biquad.damping, biquad.corner / biquad.nyquist_gain**0.5]

    def norm(variables):
        return np.linalg.norm(errors(variables, target), POWERS[-1])

    assert norm(np.log(found)) < norm(guess) / 5
    assert norm(np.log(found)) < 1.03 * optimize.minimize(norm, np.log(found)).fun


@each_request
def test_a_machines_last_bits_do_not_reach_the_design(low, high, fs, monkeypatch):
    designed, rng = band_pass(low, high, fs), np.random.default_rng(1)

    def disturbed(variables, target):
        exact = errors(variables, target)
        return exact + 1e-13 * rng.standard_normal(len(target.gains)) * (exact != 0)

    monkeypatch.setattr(least_pth, "errors", disturbed)
    assert band_pass.__wrapped__(low, high, fs) == designed


def test_the_default_coefficients_stay_as_released():
    """Firmware and bitstreams in the field hold these."""
    banks = BandsParameters(fs=512, width=10, switchable=True, rates=(128, 512)).cascade.banks
    assert [[section.tune for section in bank] for bank in banks] == [
        [27891, 818210, 1248652],
        [6971, 701820, 1075664],
        [28226, 576323, 891223],
        [6914, 112928, 80412],
    ]
