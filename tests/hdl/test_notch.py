"""The notch's core against its model."""

import pytest

from tests.support.cores import assert_core_equals_model


@pytest.mark.parametrize(
    "options",
    [
        {"channels": 8, "width": 16},
        pytest.param({"channels": 256, "harmonics": 3}, marks=pytest.mark.campaign),
        pytest.param({"fs": 48_000, "harmonics": True}, marks=pytest.mark.campaign),
    ],
    ids=str,
)
def test_core_equals_model(options):
    assert_core_equals_model("notch", **options)
