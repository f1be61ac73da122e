"""The comb's core against its model."""

import pytest

from tests.model.test_comb import SETTINGS
from tests.support.cores import assert_core_equals_model


@pytest.mark.parametrize("options", SETTINGS, ids=str)
def test_core_equals_model(options):
    assert_core_equals_model("comb", **options)
