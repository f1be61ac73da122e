"""The core of `track` against its model."""

import numpy as np
import pytest

import unhum
from tests.support.cores import assert_core_equals_model
from unhum.hdl.track import Track
from unhum.model.track import TrackParameters
from unhum.sim.engine import RtlEngine


@pytest.mark.parametrize(
    "options",
    [
        {"fs": 500, "channels": 3},
        {"fs": 250, "mains": 60, "width": 16},
        {"fs": 125, "width": 8, "channels": 2},
        {"fs": 32_000, "mains": 50, "harmonics": 1, "width": 12},
        {"fs": 1000, "mains": 60, "harmonics": 15, "channels": 2},
        {"fs": 360, "mains": 16.7, "harmonics": (1, 3, 7)},
        {"fs": 160, "channels": 256},
    ],
    ids=str,
)
def test_core_equals_model(options):
    assert_core_equals_model("track", **options)


@pytest.mark.parametrize("name", ["ecg50_porr_1000", "eeg60_openbci_250"])
def test_core_equals_model_on_a_recording(recordings, name):
    record = np.load(recordings / "hum" / f"{name}.npz")
    x, fs = record["x"][:5000].T, float(record["fs"])
    assert np.array_equal(unhum.clean(x, fs, engine="rtl"), unhum.clean(x, fs))


def test_the_core_keeps_to_the_clocks_that_it_documents():
    engine = RtlEngine(Track(TrackParameters(fs=250, mains=60, channels=8)))
    x = np.rint(1e5 * np.sin(2 * np.pi * 60 / 250 * np.arange(1000)) * np.ones((8, 1))).astype(np.int64)
    engine.process(x)
    assert engine.clocks / x.size < 150
