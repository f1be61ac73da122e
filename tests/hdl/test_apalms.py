"""The APALMS core against its model."""

import numpy as np
import pytest

from tests.model.test_apalms import run
from tests.support import campaign
from tests.support.cores import assert_core_equals_model
from unhum.model.apalms import ApalmsParameters


@pytest.mark.parametrize(
    "options",
    [
        dict(width=16),
        dict(fs=512, width=10, paper=True),
        dict(fs=250, mains=60, channels=3, table_size=1024, interpolate=False),
        *campaign(dict(fs=48_000, width=8, channels=2, bandwidth=10)),
        dict(fs=128, mains=60, channels=256, width=12, steps=(0.1, 0.001), table_size=9),
    ],
    ids=str,
)
def test_core_equals_model(options):
    assert_core_equals_model("apalms", **options)


@pytest.mark.parametrize(
    ("word", "hz_a_second", "options"),
    [("amplitude_bits", 0, dict(fs=2000, steps=(1, 1e-6))), ("drift_bits", 2, dict(fs=500))],
)
def test_core_equals_model_where_a_word_meets_its_limit(word, hz_a_second, options, monkeypatch):
    t = np.arange(4 * options["fs"]) / options["fs"]
    x = 32767 * np.sign(np.cos(2 * np.pi * (50 + hz_a_second * t / 2) * t + 0.1))
    y = run(x, width=16, **options)
    assert np.array_equal(run(x, width=16, engine="rtl", **options), y)
    monkeypatch.setattr(ApalmsParameters, word, 50)
    assert (run(x, width=16, **options) != y).sum() > 100  # so the limit was met
