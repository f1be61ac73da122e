"""The comb's core against its model."""

import pytest

from tests.model.test_comb import SETTINGS
from tests.support import campaign
from tests.support.cores import assert_core_equals_model


@pytest.mark.parametrize("options", [*SETTINGS[:4], *campaign(*SETTINGS[4:])], ids=str)
def test_core_equals_model(options):
    assert_core_equals_model("comb", **options)
