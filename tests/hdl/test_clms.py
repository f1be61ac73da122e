"""The CLMS core against its model."""

import pytest

from tests.model.test_clms import each_filter
from tests.support.cores import assert_core_equals_model


@each_filter
@pytest.mark.parametrize(
    "options",
    [
        dict(width=16),
        dict(fs=250, mains=60, channels=3, reference=True),
        dict(fs=500, width=8, channels=2, paper=True),
    ],
    ids=str,
)
def test_core_equals_model(name, options):
    assert_core_equals_model(name, **options)


@pytest.mark.parametrize(
    ("fs", "channels"), [(32000, 2), (250, 256), pytest.param(32000, 256, marks=pytest.mark.campaign)]
)
def test_core_equals_model_at_the_limits(fs, channels):
    assert_core_equals_model("clms", fs=fs, channels=channels, penalty=0)
