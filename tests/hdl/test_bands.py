"""The band filters' core against its model."""

import pytest

from tests.support.cores import assert_core_equals_model


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ecg", {"switchable": True, "rates": (128, 512), "width": 10, "channels": 3}),
        ("emg", {"width": 16}),
        pytest.param("eog", {"fs": 250, "switchable": True}, marks=pytest.mark.campaign),
        pytest.param("eeg", {"channels": 256}, marks=pytest.mark.campaign),
        pytest.param("ecg", {"paper": True, "width": 10, "low": 0.1}, marks=pytest.mark.campaign),
    ],
    ids=str,
)
def test_core_equals_model(name, options):
    assert_core_equals_model(name, **options)
