import numpy as np
import pytest
from scipy import signal

from unhum.model.cheby2 import Cheby2Model, Cheby2Parameters, reference

each_design = pytest.mark.parametrize(
    "options",
    [
        *({"fs": 500, "order": order} for order in range(1, 9)),
        {"fs": 125, "mains": 60, "stopband": 2},
        {"fs": 200, "attenuation": 80, "order": 4},
        {"fs": 360, "stopband": 20, "attenuation": 20},
        {"fs": 8000, "mains": 60},
    ],
    ids=str,
)


@each_design
@pytest.mark.parametrize("width", [8, 24])
def test_model_follows_scipy(options, width):
    p = Cheby2Parameters(width=width, **options)
    x = np.random.default_rng(0).integers(0, p.full_scale // 2, (1, round(5 * p.fs)))
    assert abs(Cheby2Model(p).process(x) - reference(p, x)).max() < 0.75 + 1e-7 * p.full_scale


@each_design
def test_the_stop_band_has_its_depth_and_nothing_is_amplified(options):
    p = Cheby2Parameters(**options)
    impulse = 2**22 * np.eye(1, round(60 * p.fs), 1, dtype=np.int64)
    hz, gain = signal.freqz(Cheby2Model(p).process(impulse)[0] / 2**22, worN=1 << 18, fs=p.fs)
    stopped = abs(gain[abs(hz - p.mains) <= p.stopband / 2])
    assert stopped.max() == pytest.approx(10 ** (-p.attenuation / 20), rel=0.03, abs=2e-5)
    assert abs(gain).max() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 9}, "order=9"),
        ({"order": 2.5}, "order=2.5"),
        ({"attenuation": -40}, "attenuation=-40"),
        ({"stopband": 0}, "stopband=0"),
        ({"stopband": 100}, "at most 99.5"),
        ({"stopband": 1e-5}, "use a wider stopband"),
        ({"stopband": 90, "order": 2}, "use a narrower stopband"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        Cheby2Parameters(**{"fs": 500, **options})
